//! Reversing one run.

use foldhash::{HashMap, HashSet};
use rosterd_model::groups::Renaming;
use rosterd_model::sync::NetChange;
use rosterd_model::undo::{self, Later};
use rosterd_model::{
    Diff, Edit, GroupId, Login, Person, PersonId, Plan, Reason, Refusal, SourceId,
};

use super::{Transaction, groups, holds, sources};
use crate::error::{Error, Result};
use crate::store::{
    Cursor, HistoryEntry, HistoryFilter, People, RecordedActor, Run, RunId, RunKind, StoredRename,
};

const ACTION: &str = "undo";

pub struct Undo {
    of: Run,
    pub plan: Plan,
    /// What has changed again since: from the state before the run to the present one.
    pub left: Vec<(Login, Diff)>,
    /// The groups whose grants the run had moved.
    renames: Vec<StoredRename>,
}

impl Undo {
    /// The source whose next sync would repeat the damage.
    pub fn pauses(&self) -> Option<SourceId> {
        if self.of.kind == RunKind::Drop { None } else { self.of.source }
    }
}

async fn undoable(txn: &mut Transaction, id: RunId) -> Result<Run> {
    let unknown = || Error::Unknown(format!("there is no run {id}; rosterd runs lists them"));
    let run = txn.store.run(id).await?.ok_or_else(unknown)?;
    let source = run.source.and_then(|source| txn.stored_source(source));
    let source_is_dropped = source.is_some_and(|source| source.dropped);
    let obstacle = match run.kind {
        RunKind::Pass | RunKind::Undo | RunKind::Push => {
            "is not a sync, an approval, an import, a dating by rules or a source's drop"
        }
        _ if !run.changed => "changed nothing",
        RunKind::Sync | RunKind::Approval if source_is_dropped => {
            "is of a source that has been dropped, so no sync would ever take its grants away again; undo the drop first"
        }
        _ => return Ok(run),
    };
    Err(Refusal::new(Reason::NotUndoable, format!("run {id} {obstacle}")).into())
}

pub async fn plan(txn: &mut Transaction, id: RunId) -> Result<Undo> {
    txn.require_operator()?;
    let run = undoable(txn, id).await?;
    let (renames, other_renames): (Vec<_>, Vec<_>) =
        txn.store.group_renames().await?.into_iter().partition(|rename| rename.run == Some(id));
    for rename in &renames {
        let path = txn.path(rename.old).clone();
        txn.ensure_group(&path);
    }
    let Since { mut stories, deleted_groups } = load_stories(txn, id, &other_renames).await?;
    let people = txn.people(People::Ids(stories.keys().copied().collect())).await?;
    let free = free_logins(txn, &people, &stories).await?;

    let mut edits = Vec::new();
    let mut left = Vec::new();
    for person in people {
        let Some(Story { change, later }) = stories.remove(&person.id) else { continue };
        // An entry that was merged or forgotten must not get grants back.
        let (after, unchanged) = if person.is_retired() {
            (person.clone(), change)
        } else {
            undo::run(
                &person,
                &change,
                &later,
                free.contains(&person.id),
                &deleted_groups,
                &txn.model,
            )
        };
        if unchanged.is_worth_recording() {
            left.push((after.login.clone(), unchanged));
        }
        edits.push(Edit::new(person, after));
    }
    Ok(Undo { of: run, plan: edits.into_iter().collect(), left, renames })
}

/// What the run did to one person, and all that has happened to them since.
struct Story {
    change: Diff,
    later: Vec<Later>,
}

/// What has happened from the run on.
struct Since {
    stories: HashMap<PersonId, Story>,
    deleted_groups: Vec<GroupId>,
}

/// Reads old diffs under the ids that renamed groups have today.
struct Translator<'a> {
    renames: &'a [StoredRename],
    /// How many renames were older than the last diff, and what the others come to.
    cached: Option<(usize, Renaming)>,
}

impl Translator<'_> {
    fn translate(&mut self, cursor: Cursor, diff: Diff) -> Diff {
        let older = self.renames.partition_point(|rename| rename.cursor < cursor);
        self.cached.take_if(|(known, _)| *known != older);
        let since = self.renames.iter().skip(older).map(|rename| (rename.old, rename.new));
        let (_, renaming) = self.cached.get_or_insert_with(|| (older, since.collect()));
        renaming.diff(diff)
    }
}

async fn load_stories(
    txn: &mut Transaction,
    run: RunId,
    renames: &[StoredRename],
) -> Result<Since> {
    let mut translator = Translator { renames, cached: None };
    let mut stories = HashMap::default();
    let mut filter = HistoryFilter { run: Some(run), ..HistoryFilter::default() };
    while let Some(page) = txn.history_page(&mut filter).await? {
        for HistoryEntry { cursor, person, diff, .. } in page {
            if let Some((person, _)) = person {
                stories.insert(
                    person,
                    Story { change: translator.translate(cursor, diff), later: Vec::new() },
                );
            }
        }
    }
    // The filter now stands at the run's last entry.
    filter.run = None;
    let mut deleted_groups = Vec::new();
    while let Some(page) = txn.history_page(&mut filter).await? {
        for HistoryEntry { cursor, person, diff, actor, action, .. } in page {
            if action == groups::DELETE_ACTION {
                deleted_groups.extend(diff.notes.iter().filter_map(|note| note.group));
            }
            let Some(story) = person.and_then(|(person, _)| stories.get_mut(&person)) else {
                continue;
            };
            // The translation stands for it.
            if action == groups::RENAME_ACTION {
                continue;
            }
            let diff = translator.translate(cursor, diff);
            story.later.push(if actor == RecordedActor::Pass {
                Later::Pass(diff)
            } else {
                Later::Other(diff)
            });
        }
    }
    Ok(Since { stories, deleted_groups })
}

/// The renamed people whose old login is free, or becomes so in this undo.
async fn free_logins(
    txn: &mut Transaction,
    people: &[Person],
    stories: &HashMap<PersonId, Story>,
) -> Result<HashSet<PersonId>> {
    let mut waiting: Vec<(&Person, &Login)> = Vec::new();
    for person in people {
        let Some(rename) = stories.get(&person.id).and_then(|story| story.change.login.as_ref())
        else {
            continue;
        };
        if let Some(old) = &rename.before
            && rename.after.as_ref() == Some(&person.login)
        {
            waiting.push((person, old));
        }
    }
    let owners = txn.people(People::Logins(waiting.iter().map(|(_, old)| *old).collect())).await?;
    let mut taken: HashSet<Login> = owners.into_iter().map(|owner| owner.login).collect();
    let mut free = HashSet::default();
    loop {
        let waiting_before = waiting.len();
        for (person, old) in std::mem::take(&mut waiting) {
            if taken.insert(old.clone()) {
                taken.remove(&person.login);
                free.insert(person.id);
            } else {
                waiting.push((person, old));
            }
        }
        if waiting.len() == waiting_before {
            return Ok(free);
        }
    }
}

pub async fn apply(txn: &mut Transaction, undo: &Undo) -> Result<Run> {
    txn.require_operator()?;
    let source = undo.of.source;
    let mut run = txn.start_run(RunKind::Undo, source).await?;
    run.report.counts = txn.apply(&undo.plan, ACTION, Some(run.id)).await?;
    run.report.message = Some(format!("undoes run {}", undo.of.id));
    holds::clear_stale(txn, &undo.plan, source).await?;
    if let Some(source) = source {
        run.report.net_change = NetChange::of(&undo.plan.edits, source);
        txn.store.unmark_dropped(source).await?;
        for rename in &undo.renames {
            txn.store.move_source_group(source, rename.new, rename.old).await?;
            if txn.is_unused(rename.new).await? {
                txn.retire_renamed(rename.new, rename.old, ACTION, Some(run.id)).await?;
            }
        }
    }
    if let Some(source) = undo.pauses() {
        sources::set_paused(txn, source, true).await?;
    }
    txn.finish_run(&mut run).await?;
    Ok(run)
}
