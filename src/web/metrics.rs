//! Prometheus metrics. They come from the database, so every daemon counts every run.

use std::fmt::Write;

use crate::clock::Instant;
use crate::error::Result;
use crate::jobs::Outcome;
use crate::jobs::status::{self, Health, SourceHealth, State};
use crate::jobs::{App, lists, mail_queue};
use rosterd_model::{ChangeKind, Counts};

#[derive(Default)]
pub(super) struct Metrics {
    pub(super) text: String,
}

fn seconds(at: Option<Instant>) -> f64 {
    at.map_or(0.0, |at| at.timestamp_millis() as f64 / 1000.0)
}

fn duration(health: &Health) -> f64 {
    health.last.as_ref().and_then(|run| run.seconds()).unwrap_or(0.0)
}

fn overdue(health: &Health, now: Instant) -> f64 {
    health.success_due.map_or(0, |due| (now - due).num_seconds().max(0)) as f64
}

fn runs(health: &Health, outcome: Outcome) -> f64 {
    health.totals.runs.get(&outcome).copied().unwrap_or(0) as f64
}

impl Metrics {
    /// Labels are source names and fixed words, which need no escaping.
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        _ = writeln!(self.text, "# HELP rosterd_{name} {help}\n# TYPE rosterd_{name} {kind}");
        for (labels, value) in samples {
            _ = if labels.is_empty() {
                writeln!(self.text, "rosterd_{name} {value}")
            } else {
                writeln!(self.text, "rosterd_{name}{{{labels}}} {value}")
            };
        }
    }

    fn single(&mut self, name: &str, help: &str, value: impl Into<f64>) {
        self.family(name, help, [(String::new(), value.into())]);
    }

    pub(super) fn of_process(&mut self, database_up: bool, reload_ok: bool) {
        self.family(
            "build_info",
            "The version.",
            [(format!("version=\"{}\"", env!("CARGO_PKG_VERSION")), 1.0)],
        );
        self.single(
            "database_up",
            "Whether the database answers. While it does not, most metrics are missing.",
            database_up,
        );
        self.single("config_reload_ok", "0 after a reload that was refused.", reload_ok);
    }

    pub(super) async fn stored(app: &App) -> Result<Self> {
        let (mut txn, mut it) = (app.read().await?, Self::default());
        let (overview, now) = (status::overview(&mut txn).await?, txn.now);
        it.of_sources(&overview.sources, now);
        it.of_pass(&overview.pass, now);
        let groups = lists::groups(&mut txn).await?;
        let valid: i64 = groups.iter().map(|group| group.valid).sum();
        let expired: i64 = groups.iter().map(|group| group.expired).sum();
        let by_status = [("valid", valid), ("expired", expired)]
            .map(|(status, count)| (format!("status=\"{status}\""), count as f64));
        it.family("memberships", "Memberships in all groups, inherited ones too.", by_status);
        let mail = mail_queue::backlog(&mut txn).await?;
        it.single("mail_backlog", "Mails that wait to be sent.", mail.waiting as f64);
        it.single(
            "mail_backlog_age_seconds",
            "How long the oldest of them has waited.",
            mail.oldest.map_or(0, |at| (now - at).num_seconds().max(0)) as f64,
        );
        it.single(
            "mail_undeliverable",
            "Mails of the last days that were given up.",
            mail.undeliverable as f64,
        );
        Ok(it)
    }

    fn of_sources(&mut self, sources: &[SourceHealth], now: Instant) {
        let label = |source: &SourceHealth| format!("source=\"{}\"", source.name);
        let outcomes = sources.iter().flat_map(|it| {
            [Outcome::Ok, Outcome::Held, Outcome::Failed].map(|outcome| {
                (format!("{},outcome=\"{outcome}\"", label(it)), runs(&it.health, outcome))
            })
        });
        self.family("sync_runs_total", "Syncs, by how they ended.", outcomes);
        let changes = sources.iter().flat_map(|it| {
            Counts::KINDS.map(|what| {
                (format!("{},change=\"{what}\"", label(it)), it.changes.get(what) as f64)
            })
        });
        self.family("sync_changes_total", "Changes made by syncs, approvals and undos.", changes);
        let mut gauge = |name, help, value: &dyn Fn(&SourceHealth) -> f64| {
            self.family(name, help, sources.iter().map(|it| (label(it), value(it))))
        };
        let report = |source: &SourceHealth| {
            source.health.last.as_ref().map(|run| run.report.clone()).unwrap_or_default()
        };
        gauge("sync_duration_seconds", "How long the last sync took.", &|it| duration(&it.health));
        gauge(
            "sync_last_success_timestamp_seconds",
            "When the last sync was applied whole; 0 for never.",
            &|it| seconds(it.health.totals.last_success),
        );
        gauge(
            "sync_overdue_seconds",
            "How long ago the sync after the last successful one was due.",
            &|it| overdue(&it.health, now),
        );
        gauge("sync_failures_in_a_row", "Failed syncs since the last complete read.", &|it| {
            it.health.totals.failures_in_a_row.into()
        });
        gauge("unusable_records", "Records that the last sync skipped.", &|it| {
            report(it).unusable as f64
        });
        gauge("refused_grants", "Grants that an LoA rule refused in the last sync.", &|it| {
            report(it).refused as f64
        });
        gauge("holds", "1 while the brake holds changes.", &|it| it.hold.is_some().into());
        gauge("held_losses", "Grants that approving the hold would take.", &|it| {
            it.hold.as_ref().map_or(0, |hold| hold.losses) as f64
        });
        gauge("conflicts", "Logins that a conflict holds expired.", &|it| it.conflicts as f64);
        gauge("source_paused", "1 while the source is paused.", &|it| it.paused.into());
        gauge(
            "source_unconfigured",
            "1 while a source that is no longer configured keeps its grants.",
            &|it| (it.health.state == State::Unconfigured).into(),
        );
    }

    fn of_pass(&mut self, pass: &Health, now: Instant) {
        self.family(
            "pass_runs_total",
            "Nightly passes, by how they ended.",
            [Outcome::Ok, Outcome::Failed].map(|it| (format!("outcome=\"{it}\""), runs(pass, it))),
        );
        let changes = [
            ChangeKind::Expired,
            ChangeKind::Revalidated,
            ChangeKind::Offboarded,
            ChangeKind::Removed,
        ]
        .map(|what| (format!("change=\"{what}\""), pass.totals.changes.get(what) as f64));
        self.family("pass_changes_total", "Changes made by nightly passes.", changes);
        self.single("pass_duration_seconds", "How long the last pass took.", duration(pass));
        self.single(
            "pass_last_success_timestamp_seconds",
            "When the last pass was applied; 0 for never.",
            seconds(pass.totals.last_success),
        );
        self.single(
            "pass_overdue_seconds",
            "How long ago the pass after the last successful one was due.",
            overdue(pass, now),
        );
    }
}
