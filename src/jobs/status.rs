//! How the sources and the pass are doing: for `status`, the metrics and the operator's page.

use super::{Transaction, nightly};
use crate::clock::Instant;
use crate::error::Result;
use crate::store::{HoldSummary, Outcome, Run, RunKind, Totals};
use rosterd_model::{Counts, SourceName};

rosterd_model::words! {
    pub enum State {
        Ok = "ok",
        NeverRun = "never-run",
        Failing = "failing",
        Held = "held",
        Paused = "paused",
        /// It keeps its grants until `source drop`.
        Unconfigured = "unconfigured",
    }
}

/// A source, or the pass.
pub struct Health {
    pub state: State,
    pub schedule: Option<String>,
    pub last: Option<Run>,
    pub totals: Totals,
    pub next: Option<Instant>,
    /// When the run after the last successful one was, or is, due.
    pub success_due: Option<Instant>,
}

pub struct SourceHealth {
    pub name: SourceName,
    pub kind: Option<&'static str>,
    pub health: Health,
    pub paused: bool,
    pub hold: Option<HoldSummary>,
    pub conflicts: i64,
    /// By its syncs, approvals and undos together.
    pub changes: Counts,
}

pub struct Overview {
    pub sources: Vec<SourceHealth>,
    pub pass: Health,
}

fn state_after(last: Option<&Run>) -> State {
    match last.map(|run| run.outcome) {
        None => State::NeverRun,
        Some(Outcome::Failed) => State::Failing,
        Some(_) => State::Ok,
    }
}

fn totals(last: Option<&Run>) -> Totals {
    last.map(|run| run.report.totals.clone()).unwrap_or_default()
}

pub async fn overview(txn: &mut Transaction) -> Result<Overview> {
    txn.require_operator()?;
    let (holds, conflicts, config, now) =
        (txn.store.holds().await?, txn.store.conflicts().await?, txn.config.clone(), txn.now);
    let known: Vec<_> = txn.model.sources.iter().map(|(id, name)| (id, name.clone())).collect();
    let mut sources = Vec::new();
    for (id, name) in known {
        let (configured, paused) = (config.sources.get(&name), txn.is_paused(id));
        let last = txn.store.last_run(Some(id), RunKind::Sync).await?;
        if configured.is_none()
            && (last.is_none() || txn.stored_source(id).is_some_and(|stored| stored.dropped))
        {
            continue;
        }
        let mut totals = totals(last.as_ref());
        let mut changes = totals.changes.clone();
        for kind in [RunKind::Approval, RunKind::Undo] {
            let Some(other) = txn.store.last_run(Some(id), kind).await? else { continue };
            changes.add(&other.report.totals.changes);
            // An approval completes the sync that was held.
            totals.last_success =
                totals.last_success.max(other.finished.filter(|_| kind == RunKind::Approval));
        }
        let hold = holds.iter().find(|hold| hold.source == id).cloned();
        let state = match state_after(last.as_ref()) {
            _ if configured.is_none() => State::Unconfigured,
            _ if paused => State::Paused,
            State::Ok if hold.is_some() => State::Held,
            state => state,
        };
        let due_after = |at| {
            configured
                .filter(|_| !paused)
                .and_then(|source| source.schedule.next(at, now, config.zone))
        };
        let (next, success_due) =
            (due_after(last.as_ref().map(|run| run.started)), due_after(totals.last_success));
        let health = Health {
            state,
            schedule: configured.map(|source| source.schedule.to_string()),
            last,
            totals,
            next,
            success_due,
        };
        let (kind, conflicts) = (
            configured.map(|source| source.kind.as_str()),
            conflicts.get(&id).copied().unwrap_or(0),
        );
        sources.push(SourceHealth { name, kind, health, paused, hold, conflicts, changes });
    }
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    let last = txn.store.last_run(None, RunKind::Pass).await?;
    let (totals, next) = (totals(last.as_ref()), nightly::next(&config, last.as_ref(), now));
    let success_due =
        totals.last_success.map_or(Some(now), |at| config.nightly.next_daily(at, config.zone));
    let pass = Health {
        state: state_after(last.as_ref()),
        schedule: Some(config.nightly.to_string()),
        last,
        totals,
        next,
        success_due,
    };
    Ok(Overview { sources, pass })
}

impl SourceHealth {
    /// What an operator has to know or do, if anything.
    pub fn advice(&self) -> Option<String> {
        let name = &self.name;
        match self.health.state {
            State::Unconfigured => Some(format!(
                "no longer configured, but it keeps its grants until rosterd source drop {name}"
            )),
            State::Paused => Some(format!("paused until rosterd source resume {name}")),
            State::Failing | State::Held => self.health.last.as_ref()?.report.message.clone(),
            State::Ok | State::NeverRun => {
                (self.conflicts > 0).then(|| "rosterd reconcile shows its conflicts".to_owned())
            }
        }
    }
}
