//! Diffs as users read them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::diff::Delta;
use super::person::Link;
use super::{Details, Diff, Grant, GroupId, Model, Origin, Status};

crate::words! {
    pub enum ChangeKind {
        Added = "added",
        Removed = "removed",
        Redated = "redated",
        Expired = "expired",
        Revalidated = "revalidated",
        Renamed = "renamed",
        Offboarded = "offboarded",
        Returned = "returned",
        Conflict = "conflict",
        Settled = "conflict-ended",
        Merged = "merged",
        Details = "details",
        AccessGained = "access-gained",
        AccessLost = "access-lost",
        Setting = "setting",
        Repaired = "repaired",
    }
}

/// One line of a dry run or of history.
#[derive(Debug, Clone)]
pub struct Change {
    pub what: ChangeKind,
    pub group: Option<GroupId>,
    pub origin: Option<Origin>,
    pub before: Option<String>,
    pub after: Option<String>,
}

impl Change {
    fn of<T>(what: ChangeKind, delta: &Delta<T>, show: impl Fn(&T) -> String) -> Self {
        Self {
            what,
            group: None,
            origin: None,
            before: delta.before.as_ref().map(&show),
            after: delta.after.as_ref().map(&show),
        }
    }
}

/// Nothing where only the bookkeeping of a left-over grant moved.
fn what_happened(delta: &Delta<Grant>) -> Option<ChangeKind> {
    Some(match (delta.before, delta.after) {
        (Some(before), Some(after)) if !before.is_live() && !after.is_live() => return None,
        (_, None) => ChangeKind::Removed,
        (_, Some(after)) if !after.is_live() => ChangeKind::Removed,
        (Some(before), Some(after)) if before.is_live() => match (before.status, after.status) {
            (Status::Valid, Status::Expired) => ChangeKind::Expired,
            (Status::Expired, Status::Valid) => ChangeKind::Revalidated,
            _ => ChangeKind::Redated,
        },
        _ => ChangeKind::Added,
    })
}

fn either<T>(delta: &Delta<T>, begun: ChangeKind, ended: ChangeKind) -> ChangeKind {
    if delta.after.is_some() { begun } else { ended }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.name.as_deref().map(str::to_owned),
            self.email.as_ref().map(|it| format!("<{it}>")),
            self.loa.map(|it| format!("LoA {it}")),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

fn describe_link(link: &Link) -> String {
    let parts = [
        Some(if link.listed.is_some() { "listed" } else { "not listed" }.to_owned()),
        link.alias.as_ref().map(|alias| format!("as {alias}")),
        link.id.as_ref().map(|id| format!("id {id}")),
        link.listed.as_ref().map(Details::to_string).filter(|details| !details.is_empty()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

impl Diff {
    pub fn changes(&self, model: &Model) -> Vec<Change> {
        let mut changes: Vec<Change> = self
            .login
            .iter()
            .map(|delta| Change::of(ChangeKind::Renamed, delta, ToString::to_string))
            .collect();
        changes.extend(
            [&self.own, &self.sign_in]
                .into_iter()
                .flatten()
                .map(|delta| Change::of(ChangeKind::Details, delta, ToString::to_string)),
        );
        changes.extend(self.merged_into.map(|_| Change {
            what: ChangeKind::Merged,
            group: None,
            origin: None,
            before: None,
            after: None,
        }));
        for delta in &self.conflicts {
            let change =
                Change::of(either(delta, ChangeKind::Conflict, ChangeKind::Settled), delta, |it| {
                    format!("login claimed by id {}", it.id)
                });
            changes.push(Change {
                origin: delta.either().map(|it| Origin::Source(it.source)),
                ..change
            });
        }
        for delta in &self.offboardings {
            let change = Change::of(
                either(delta, ChangeKind::Offboarded, ChangeKind::Returned),
                delta,
                |it| format!("offboarded on {}", it.since),
            );
            changes.push(Change {
                group: delta.either().map(|it| it.vo),
                origin: delta.either().map(|it| Origin::Source(it.source)),
                ..change
            });
        }
        // Being listed or dropped goes without saying beside the grants that came or went with it.
        let listed = |link: &Option<Link>| link.as_ref().is_some_and(|link| link.listed.is_some());
        for delta in self
            .links
            .iter()
            .filter(|it| self.grants.is_empty() || listed(&it.before) == listed(&it.after))
        {
            changes.push(Change {
                origin: delta.either().map(|it| Origin::Source(it.source)),
                ..Change::of(ChangeKind::Details, delta, describe_link)
            });
        }
        for note in &self.notes {
            let [before, after] = [&note.before, &note.after]
                .map(|value| value.as_ref().map(|value| format!("{} = {value}", note.key)));
            changes.push(Change {
                what: note.what,
                group: note.group,
                origin: None,
                before,
                after,
            });
        }
        let mut in_groups = Vec::new();
        for (delta, what) in
            self.grants.iter().filter_map(|delta| Some((delta, what_happened(delta)?)))
        {
            let (group, origin) = delta.either().map(|grant| (grant.group, grant.origin)).unzip();
            in_groups.push(Change { group, origin, ..Change::of(what, delta, Grant::to_string) });
        }
        for (what, groups, states) in [
            (ChangeKind::AccessGained, &self.gained, ["no access", "valid"]),
            (ChangeKind::AccessLost, &self.lost, ["valid", "no access"]),
        ] {
            let without_grant = |group: &&GroupId| {
                self.grants
                    .binary_search_by_key(&Some(**group), |it| it.either().map(|grant| grant.group))
                    .is_err()
            };
            let [before, after] = states.map(|state| Some(state.to_owned()));
            let change = Change { what, group: None, origin: None, before, after };
            in_groups.extend(
                groups
                    .iter()
                    .filter(without_grant)
                    .map(|&group| Change { group: Some(group), ..change.clone() }),
            );
        }
        in_groups.sort_by_key(|change| change.group.map(|group| model.tree.path(group)));
        changes.append(&mut in_groups);
        changes
    }
}

/// How many changes there were of each kind.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts(BTreeMap<ChangeKind, u64>);

impl Counts {
    pub const KINDS: [ChangeKind; 7] = [
        ChangeKind::Added,
        ChangeKind::Removed,
        ChangeKind::Redated,
        ChangeKind::Expired,
        ChangeKind::Revalidated,
        ChangeKind::Renamed,
        ChangeKind::Offboarded,
    ];

    pub fn count(&mut self, diff: &Diff) {
        let offboardings = diff
            .offboardings
            .iter()
            .map(|delta| either(delta, ChangeKind::Offboarded, ChangeKind::Returned));
        let renames = diff.login.iter().map(|_| ChangeKind::Renamed);
        for what in diff.grants.iter().filter_map(what_happened).chain(offboardings).chain(renames)
        {
            *self.0.entry(what).or_default() += 1;
        }
    }

    pub fn add(&mut self, other: &Self) {
        other.0.iter().for_each(|(what, count)| *self.0.entry(*what).or_default() += count);
    }

    pub fn get(&self, what: ChangeKind) -> u64 {
        self.0.get(&what).copied().unwrap_or(0)
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<String> =
            self.0.iter().map(|(what, count)| format!("{count} {what}")).collect();
        f.write_str(&if parts.is_empty() {
            "no grant changed".to_owned()
        } else {
            parts.join(", ")
        })
    }
}
