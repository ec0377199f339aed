//! `holds` and `undo`.

use serde_json::{Value, json};

use super::output::{self, Format, row};
use super::{Session, changes};
use crate::error::{Error, Result};
use crate::jobs::RunId;
use crate::jobs::{holds, undo};
use rosterd_model::{Counts, Reason};

impl Session {
    pub(super) async fn holds(&self) -> Result<()> {
        let mut txn = self.read().await?;
        let (holds, sources) = (holds::list(&mut txn).await?, &txn.model.sources);
        let losses = |hold: &rosterd_model::sync::Hold| -> Vec<[Value; 4]> {
            hold.losses
                .iter()
                .map(|it| row![it.login, it.group, sources.label(it.origin), it.how])
                .collect()
        };
        match self.format {
            Format::Json => {
                let object = |[login, group, origin, how]: [Value; 4]| json!({ "login": login, "group": group, "origin": origin, "how": how });
                let rows = holds.iter().map(|(it, hold)| {
                    row![
                        it.id,
                        sources.name(it.source),
                        self.time(it.since),
                        it.reason,
                        losses(hold).into_iter().map(object).collect::<Vec<_>>()
                    ]
                });
                self.format.list(["id", "source", "since", "reason", "losses"], rows)
            }
            Format::Csv => {
                let rows = holds.iter().flat_map(|(it, hold)| {
                    losses(hold).into_iter().map(|[login, group, origin, how]| {
                        row![it.id, sources.name(it.source), login, group, origin, how]
                    })
                });
                self.format.list(["id", "source", "login", "group", "origin", "how"], rows)
            }
            Format::Table if holds.is_empty() => output::line("nothing is held"),
            Format::Table => holds.iter().try_for_each(|(it, hold)| {
                output::line(format_args!(
                    "hold {} of {}, since {}: {}",
                    it.id,
                    sources.name(it.source),
                    self.time(it.since),
                    it.reason
                ))?;
                self.format.list(["login", "group", "origin", "how"], losses(hold))?;
                output::line(format_args!("to apply it: rosterd holds approve {}\n", it.id))
            }),
        }
    }

    pub(super) async fn approve(&self, id: RunId) -> Result<()> {
        let outcome = self.change(async |txn| holds::approve(txn, id).await).await;
        if matches!(&outcome, Err(Error::Refused(refusal)) if refusal.reason == Reason::HoldChanged)
        {
            _ = self.holds().await;
        }
        outcome
    }

    pub(super) async fn undo(&self, run: RunId, dry_run: bool) -> Result<()> {
        let mut txn = self.write_unless(dry_run).await?;
        let undo = undo::plan(&mut txn, run).await?;
        let source = txn.model.sources.name(undo.source).to_owned();
        let (summary, model) = if dry_run {
            let mut counts = Counts::default();
            undo.plan.edits.iter().for_each(|edit| counts.count(&edit.diff(&txn.model.tree)));
            (format!("dry run, nothing was written: {counts}; {source} would be paused"), txn.model)
        } else {
            let done = undo::apply(&mut txn, &undo).await?;
            let summary = format!(
                "run {run} is undone by run {}: {}; {source} is paused until rosterd source resume {source}",
                done.id, done.report.counts
            );
            (summary, txn.commit().await?)
        };
        for (login, change) in undo.left.iter().flat_map(|(login, diff)| {
            diff.changes(&model).into_iter().map(move |change| (login, change))
        }) {
            let place = changes::place(&change, &model)
                .0
                .map(|group| format!(" in {group}"))
                .unwrap_or_default();
            let [before, now] = [change.before, change.after]
                .map(|state| state.unwrap_or_else(|| "nothing".to_owned()));
            tracing::warn!(
                "left as it is, since it has changed again: {login}{place} (before the run: {before}; now: {now})"
            );
        }
        changes::print_plan(self.format, &undo.plan, &model)?;
        self.format.say(summary)
    }
}
