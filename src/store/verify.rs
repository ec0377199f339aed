//! Compares all that is derived from the people's records with what is stored.

use std::collections::{BTreeMap, BTreeSet};

use super::apply::{
    MembershipRows, SourceRow, indexed_login, replace_people, replace_source_rows, source_rows,
};
use super::bulk::Feed;
use super::{Author, People, Result, StoreError, Tx, members};
use rosterd_model::{ChangeKind, Diff, GroupId, Login, Membership, Note, PersonId, Tree, pass};

/// One thing that is stored differently from how it comes out afresh.
#[derive(Debug)]
pub struct Difference {
    pub login: Option<Login>,
    pub note: Note,
}

type Pair = (Option<Membership>, Option<Membership>);

impl Tx {
    /// With an author it also repairs what it finds.
    pub async fn verify(
        &mut self,
        tree: &Tree,
        repair: Option<&Author<'_>>,
    ) -> Result<Vec<Difference>> {
        self.check_pages().await?;
        let sql = "SELECT id, login, due_from, due_before FROM people";
        let indexed = self
            .all(sql, vec![], |row| {
                Ok((PersonId(row.get(0)?), (row.maybe::<String>(1)?, row.maybe(2)?, row.maybe(3)?)))
            })
            .await?;
        let indexed: BTreeMap<_, _> = indexed.into_iter().collect();
        let (mut expected, mut sources, mut misindexed, mut logins) =
            (Vec::new(), BTreeSet::new(), Vec::new(), BTreeMap::new());
        self.each_person(People::All, tree, |person| {
            expected.extend(
                person.memberships(tree).into_iter().map(|membership| (person.id, membership)),
            );
            sources.extend(source_rows(&person));
            logins.insert(person.id, person.login.clone());
            if indexed.get(&person.id)
                != Some(&(
                    indexed_login(&person).map(str::to_owned),
                    pass::due_from(&person),
                    pass::due_before(&person),
                ))
            {
                misindexed.push(person);
            }
        })
        .await?;
        expected.sort_unstable_by_key(|(person, membership)| (membership.group, *person));
        let wrong = self.wrong_memberships(&expected).await?;
        let wrong_sizes = self.wrong_sizes(&expected).await?;
        let stored = self
            .all("SELECT source_id, person_id, in_conflict FROM source_people", vec![], |row| {
                Ok((row.get(0)?, row.get(1)?, row.get(2)?))
            })
            .await?;
        let stored: BTreeSet<SourceRow> = stored.into_iter().collect();
        let [surplus, lacking] = [stored.difference(&sources), sources.difference(&stored)]
            .map(|rows| rows.copied().collect::<Vec<_>>());

        let mut diffs: Vec<(Option<PersonId>, Diff)> = wrong
            .iter()
            .map(|(&(group, person), pair)| (Some(person), membership_diff(group, *pair, tree)))
            .collect();
        let unindexed = misindexed
            .iter()
            .map(|person| person.id)
            .chain(surplus.iter().chain(&lacking).map(|row| PersonId(row.1)));
        diffs.extend(unindexed.collect::<BTreeSet<_>>().into_iter().map(|person| {
            (Some(person), noted(None, "index", Some("wrong".to_owned()), Some("right".to_owned())))
        }));
        let size = |(valid, expired): (i64, i64)| Some(format!("{valid} valid, {expired} expired"));
        diffs.extend(wrong_sizes.iter().map(|&(group, stored, fresh)| {
            (None, noted(Some(group), "size", size(stored), size(fresh)))
        }));
        if let Some(author) = repair {
            self.change_people(|feed| {
                replace_people(feed, misindexed.iter())?;
                replace_source_rows(feed, &surplus, &lacking)?;
                repair_memberships(feed, &wrong, &wrong_sizes)
            })
            .await?;
            self.record(&diffs, author).await?;
        }
        let notes = diffs
            .into_iter()
            .flat_map(|(person, diff)| diff.notes.into_iter().map(move |note| (person, note)));
        Ok(notes
            .map(|(person, note)| Difference {
                login: person.and_then(|id| logins.get(&id).cloned()),
                note,
            })
            .collect())
    }

    async fn check_pages(&mut self) -> Result<()> {
        if !self.is_sqlite() {
            return Ok(());
        }
        match self.first("PRAGMA integrity_check(1)", vec![], |row| row.get::<String>(0)).await? {
            Some(finding) if finding != "ok" => {
                Err(self.fault(StoreError::damaged(finding.replace('\n', " "))))
            }
            _ => Ok(()),
        }
    }

    /// The stored and the expected membership, wherever they differ.
    async fn wrong_memberships(
        &mut self,
        expected: &[(PersonId, Membership)],
    ) -> Result<BTreeMap<(GroupId, PersonId), Pair>> {
        let (mut wrong, mut seen) = (BTreeMap::new(), vec![false; expected.len()]);
        self.each(&format!("SELECT {} FROM memberships m", members::COLUMNS), vec![], |row| {
            let (person, stored) = members::read(row)?;
            let at = expected
                .binary_search_by_key(&(stored.group, person), |(person, it)| (it.group, *person))
                .ok();
            let fresh = at.inspect(|&at| seen[at] = true).map(|at| expected[at].1);
            if fresh != Some(stored) {
                wrong.insert((stored.group, person), (Some(stored), fresh));
            }
            Ok(())
        })
        .await?;
        let missing = expected.iter().zip(seen).filter(|(_, seen)| !seen);
        wrong.extend(
            missing.map(|(&(person, fresh), _)| ((fresh.group, person), (None, Some(fresh)))),
        );
        Ok(wrong)
    }

    async fn wrong_sizes(&mut self, expected: &[(PersonId, Membership)]) -> Result<Vec<WrongSize>> {
        let mut fresh: BTreeMap<GroupId, (i64, i64)> = BTreeMap::new();
        for (_, membership) in expected {
            let (valid, expired) = fresh.entry(membership.group).or_default();
            *(if membership.is_valid() { valid } else { expired }) += 1;
        }
        let sizes = (0..).map(GroupId).zip(self.group_sizes().await?);
        Ok(sizes
            .map(|(group, stored)| (group, stored, fresh.remove(&group).unwrap_or_default()))
            .filter(|(_, stored, fresh)| stored != fresh)
            .collect())
    }
}

fn repair_memberships(
    feed: &Feed,
    wrong: &BTreeMap<(GroupId, PersonId), Pair>,
    sizes: &[WrongSize],
) -> Result<()> {
    let mut rows = MembershipRows::default();
    for (&(group, person), (_, fresh)) in wrong {
        match fresh {
            Some(fresh) => rows.put.push((person, *fresh)),
            None => rows.gone.push((group, person)),
        }
    }
    rows.write(feed)?;
    let sizes = sizes
        .iter()
        .map(|&(group, _, (valid, expired))| [group.0.into(), valid.into(), expired.into()]);
    feed.run("UPDATE groups SET valid_members = size.column2, expired_members = size.column3 FROM ({rows}) AS size WHERE id = size.column1", sizes)
}

/// A group with its stored and its true numbers of valid and expired members.
type WrongSize = (GroupId, (i64, i64), (i64, i64));

fn noted(group: Option<GroupId>, key: &str, before: Option<String>, after: Option<String>) -> Diff {
    Diff {
        notes: vec![Note { what: ChangeKind::Repaired, group, key: key.to_owned(), before, after }],
        ..Diff::default()
    }
}

fn membership_diff(group: GroupId, (stored, fresh): Pair, tree: &Tree) -> Diff {
    let show = |it: Membership| format!("{}, {}, expires {}", it.status, it.kind, it.expires);
    let group = Some(group).filter(|&group| tree.contains(group));
    let [had, has] = [stored, fresh].map(|it| it.is_some_and(|it| it.is_valid()));
    let only_if = |flipped: bool| group.filter(|_| flipped).into_iter().collect();
    Diff {
        gained: only_if(has && !had),
        lost: only_if(had && !has),
        ..noted(group, "membership", stored.map(show), fresh.map(show))
    }
}
