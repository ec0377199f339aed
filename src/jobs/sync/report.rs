//! What a sync says in the log.

use super::Planned;
use crate::error::Error;
use crate::store::{Outcome, Run};
use rosterd_model::{Model, Plan, SourceName};

/// Of each kind, since every sync repeats them.
const MOST_LINES: usize = 100;

pub fn log_failure(name: &SourceName, error: &Error) {
    tracing::error!(source = name.as_str(), "{error}\n  nothing was changed");
}

fn warn_of(name: &SourceName, what: &str, lines: impl ExactSizeIterator<Item = String>) {
    let (source, count) = (name.as_str(), lines.len());
    lines.take(MOST_LINES).for_each(|line| tracing::warn!(source, "{line}"));
    if count > MOST_LINES {
        tracing::warn!(source, "{} more {what}", count - MOST_LINES);
    }
}

pub(super) fn log_findings(
    Planned { outcome, notes, warnings }: &Planned,
    name: &SourceName,
    model: &Model,
) {
    notes.iter().for_each(|note| tracing::info!(source = name.as_str(), "{note}"));
    warn_of(name, "warnings", warnings.iter().cloned());
    let skipped = outcome.skipped.iter().map(|it| format!("skipped {}: {}", it.place, it.reason));
    warn_of(name, "records were skipped; rosterd source preview lists them all", skipped);
    let refused = outcome.refused.iter().map(|(login, group, refusal)| {
        format!("{login} is refused in {}: {refusal}", model.tree.path(*group))
    });
    warn_of(name, "grants were refused by an LoA rule", refused);
}

pub(super) fn log_applied(run: &Run, plan: &Plan, name: &SourceName) {
    let offboarded = plan
        .edits
        .iter()
        .filter(|edit| edit.after.offboardings.len() > edit.before.offboardings.len());
    warn_of(
        name,
        "people were offboarded",
        offboarded
            .map(|edit| format!("{} is offboarded", edit.after.login))
            .collect::<Vec<_>>()
            .into_iter(),
    );
    match &run.report.message {
        Some(message) if run.outcome == Outcome::Held => {
            tracing::warn!(source = name.as_str(), "{message}")
        }
        Some(message) => tracing::info!(source = name.as_str(), "{message}"),
        None => {}
    }
}
