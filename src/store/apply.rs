//! The one path by which people, memberships and history change.

use foldhash::HashMap;

use super::bulk::{Feed, SQLITE_BATCH};
use super::sql::{Param, json};
use super::{Actor, Result, RunId, Tx};
use crate::clock::Instant;
use rosterd_model::{Counts, Edit, GroupId, Kind, Membership, Person, PersonId, Plan, Tree, pass};

/// Records are written in slices, so that their text is never all in memory.
const POSTGRES_SLICE: usize = 2500;
/// After so many new people, the query planner needs new statistics.
const MANY_PEOPLE: usize = 2000;

/// Who changes something, when and how.
pub struct Author<'a> {
    pub actor: &'a Actor,
    pub action: &'a str,
    pub at: Instant,
    pub run: Option<RunId>,
}

/// Rows of the memberships table that have to change.
#[derive(Default)]
pub(super) struct MembershipRows {
    /// Of new people, so that nothing can be in their way.
    fresh: Vec<(PersonId, Membership)>,
    pub(super) put: Vec<(PersonId, Membership)>,
    pub(super) gone: Vec<(GroupId, PersonId)>,
    /// By how much each group's valid and expired members change.
    sizes: HashMap<GroupId, [i64; 2]>,
}

impl MembershipRows {
    fn note(&mut self, edit: &Edit, old: Option<&Membership>, new: Option<&Membership>) {
        for (membership, step) in [(old, -1), (new, 1)] {
            membership.inspect(|it| {
                self.sizes.entry(it.group).or_default()[usize::from(!it.is_valid())] += step
            });
        }
        match (old, new) {
            (_, Some(new)) if edit.is_new => self.fresh.push((edit.after.id, *new)),
            (_, Some(new)) => self.put.push((edit.after.id, *new)),
            (old, None) => self.gone.extend(old.map(|old| (old.group, edit.after.id))),
        }
    }

    pub(super) fn write(mut self, feed: &Feed) -> Result<()> {
        // In the order of the index, each page is visited once.
        self.gone.sort_unstable();
        [&mut self.fresh, &mut self.put]
            .into_iter()
            .for_each(|rows| rows.sort_unstable_by_key(|(person, it)| (it.group, *person)));
        let gone = self.gone.into_iter().map(|(group, person)| [group.0.into(), person.0.into()]);
        feed.run("DELETE FROM memberships WHERE (group_id, person_id) IN (SELECT * FROM ({rows}) AS gone)", gone)?;
        feed.insert(
            "memberships (group_id, person_id, valid, direct, expires)",
            self.fresh.into_iter().map(membership_row),
        )?;
        feed.upsert(
            "memberships",
            "group_id, person_id",
            "valid, direct, expires",
            self.put.into_iter().map(membership_row),
        )?;
        let sizes = self.sizes.into_iter().filter(|(_, steps)| *steps != [0, 0]);
        let sql = "UPDATE groups SET valid_members = valid_members + step.column2, expired_members = expired_members + step.column3
            FROM ({rows}) AS step WHERE id = step.column1";
        feed.run(
            sql,
            sizes.map(|(group, [valid, expired])| [group.0.into(), valid.into(), expired.into()]),
        )
    }
}

impl Tx {
    /// Stores a plan. `old_tree` differs from `tree` only when `cascade` settings change.
    pub async fn apply(
        &mut self,
        plan: &Plan,
        old_tree: &Tree,
        tree: &Tree,
        author: &Author<'_>,
    ) -> Result<Counts> {
        if plan.edits.is_empty() {
            return Ok(Counts::default());
        }
        let mut recorder = self.recorder(author).await?;
        let slice = if self.is_sqlite() { SQLITE_BATCH } else { POSTGRES_SLICE };
        let write = |feed: &Feed| {
            let (mut counts, mut memberships) = (Counts::default(), MembershipRows::default());
            // Logins are let go first, since one may pass from one person to another within a plan.
            let renamed = plan
                .edits
                .iter()
                .filter(|edit| indexed_login(&edit.before) != indexed_login(&edit.after));
            feed.run(
                "UPDATE people SET login = NULL WHERE id IN ({rows})",
                renamed.map(|edit| [edit.after.id.0.into()]),
            )?;
            for edits in plan.edits.chunks(slice) {
                let mut diffs = Vec::with_capacity(edits.len());
                for edit in edits {
                    let diff =
                        edit.effects(old_tree, tree, |old, new| memberships.note(edit, old, new));
                    counts.count(&diff);
                    diffs.extend(diff.is_worth_recording().then_some((Some(edit.after.id), diff)));
                }
                write_people(feed, edits)?;
                recorder.write(feed, &diffs)?;
            }
            memberships.write(feed).map(|()| counts)
        };
        let counts = self.change_people(write).await?;
        if plan.edits.iter().filter(|edit| edit.is_new).count() > MANY_PEOPLE && self.is_sqlite() {
            self.script("PRAGMA analysis_limit = 1000; ANALYZE".to_owned()).await?;
        }
        Ok(counts)
    }
}

const PEOPLE_COLUMNS: &str = "login, merged_into, due_from, due_before, record";

fn person_row(person: &Person) -> Result<[Param<'_>; 6]> {
    let (merged, due_from, due_before) =
        (person.merged_into.map(|id| id.0), pass::due_from(person), pass::due_before(person));
    Ok([
        person.id.0.into(),
        indexed_login(person).into(),
        merged.into(),
        due_from.into(),
        due_before.into(),
        json(person)?,
    ])
}

pub(super) fn replace_people<'a>(
    feed: &Feed,
    people: impl Iterator<Item = &'a Person>,
) -> Result<()> {
    feed.upsert("people", "id", PEOPLE_COLUMNS, people.map(person_row).collect::<Result<Vec<_>>>()?)
}

fn write_people(feed: &Feed, edits: &[Edit]) -> Result<()> {
    let people = |is_new: bool| {
        edits.iter().filter(move |edit| edit.is_new == is_new).map(|edit| &edit.after)
    };
    replace_people(feed, people(false))?;
    feed.insert(
        &format!("people (id, {PEOPLE_COLUMNS})"),
        people(true).map(person_row).collect::<Result<Vec<_>>>()?,
    )?;
    let (mut put, mut gone) = (Vec::new(), Vec::new());
    for edit in edits {
        let (had, has) = (source_rows(&edit.before), source_rows(&edit.after));
        gone.extend(had.iter().filter(|row| !has.contains(row)));
        put.extend(has.iter().filter(|row| !had.contains(row)));
    }
    replace_source_rows(feed, &gone, &put)
}

pub(super) fn replace_source_rows(
    feed: &Feed,
    gone: &[SourceRow],
    put: &[SourceRow],
) -> Result<()> {
    let gone = gone.iter().map(|&(source, person, _)| [source.into(), person.into()]);
    feed.run("DELETE FROM source_people WHERE (source_id, person_id) IN (SELECT * FROM ({rows}) AS gone)", gone)?;
    feed.insert(
        "source_people (source_id, person_id, in_conflict)",
        put.iter()
            .map(|&(source, person, conflict)| [source.into(), person.into(), conflict.into()]),
    )
}

fn membership_row((person, it): (PersonId, Membership)) -> [Param<'static>; 5] {
    [
        it.group.0.into(),
        person.0.into(),
        it.is_valid().into(),
        (it.kind == Kind::Direct).into(),
        it.expires.date().into(),
    ]
}

/// A merged entry gives up its login.
pub(super) fn indexed_login(person: &Person) -> Option<&str> {
    person.merged_into.is_none().then(|| person.login.as_str())
}

/// Source, person, and whether the source has them in a conflict.
pub(super) type SourceRow = (u16, u32, bool);

pub(super) fn source_rows(person: &Person) -> Vec<SourceRow> {
    person
        .sources()
        .into_iter()
        .map(|source| (source.0, person.id.0, person.conflicts.find(source).is_some()))
        .collect()
}
