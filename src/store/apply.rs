//! Storing a plan: people, memberships and history together.

use foldhash::HashMap;

use super::bulk::{Pipeline, SQLITE_BATCH};
use super::sql::{Param, json};
use super::{Actor, Result, RunId, Tx};
use crate::clock::Instant;
use rosterd_model::{
    Counts, Edit, GroupId, Kind, Membership, Person, PersonId, Plan, SourceId, Tree, pass,
};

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
    sizes: HashMap<GroupId, GroupSize>,
}

/// A group's numbers of members, or a change in them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct GroupSize {
    pub(super) valid: i64,
    pub(super) expired: i64,
}

impl GroupSize {
    pub(super) fn count(&mut self, membership: &Membership, step: i64) {
        if membership.is_valid() {
            self.valid += step;
        } else {
            self.expired += step;
        }
    }

    pub(super) fn row(self, group: GroupId) -> [Param<'static>; 3] {
        [group.0.into(), self.valid.into(), self.expired.into()]
    }
}

impl MembershipRows {
    fn note(&mut self, edit: &Edit, old: Option<&Membership>, new: Option<&Membership>) {
        let person = edit.after.id;
        if let Some(old) = old {
            self.sizes.entry(old.group).or_default().count(old, -1);
        }
        if let Some(new) = new {
            self.sizes.entry(new.group).or_default().count(new, 1);
        }
        match (old, new) {
            (_, Some(new)) if edit.is_new => self.fresh.push((person, *new)),
            (_, Some(new)) => self.put.push((person, *new)),
            (Some(old), None) => self.gone.push((old.group, person)),
            (None, None) => {}
        }
    }

    pub(super) fn write(mut self, pipeline: &Pipeline) -> Result<()> {
        // In the order of the index, each page is visited once.
        self.gone.sort_unstable();
        self.fresh.sort_unstable_by_key(membership_key);
        self.put.sort_unstable_by_key(membership_key);

        let gone = self.gone.into_iter().map(|(group, person)| [group.0.into(), person.0.into()]);
        let sql = "DELETE FROM memberships WHERE (group_id, person_id) IN (SELECT * FROM ({rows}) AS gone)";
        pipeline.run(sql, gone)?;

        let fresh = self.fresh.into_iter().map(membership_row);
        pipeline.insert(
            "memberships (group_id, person_id, valid, direct, expires, suspended)",
            fresh,
        )?;

        let put = self.put.into_iter().map(membership_row);
        pipeline.upsert(
            "memberships",
            "group_id, person_id",
            "valid, direct, expires, suspended",
            put,
        )?;

        let steps = self.sizes.into_iter().filter(|(_, step)| *step != GroupSize::default());
        let sql = "UPDATE groups SET valid_members = valid_members + step.column2,
                expired_members = expired_members + step.column3
            FROM ({rows}) AS step WHERE id = step.column1";
        pipeline.run(sql, steps.map(|(group, step)| step.row(group)))
    }
}

pub(super) fn membership_key((person, membership): &(PersonId, Membership)) -> (GroupId, PersonId) {
    (membership.group, *person)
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
        let write = |pipeline: &Pipeline| -> Result<Counts> {
            let mut counts = Counts::default();
            let mut memberships = MembershipRows::default();
            release_old_logins(pipeline, &plan.edits)?;
            for edits in plan.edits.chunks(slice) {
                let mut diffs = Vec::with_capacity(edits.len());
                for edit in edits {
                    let diff =
                        edit.effects(old_tree, tree, |old, new| memberships.note(edit, old, new));
                    counts.count(&diff);
                    if diff.is_worth_recording() {
                        diffs.push((Some(edit.after.id), diff));
                    }
                }
                write_people(pipeline, edits)?;
                write_source_rows(pipeline, edits)?;
                recorder.write(pipeline, &diffs)?;
            }
            memberships.write(pipeline)?;
            Ok(counts)
        };
        let counts = self.change_people(write).await?;
        let new_people = plan.edits.iter().filter(|edit| edit.is_new).count();
        if new_people > MANY_PEOPLE && self.is_sqlite() {
            self.script("PRAGMA analysis_limit = 1000; ANALYZE").await?;
        }
        Ok(counts)
    }
}

/// This comes first, since a login may pass from one person to another within a plan.
fn release_old_logins(pipeline: &Pipeline, edits: &[Edit]) -> Result<()> {
    let renamed =
        edits.iter().filter(|edit| indexed_login(&edit.before) != indexed_login(&edit.after));
    let ids = renamed.map(|edit| [edit.after.id.0.into()]);
    pipeline.run("UPDATE people SET login = NULL WHERE id IN ({rows})", ids)
}

const PEOPLE_COLUMNS: &str = "login, merged_into, due_from, due_before, suspended, record";

fn person_row(person: &Person) -> Result<[Param<'_>; 7]> {
    Ok([
        person.id.0.into(),
        indexed_login(person).into(),
        person.merged_into.map(|id| id.0).into(),
        pass::due_from(person).into(),
        pass::due_before(person).into(),
        is_suspended(person).into(),
        json(person)?,
    ])
}

pub(super) fn replace_people<'a>(
    pipeline: &Pipeline,
    people: impl Iterator<Item = &'a Person>,
) -> Result<()> {
    let rows = people.map(person_row).collect::<Result<Vec<_>>>()?;
    pipeline.upsert("people", "id", PEOPLE_COLUMNS, rows)
}

fn write_people(pipeline: &Pipeline, edits: &[Edit]) -> Result<()> {
    let known = edits.iter().filter(|edit| !edit.is_new);
    replace_people(pipeline, known.map(|edit| &edit.after))?;

    let new = edits.iter().filter(|edit| edit.is_new);
    let rows = new.map(|edit| person_row(&edit.after)).collect::<Result<Vec<_>>>()?;
    pipeline.insert(&format!("people (id, {PEOPLE_COLUMNS})"), rows)
}

fn write_source_rows(pipeline: &Pipeline, edits: &[Edit]) -> Result<()> {
    let mut gone = Vec::new();
    let mut put = Vec::new();
    for edit in edits {
        let before = source_rows(&edit.before);
        let after = source_rows(&edit.after);
        gone.extend(before.iter().filter(|row| !after.contains(row)));
        put.extend(after.iter().filter(|row| !before.contains(row)));
    }
    replace_source_rows(pipeline, &gone, &put)
}

pub(super) fn replace_source_rows(
    pipeline: &Pipeline,
    gone: &[SourceRow],
    put: &[SourceRow],
) -> Result<()> {
    let gone = gone.iter().map(|row| [row.source.0.into(), row.person.0.into()]);
    let sql = "DELETE FROM source_people WHERE (source_id, person_id) IN (SELECT * FROM ({rows}) AS gone)";
    pipeline.run(sql, gone)?;

    let put =
        put.iter().map(|row| [row.source.0.into(), row.person.0.into(), row.in_conflict.into()]);
    pipeline.insert("source_people (source_id, person_id, in_conflict)", put)
}

fn membership_row((person, membership): (PersonId, Membership)) -> [Param<'static>; 6] {
    [
        membership.group.0.into(),
        person.0.into(),
        membership.is_valid().into(),
        (membership.kind == Kind::Direct).into(),
        membership.expires.date().into(),
        membership.suspended.into(),
    ]
}

pub(super) fn is_suspended(person: &Person) -> bool {
    person.suspensions_in_force().next().is_some()
}

/// A merged entry gives up its login.
pub(super) fn indexed_login(person: &Person) -> Option<&str> {
    match person.merged_into {
        Some(_) => None,
        None => Some(person.login.as_str()),
    }
}

/// A row of `source_people`: this source knows this person.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SourceRow {
    pub(super) source: SourceId,
    pub(super) person: PersonId,
    pub(super) in_conflict: bool,
}

pub(super) fn source_rows(person: &Person) -> Vec<SourceRow> {
    let row = |source: SourceId| SourceRow {
        source,
        person: person.id,
        in_conflict: person.conflicts.find(source).is_some(),
    };
    person.sources().into_iter().map(row).collect()
}
