//! `undo`.

use rosterd_model::Model;

use super::{Session, changes};
use crate::error::Result;
use crate::jobs::undo::{self, Undo};
use crate::jobs::{Mode, RunId, Transaction};

impl Session {
    pub(super) async fn undo(&self, run: RunId, dry_run: bool) -> Result<()> {
        let operation = async |txn: &mut Transaction, mode| {
            let undo = undo::plan(txn, run).await?;
            let applied =
                if mode == Mode::Apply { Some(undo::apply(txn, &undo).await?) } else { None };
            Ok((undo, applied))
        };
        let ((undo, applied), model) = self.perform(dry_run, operation).await?;
        let mut summary = match applied {
            Some(applied) => {
                format!("run {run} is undone by run {}: {}", applied.id, applied.report.counts)
            }
            None => format!("dry run, nothing was written: {}", undo.plan.counts(&model.tree)),
        };
        match undo.pauses().map(|source| model.sources.name(source)) {
            Some(source) if dry_run => summary += &format!("; {source} would be paused"),
            Some(source) => {
                summary += &format!("; {source} is paused until rosterd source resume {source}")
            }
            None => {}
        }
        warn_of_what_is_left(&undo, &model);
        changes::print_plan(self.format, &undo.plan, &model)?;
        self.format.say(summary)
    }
}

fn warn_of_what_is_left(undo: &Undo, model: &Model) {
    for (login, diff) in &undo.left {
        for change in diff.changes(model) {
            let place = change
                .group
                .map(|group| format!(" in {}", model.tree.path(group)))
                .unwrap_or_default();
            let before = change.before.as_deref().unwrap_or("nothing");
            let now = change.after.as_deref().unwrap_or("nothing");
            tracing::warn!(
                "left as it is, since it has changed again: {login}{place} (before the run: {before}; now: {now})"
            );
        }
    }
}
