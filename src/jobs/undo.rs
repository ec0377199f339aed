//! Reversing one sync.

use foldhash::{HashMap, HashSet};

use super::{Transaction, sources};
use crate::clock;
use crate::error::{Error, Result};
use crate::store::{HistoryFilter, Outcome, People, Run, RunId, RunKind};
use rosterd_model::{Diff, Edit, Login, Person, PersonId, Plan, Reason, Refusal, SourceId};

pub struct Undo {
    of: RunId,
    pub source: SourceId,
    pub plan: Plan,
    /// What has changed again since: from the state before the run to the present one.
    pub left: Vec<(Login, Diff)>,
}

pub async fn plan(txn: &mut Transaction, id: RunId) -> Result<Undo> {
    txn.require_operator()?;
    let run =
        txn.store.run(id).await?.ok_or_else(|| {
            Error::Unknown(format!("there is no run {id}; rosterd runs lists them"))
        })?;
    let refuse =
        |why: &str| Err(Refusal::new(Reason::NotUndoable, format!("run {id} {why}")).into());
    let Some(source) = run.source.filter(|_| run.kind != RunKind::Undo) else {
        return refuse("is not a sync");
    };
    if !run.changed {
        return refuse("changed nothing");
    }
    let (mut filter, mut diffs) =
        (HistoryFilter { run: Some(id), ..HistoryFilter::default() }, HashMap::default());
    while let page = txn.store.more_history(&mut filter, &txn.model.tree).await?
        && !page.is_empty()
    {
        diffs.extend(page.into_iter().filter_map(|entry| Some((entry.person?.0, entry.diff))));
    }
    let people = txn.people(People::Ids(diffs.keys().copied().collect())).await?;
    let free = free_logins(txn, &people, &diffs).await?;
    let (mut edits, mut left) = (Vec::new(), Vec::new());
    for person in people {
        let Some(diff) = diffs.remove(&person.id) else { continue };
        // An entry that was merged or forgotten must not get grants back.
        let (after, unchanged) = if person.is_retired() {
            (person.clone(), diff)
        } else {
            diff.undo(&person, free.contains(&person.id), &txn.model)
        };
        left.extend(unchanged.is_worth_recording().then(|| (after.login.clone(), unchanged)));
        edits.push(Edit::new(person, after));
    }
    Ok(Undo { of: id, source, plan: edits.into_iter().collect(), left })
}

/// The renamed people whose old login is free, or becomes so in this undo.
async fn free_logins(
    txn: &mut Transaction,
    people: &[Person],
    diffs: &HashMap<PersonId, Diff>,
) -> Result<HashSet<PersonId>> {
    let mut waiting: Vec<(&Person, &Login)> = Vec::new();
    for person in people {
        let delta = diffs
            .get(&person.id)
            .and_then(|diff| diff.login.as_ref())
            .filter(|delta| delta.after.as_ref() == Some(&person.login));
        waiting.extend(delta.and_then(|delta| Some((person, delta.before.as_ref()?))));
    }
    let holders = txn.people(People::Logins(waiting.iter().map(|(_, old)| *old).collect())).await?;
    let (mut taken, mut free): (HashSet<Login>, HashSet<PersonId>) =
        (holders.into_iter().map(|it| it.login).collect(), HashSet::default());
    loop {
        let before = waiting.len();
        waiting.retain(|(person, old)| {
            let moves = taken.insert((*old).clone());
            if moves {
                taken.remove(&person.login);
                free.insert(person.id);
            }
            !moves
        });
        if waiting.len() == before {
            return Ok(free);
        }
    }
}

/// Also pauses the source, or its next sync would repeat the damage.
pub async fn apply(txn: &mut Transaction, undo: &Undo) -> Result<Run> {
    txn.require_operator()?;
    let mut run =
        txn.store.start_run(RunKind::Undo, Some(undo.source), &txn.actor, txn.now).await?;
    run.report.counts = txn.apply(&undo.plan, "undo", Some(run.id)).await?;
    (run.outcome, run.report.message) = (Outcome::Ok, Some(format!("undoes run {}", undo.of)));
    sources::set_paused(txn, undo.source, true).await?;
    txn.store.finish_run(&mut run, clock::now()).await?;
    super::log_summary(&run, Some(txn.model.sources.name(undo.source)));
    Ok(run)
}
