//! The one path by which people, memberships and history change.

use foldhash::HashMap;

use super::sql::{Param, json};
use super::{Actor, Result, RunId, Tx};
use crate::clock::Instant;
use crate::membership::{
    Counts, Edit, GroupId, Kind, Membership, Person, PersonId, Plan, Tree, pass,
};

/// Records are written in slices, so that their text is never all in memory.
const SLICE: usize = 5000;
/// After so many rows, the query planner needs new statistics.
const MANY_ROWS: usize = 20_000;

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
        let (mut counts, mut memberships) = (Counts::default(), MembershipRows::default());
        // Logins are let go first, since one may pass from one person to another within a plan.
        let renamed = plan
            .edits
            .iter()
            .filter(|edit| indexed_login(&edit.before) != indexed_login(&edit.after));
        let renamed: Vec<[Param; 1]> = renamed.map(|edit| [edit.after.id.0.into()]).collect();
        self.bulk("UPDATE people SET login = NULL WHERE id IN ({rows})", renamed).await?;
        for edits in plan.edits.chunks(SLICE) {
            let mut diffs = Vec::with_capacity(edits.len());
            for edit in edits {
                let diff =
                    edit.effects(old_tree, tree, |old, new| memberships.note(edit, old, new));
                counts.count(&diff);
                if diff.is_worth_recording() {
                    diffs.push((Some(edit.after.id), diff));
                }
            }
            self.put_people(edits.iter().map(|edit| &edit.after).collect()).await?;
            self.put_sources(edits).await?;
            self.record(&diffs, author).await?;
        }
        let large =
            memberships.fresh.len() + memberships.put.len() + memberships.gone.len() > MANY_ROWS;
        self.put_memberships(memberships).await?;
        if large && self.is_sqlite() {
            self.script("PRAGMA analysis_limit = 1000; ANALYZE".to_owned()).await?;
        }
        Ok(counts)
    }

    pub(super) async fn put_people(&mut self, people: Vec<&Person>) -> Result<()> {
        let mut rows = Vec::with_capacity(people.len());
        for person in people {
            let (merged, due_from, due_before) = (
                person.merged_into.map(|id| id.0),
                pass::due_from(person),
                pass::due_before(person),
            );
            rows.push([
                person.id.0.into(),
                indexed_login(person).into(),
                merged.into(),
                due_from.into(),
                due_before.into(),
                json(person)?,
            ]);
        }
        let sql = "INSERT INTO people (id, login, merged_into, due_from, due_before, record) {rows} ON CONFLICT (id) DO UPDATE SET
            login = excluded.login, merged_into = excluded.merged_into, due_from = excluded.due_from,
            due_before = excluded.due_before, record = excluded.record";
        self.bulk(sql, rows).await
    }

    async fn put_sources(&mut self, edits: &[Edit]) -> Result<()> {
        let (mut put, mut gone) = (Vec::new(), Vec::new());
        for edit in edits {
            let (had, has) = (source_rows(&edit.before), source_rows(&edit.after));
            gone.extend(had.iter().filter(|row| !has.contains(row)));
            put.extend(has.iter().filter(|row| !had.contains(row)));
        }
        self.replace_source_rows(&gone, &put).await
    }

    pub(super) async fn replace_source_rows(
        &mut self,
        gone: &[SourceRow],
        put: &[SourceRow],
    ) -> Result<()> {
        let gone: Vec<[Param; 2]> =
            gone.iter().map(|&(source, person, _)| [source.into(), person.into()]).collect();
        self.bulk("DELETE FROM source_people WHERE (source_id, person_id) IN (SELECT * FROM ({rows}) AS gone)", gone).await?;
        let put: Vec<[Param; 3]> = put
            .iter()
            .map(|&(source, person, conflict)| [source.into(), person.into(), conflict.into()])
            .collect();
        self.bulk("INSERT INTO source_people (source_id, person_id, in_conflict) {rows}", put).await
    }

    pub(super) async fn put_memberships(&mut self, rows: MembershipRows) -> Result<()> {
        const INSERT: &str =
            "INSERT INTO memberships (group_id, person_id, valid, direct, expires) {rows}";
        const OR_UPDATE: &str = "ON CONFLICT (group_id, person_id) DO UPDATE SET valid = excluded.valid, direct = excluded.direct, expires = excluded.expires";
        let MembershipRows { fresh, put, mut gone, sizes } = rows;
        // In the order of the index, each page is visited once.
        gone.sort_unstable();
        let gone = gone.into_iter().map(|(group, person)| [group.0.into(), person.0.into()]);
        self.bulk("DELETE FROM memberships WHERE (group_id, person_id) IN (SELECT * FROM ({rows}) AS gone)", gone).await?;
        for (mut rows, sql) in [(fresh, INSERT.to_owned()), (put, format!("{INSERT} {OR_UPDATE}"))]
        {
            rows.sort_unstable_by_key(|(person, membership)| (membership.group, *person));
            self.bulk(&sql, rows.into_iter().map(membership_row)).await?;
        }
        let sizes = sizes.into_iter().filter(|(_, steps)| *steps != [0, 0]);
        let sizes: Vec<[Param; 3]> = sizes
            .map(|(group, [valid, expired])| [group.0.into(), valid.into(), expired.into()])
            .collect();
        let sql = "UPDATE groups SET valid_members = valid_members + step.column2, expired_members = expired_members + step.column3
            FROM ({rows}) AS step WHERE id = step.column1";
        self.bulk(sql, sizes).await
    }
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
