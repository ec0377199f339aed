//! An undo in two steps, of which the second does only what the first has shown.

use rosterd_model::{Model, Reason, Refusal};

use super::undo::{self, Undo};
use super::{Run, RunId, Transaction};
use crate::error::Result;
use crate::secrets::Hash;
use crate::store::RunKind;

/// Whether `undo` takes this run at all.
pub fn is_undoable(run: &Run) -> bool {
    run.changed && !matches!(run.kind, RunKind::Pass | RunKind::Undo | RunKind::Push)
}

/// It differs whenever the undo's changes do.
pub fn fingerprint(undo: &Undo, model: &Model) -> String {
    let mut text = String::new();
    for edit in &undo.plan.edits {
        let diff = serde_json::to_string(&edit.diff(&model.tree)).unwrap_or_default();
        text += &format!("{} {diff}\n", edit.after.id);
    }
    Hash::of(&text).as_str().to_owned()
}

/// Gives the undo's own run.
pub async fn apply_as_shown(txn: &mut Transaction, run: RunId, shown: &str) -> Result<Run> {
    let undo = undo::plan(txn, run).await?;
    if fingerprint(&undo, &txn.model) != shown {
        let sentence = "the undo would now do something other than was shown, so nothing was done";
        return Err(Refusal::new(Reason::NotUndoable, sentence).into());
    }
    undo::apply(txn, &undo).await
}
