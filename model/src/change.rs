//! Diffs as users read them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::diff::Delta;
use super::person::Link;
use super::{Details, Diff, Grant, GroupId, Model, Note, Origin, Status, Suspension};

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
Suspended = "suspended",
Unsuspended = "unsuspended",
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
    fn bare(what: ChangeKind) -> Self {
        Self { what, group: None, origin: None, before: None, after: None }
    }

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

impl Delta<Grant> {
    /// Nothing where only the bookkeeping of a left-over grant moved.
    pub fn kind(&self) -> Option<ChangeKind> {
        Some(match (self.before, self.after) {
            (Some(before), Some(after)) if !before.is_live() && !after.is_live() => return None,
            (_, None) => ChangeKind::Removed,
            (_, Some(after)) if !after.is_live() => ChangeKind::Removed,
            (Some(before), Some(after)) if before.is_live() => {
                match (before.status, after.status) {
                    (Status::Valid, Status::Expired) => ChangeKind::Expired,
                    (Status::Expired, Status::Valid) => ChangeKind::Revalidated,
                    _ => ChangeKind::Redated,
                }
            }
            _ => ChangeKind::Added,
        })
    }
}

fn either<T>(delta: &Delta<T>, begun: ChangeKind, ended: ChangeKind) -> ChangeKind {
    if delta.after.is_some() { begun } else { ended }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.name.as_deref().map(str::to_owned),
            self.email.as_ref().map(|it| format!("<{it}>")),
            self.loa.map(|loa| format!("LoA {loa}")),
            self.key.as_ref().map(|key| format!("key {key}")),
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
    /// The lines that users see: those about the person, then those about groups in tree order.
    pub fn changes(&self, model: &Model) -> Vec<Change> {
        let mut in_groups = self.grant_changes();
        in_groups.extend(self.access_changes());
        in_groups.sort_by_key(|change| change.group.map(|group| model.tree.path(group)));

        let mut changes = self.identity_changes();
        changes.extend(self.standing_changes());
        changes.extend(self.link_changes());
        changes.extend(self.notes.iter().map(Change::from));
        changes.extend(in_groups);
        changes
    }

    fn identity_changes(&self) -> Vec<Change> {
        let mut changes = Vec::new();
        if let Some(delta) = &self.login {
            changes.push(Change::of(ChangeKind::Renamed, delta, ToString::to_string));
        }
        for delta in [&self.own, &self.sign_in].into_iter().flatten() {
            changes.push(Change::of(ChangeKind::Details, delta, ToString::to_string));
        }
        if self.merged_into.is_some() {
            changes.push(Change::bare(ChangeKind::Merged));
        }
        changes
    }

    /// Conflicts, offboardings and suspensions.
    fn standing_changes(&self) -> Vec<Change> {
        let mut changes = Vec::new();
        for delta in &self.conflicts {
            let kind = either(delta, ChangeKind::Conflict, ChangeKind::Settled);
            let mut change =
                Change::of(kind, delta, |conflict| format!("login claimed by id {}", conflict.id));
            change.origin = delta.either().map(|conflict| Origin::Source(conflict.source));
            changes.push(change);
        }
        for delta in &self.offboardings {
            let kind = either(delta, ChangeKind::Offboarded, ChangeKind::Returned);
            let mut change = Change::of(kind, delta, |offboarding| {
                format!("offboarded on {}", offboarding.since)
            });
            change.group = delta.either().map(|offboarding| offboarding.vo);
            change.origin = delta.either().map(|offboarding| Origin::Source(offboarding.source));
            changes.push(change);
        }
        for delta in &self.suspensions {
            let in_force = |side: &Option<Suspension>| side.clone().filter(Suspension::is_in_force);
            let Some(delta) =
                Delta::between(in_force(&delta.before).as_ref(), in_force(&delta.after).as_ref())
            else {
                continue;
            };
            let kind = either(&delta, ChangeKind::Suspended, ChangeKind::Unsuspended);
            let mut change = Change::of(kind, &delta, Suspension::to_string);
            change.group = delta.either().and_then(|suspension| suspension.scope);
            changes.push(change);
        }
        changes
    }

    fn link_changes(&self) -> Vec<Change> {
        let is_listed =
            |link: &Option<Link>| link.as_ref().is_some_and(|link| link.listed.is_some());
        let mut changes = Vec::new();
        for delta in &self.links {
            // Being listed or dropped goes without saying beside the grants that came or went with it.
            if !self.grants.is_empty() && is_listed(&delta.before) != is_listed(&delta.after) {
                continue;
            }
            let mut change = Change::of(ChangeKind::Details, delta, describe_link);
            change.origin = delta.either().map(|link| Origin::Source(link.source));
            changes.push(change);
        }
        changes
    }

    fn grant_changes(&self) -> Vec<Change> {
        let mut changes = Vec::new();
        for delta in &self.grants {
            let Some(kind) = delta.kind() else { continue };
            let mut change = Change::of(kind, delta, Grant::to_string);
            change.group = delta.either().map(|grant| grant.group);
            change.origin = delta.either().map(|grant| grant.origin);
            changes.push(change);
        }
        changes
    }

    /// Groups that are gained or lost through a change somewhere else.
    fn access_changes(&self) -> Vec<Change> {
        let group_of = |delta: &Delta<Grant>| delta.either().map(|grant| grant.group);
        let mut changes = Vec::new();
        for (kind, groups, before, after) in [
            (ChangeKind::AccessGained, &self.gained, "no access", "valid"),
            (ChangeKind::AccessLost, &self.lost, "valid", "no access"),
        ] {
            for &group in groups {
                if self.grants.binary_search_by_key(&Some(group), group_of).is_err() {
                    changes.push(Change {
                        group: Some(group),
                        before: Some(before.to_owned()),
                        after: Some(after.to_owned()),
                        ..Change::bare(kind)
                    });
                }
            }
        }
        changes
    }
}

impl From<&Note> for Change {
    fn from(note: &Note) -> Self {
        let assignment = |value: &String| format!("{} = {value}", note.key);
        Self {
            group: note.group,
            before: note.before.as_ref().map(assignment),
            after: note.after.as_ref().map(assignment),
            ..Self::bare(note.what)
        }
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
        for what in diff.grants.iter().filter_map(Delta::kind).chain(offboardings).chain(renames) {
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
