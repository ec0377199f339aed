//! `status` and `runs`.

use rosterd_model::SourceName;
use serde_json::{Value, json};

use super::Session;
use super::output::{self, Format, row};
use crate::clock::Instant;
use crate::error::Result;
use crate::jobs::status::{self, Health, Overview, SourceHealth};
use crate::jobs::{RunId, history};

/// For people, so it has to fit a screen.
const BRIEF_COLUMNS: [&str; 7] =
    ["source", "state", "schedule", "last_run", "last_success", "next_run", "hold"];
const FULL_COLUMNS: [&str; 13] = [
    "source",
    "type",
    "state",
    "schedule",
    "last_run",
    "last_success",
    "next_run",
    "paused",
    "hold",
    "conflicts",
    "message",
    "long_unusable",
    "unmatched",
];
const RUN_COLUMNS: [&str; 9] =
    ["id", "kind", "source", "actor", "started", "seconds", "outcome", "changes", "message"];

impl Session {
    pub(super) async fn status(&self) -> Result<()> {
        let overview = status::overview(&mut self.read().await?).await?;
        match self.format {
            Format::Table => self.print_brief_status(&overview),
            Format::Json | Format::Csv => self.print_full_status(&overview),
        }
    }

    fn print_brief_status(&self, overview: &Overview) -> Result<()> {
        let mut rows = self.format.rows(BRIEF_COLUMNS);
        for source in &overview.sources {
            rows.push(self.brief_row(source.name.as_str(), &source.health, hold_id(source)))?;
        }
        rows.push(self.brief_row("(nightly pass)", &overview.pass, None))?;
        rows.finish()?;
        for source in &overview.sources {
            if let Some(advice) = source.advice() {
                output::line(format_args!("\n{}: {advice}", source.name))?;
            }
        }
        if let Some(advice) = overview.pass_advice() {
            output::line(format_args!("\nnightly pass: {advice}"))?;
        }
        Ok(())
    }

    fn brief_row(&self, name: &str, health: &Health, hold: Option<RunId>) -> [Value; 7] {
        row![
            name,
            health.state,
            health.schedule,
            self.last_run_time(health),
            self.time_if_any(health.totals.last_success),
            self.time_if_any(health.next),
            hold
        ]
    }

    fn print_full_status(&self, overview: &Overview) -> Result<()> {
        let mut rows = self.format.rows(FULL_COLUMNS);
        for source in &overview.sources {
            rows.push(self.full_row(Some(source), &source.health, source.advice()))?;
        }
        rows.push(self.full_row(None, &overview.pass, overview.pass_advice()))?;
        rows.finish()
    }

    /// Without a source, it is the row of the pass.
    fn full_row(
        &self,
        source: Option<&SourceHealth>,
        health: &Health,
        advice: Option<String>,
    ) -> [Value; 13] {
        row![
            source.map(|source| &source.name),
            source.map_or(Some("pass"), |source| source.kind),
            health.state,
            health.schedule,
            self.last_run_time(health),
            self.time_if_any(health.totals.last_success),
            self.time_if_any(health.next),
            source.is_some_and(|source| source.paused),
            source.and_then(hold_id),
            source.map_or(0, |source| source.conflicts),
            advice,
            source.map_or(0, |source| source.skipped.long_unusable),
            source.map_or(0, |source| source.skipped.unmatched)
        ]
    }

    fn last_run_time(&self, health: &Health) -> Option<String> {
        health.last.as_ref().map(|run| self.time(run.started))
    }

    fn time_if_any(&self, at: Option<Instant>) -> Option<String> {
        at.map(|at| self.time(at))
    }

    pub(super) async fn runs(&self, source: Option<SourceName>, limit: Option<u32>) -> Result<()> {
        let mut txn = self.read().await?;
        let runs = history::runs(&mut txn, source.as_ref(), limit.unwrap_or(u32::MAX)).await?;
        let rows = runs.iter().map(|run| {
            let source = run.source.map(|source| txn.model.sources.name(source));
            let changes = match self.format {
                Format::Json => json!(run.report.counts),
                Format::Table | Format::Csv => json!(run.report.counts.to_string()),
            };
            row![
                run.id,
                run.kind,
                source,
                run.actor,
                self.time(run.started),
                run.seconds(),
                run.outcome,
                changes,
                run.report.message
            ]
        });
        self.format.list(RUN_COLUMNS, rows)
    }
}

fn hold_id(source: &SourceHealth) -> Option<RunId> {
    source.hold.as_ref().map(|hold| hold.id)
}
