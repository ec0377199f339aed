use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::sql::{Param, Row, json};
use super::{Actor, Result, Tx};
use crate::clock::Instant;
use rosterd_model::{Counts, Login, SourceId};

rosterd_model::number!(RunId(i64));

rosterd_model::words! {
    pub enum RunKind {
        Sync = "sync",
        Pass = "pass",
        Approval = "approval",
        Undo = "undo",
    }
}

rosterd_model::words! {
    pub enum Outcome {
        Ok = "ok",
        Held = "held",
        Failed = "failed",
        Running = "running",
        /// Its process ended or lost its turn, and it changed nothing.
        Interrupted = "interrupted",
    }
}

#[derive(Debug, Clone)]
pub struct Run {
    pub id: RunId,
    pub kind: RunKind,
    /// None for a pass.
    pub source: Option<SourceId>,
    pub actor: String,
    pub started: Instant,
    pub finished: Option<Instant>,
    pub outcome: Outcome,
    /// Whether it wrote history.
    pub changed: bool,
    pub report: Report,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub message: Option<String>,
    pub records: usize,
    pub unusable: usize,
    pub refused: usize,
    pub counts: Counts,
    pub totals: Totals,
}

/// Running sums up to and including a run, so that counters outlive pruned records.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Totals {
    pub runs: BTreeMap<Outcome, u64>,
    pub changes: Counts,
    pub last_success: Option<Instant>,
    pub failures_in_a_row: u32,
}

impl Run {
    pub fn seconds(&self) -> Option<f64> {
        self.finished
            .map(|finished| (finished - self.started).num_milliseconds().max(0) as f64 / 1000.0)
    }
}

const SELECT: &str =
    "SELECT id, kind, source_id, actor, started, finished, outcome, changed, report FROM runs";

/// Passes are filed under 0, which no source has.
fn filed_under(source: Option<SourceId>) -> Param<'static> {
    source.unwrap_or_default().0.into()
}

fn read(row: &Row) -> Result<Run> {
    Ok(Run {
        id: RunId(row.get(0)?),
        kind: row.parsed(1)?,
        source: Some(SourceId(row.get(2)?)).filter(|source| source.0 != 0),
        actor: row.get(3)?,
        started: row.get(4)?,
        finished: row.maybe(5)?,
        outcome: row.parsed(6)?,
        changed: row.get(7)?,
        report: row.json(8)?,
    })
}

impl Tx {
    /// A new sync ends the source's unfinished ones, which can then no longer be applied.
    pub async fn start_run(
        &mut self,
        kind: RunKind,
        source: Option<SourceId>,
        actor: &Actor,
        started: Instant,
    ) -> Result<Run> {
        if kind == RunKind::Sync {
            let sql = "UPDATE runs SET outcome = 'interrupted' WHERE outcome = 'running'
                AND id = (SELECT id FROM runs WHERE source_id = $1 AND kind = 'sync' ORDER BY id DESC LIMIT 1)";
            self.execute(sql, vec![filed_under(source)]).await?;
            self.execute("UPDATE sources SET dropped = 0, requested = 0 WHERE id = $1 AND (dropped <> 0 OR requested <> 0)", vec![filed_under(source)]).await?;
        }
        let (id, actor) = (RunId(self.next_id("runs").await?), actor.to_string());
        let params = vec![
            id.0.into(),
            kind.as_str().into(),
            filed_under(source),
            actor.as_str().into(),
            started.into(),
        ];
        self.execute(
            "INSERT INTO runs VALUES ($1, $2, $3, $4, $5, NULL, 'running', 0, '{}')",
            params,
        )
        .await?;
        Ok(Run {
            id,
            kind,
            source,
            actor,
            started,
            finished: None,
            outcome: Outcome::Running,
            changed: false,
            report: Report::default(),
        })
    }

    /// Stores how a run ended, and carries the totals on.
    pub async fn finish_run(&mut self, run: &mut Run, finished: Instant) -> Result<()> {
        let mut totals = self
            .last_run(run.source, run.kind)
            .await?
            .map(|last| last.report.totals)
            .unwrap_or_default();
        *totals.runs.entry(run.outcome).or_default() += 1;
        totals.changes.add(&run.report.counts);
        totals.last_success =
            if run.outcome == Outcome::Ok { Some(finished) } else { totals.last_success };
        totals.failures_in_a_row = if run.outcome == Outcome::Failed {
            totals.failures_in_a_row.saturating_add(1)
        } else {
            0
        };
        (run.report.totals, run.finished) = (totals, Some(finished));
        // Writers take turns, so its entries are the last. Asking for them by run can scan all history.
        let latest = "SELECT run_id FROM history WHERE run_id IS NOT NULL ORDER BY id DESC LIMIT 1";
        run.changed = self.number(latest, vec![]).await? == run.id.0;
        let params = vec![
            finished.into(),
            run.outcome.as_str().into(),
            run.changed.into(),
            json(&run.report)?,
            run.id.0.into(),
        ];
        self.execute(
            "UPDATE runs SET finished = $1, outcome = $2, changed = $3, report = $4 WHERE id = $5",
            params,
        )
        .await
        .map(drop)
    }

    pub async fn run(&mut self, id: RunId) -> Result<Option<Run>> {
        self.first(&format!("{SELECT} WHERE id = $1"), vec![id.0.into()], read).await
    }

    /// The latest one that finished.
    pub async fn last_run(
        &mut self,
        source: Option<SourceId>,
        kind: RunKind,
    ) -> Result<Option<Run>> {
        let sql = format!(
            "{SELECT} WHERE source_id = $1 AND kind = $2 AND finished IS NOT NULL ORDER BY id DESC LIMIT 1"
        );
        self.first(&sql, vec![filed_under(source), kind.as_str().into()], read).await
    }

    /// The latest ones, oldest first.
    pub async fn runs(&mut self, source: Option<SourceId>, limit: u32) -> Result<Vec<Run>> {
        let sql = format!("{SELECT} WHERE $1 = 0 OR source_id = $1 ORDER BY id DESC LIMIT $2");
        let mut runs = self.all(&sql, vec![filed_under(source), limit.into()], read).await?;
        runs.reverse();
        Ok(runs)
    }

    /// Deletes old runs that changed nothing, except the last of each kind, which has the totals.
    pub async fn prune_runs(&mut self, before: Instant) -> Result<()> {
        let sql = "DELETE FROM runs WHERE changed = 0 AND started < $1 AND id < (SELECT id FROM runs later
            WHERE later.source_id = runs.source_id AND later.kind = runs.kind AND later.finished IS NOT NULL ORDER BY id DESC LIMIT 1)";
        self.execute(sql, vec![before.into()]).await.map(drop)
    }

    /// A failure's message may quote a record.
    pub(super) async fn erase_from_runs(&mut self, login: &Login) -> Result<()> {
        for mut run in self.all(&format!("{SELECT} WHERE outcome = 'failed'"), vec![], read).await?
        {
            if let Some(message) =
                run.report.message.as_mut().filter(|it| it.to_lowercase().contains(login.as_str()))
            {
                *message = "(erased with a person's data)".to_owned();
                self.execute(
                    "UPDATE runs SET report = $1 WHERE id = $2",
                    vec![json(&run.report)?, run.id.0.into()],
                )
                .await?;
            }
        }
        Ok(())
    }
}
