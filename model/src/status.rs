//! From grants to memberships.

use super::{DatedBy, Expiry, Grant, GroupId, Model, Origin, Person, SourceId, Status, Tree};

crate::words! {
    pub enum Kind {
        Direct = "direct",
        Indirect = "indirect",
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Membership {
    pub group: GroupId,
    pub status: Status,
    pub kind: Kind,
    /// The day on which it ends or ended if nothing changes.
    pub expires: Expiry,
}

impl Membership {
    pub fn is_valid(&self) -> bool {
        self.status == Status::Valid
    }
}

/// What holds a grant back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Block {
    Conflict(SourceId),
    Offboarded(GroupId),
    Lapsed(GroupId),
}

impl Block {
    pub fn describe(self, model: &Model) -> String {
        match self {
            Self::Conflict(source) => format!("a conflict in {}", model.sources.name(source)),
            Self::Offboarded(vo) => format!("offboarding from {}", model.tree.path(vo)),
            Self::Lapsed(group) => format!("lapsed grants in {}", model.tree.path(group)),
        }
    }
}

impl Person {
    /// The grants in this very group, without an implied one that does not count.
    pub fn counted(&self, group: GroupId) -> &[Grant] {
        let from = &self.grants[self.grants.partition_point(|grant| grant.group < group)..];
        match &from[..from.iter().take_while(|grant| grant.group == group).count()] {
            [others @ .., last] if last.origin == Origin::Implied && !others.is_empty() => others,
            all => all,
        }
    }

    pub fn counts(&self, grant: &Grant) -> bool {
        grant.origin != Origin::Implied
            || self.counted(grant.group).len() == 1 && self.counted(grant.group)[0] == *grant
    }

    /// What holds a grant back, if anything, and the day from which it gives no access.
    pub fn standing(&self, grant: &Grant, tree: &Tree) -> (Option<Block>, Expiry) {
        let (mut block, mut ends) = (None, grant.expires);
        // The highest obstacle is named, since mending a lower one would not help.
        for above in tree.lineage(grant.group).skip(1).filter(|above| above.policy.cascade) {
            let grants = self.counted(above.id);
            let Some(latest) = grants.iter().map(|it| it.expires).max() else { continue };
            if grants[0].origin == Origin::Implied && grant.origin.source().is_some() {
                continue;
            }
            ends = ends.min(latest);
            if !grants.iter().any(Grant::is_valid) {
                block = Some(Block::Lapsed(above.id));
            }
        }
        if let Some(offboarding) =
            self.offboardings.iter().find(|it| tree.is_within(grant.group, it.vo))
        {
            let guest = self.guest_grant(offboarding.vo);
            ends = ends.min(guest.map_or(Expiry::On(offboarding.since), |guest| guest.expires));
            if !guest.is_some_and(Grant::is_valid) {
                block = Some(Block::Offboarded(offboarding.vo));
            }
        }
        for conflict in self.conflicts.iter() {
            (block, ends) =
                (Some(Block::Conflict(conflict.source)), ends.min(Expiry::On(conflict.since)));
        }
        (block, ends)
    }

    pub fn block(&self, grant: &Grant, tree: &Tree) -> Option<Block> {
        self.standing(grant, tree).0
    }

    /// Whether the grant lets the person in today.
    pub fn gives_access(&self, grant: &Grant, tree: &Tree) -> bool {
        grant.is_valid() && self.counts(grant) && self.block(grant, tree).is_none()
    }

    /// The grant by which a manager has kept an offboarded person on.
    fn guest_grant(&self, vo: GroupId) -> Option<&Grant> {
        self.grants
            .find((vo, Origin::Direct))
            .filter(|grant| grant.is_live() && grant.dated_by != DatedBy::Offboarding)
    }

    /// Offboarded, and not kept on as a guest.
    pub fn is_offboarded(&self, vo: GroupId) -> bool {
        self.offboardings.find(vo).is_some() && !self.guest_grant(vo).is_some_and(Grant::is_valid)
    }

    /// In the order of the groups' ids.
    pub fn memberships(&self, tree: &Tree) -> Vec<Membership> {
        let mut all = Vec::with_capacity(self.grants.len() * 3);
        for grant in self.grants.iter().filter(|grant| self.counts(grant)) {
            let (block, expires) = self.standing(grant, tree);
            let status = if block.is_some() { Status::Expired } else { grant.status };
            all.extend(tree.lineage(grant.group).map(|group| {
                let kind = if group.id == grant.group && grant.is_direct() {
                    Kind::Direct
                } else {
                    Kind::Indirect
                };
                Membership { group: group.id, status, kind, expires }
            }));
        }
        all.sort_unstable_by_key(|membership| membership.group);
        all.dedup_by(|other, kept| {
            if other.group == kept.group {
                kept.status = kept.status.min(other.status);
                kept.kind = kept.kind.min(other.kind);
                kept.expires = kept.expires.max(other.expires);
            }
            other.group == kept.group
        });
        all
    }

    pub fn membership(&self, group: GroupId, tree: &Tree) -> Option<Membership> {
        self.memberships(tree).into_iter().find(|membership| membership.group == group)
    }

    pub fn is_valid_in(&self, group: GroupId, tree: &Tree) -> bool {
        self.grants_within(group, tree).any(|grant| self.gives_access(grant, tree))
    }

    /// The grants in a group and below it.
    pub fn grants_within<'a>(
        &'a self,
        group: GroupId,
        tree: &'a Tree,
    ) -> impl Iterator<Item = &'a Grant> {
        self.grants.iter().filter(move |grant| tree.is_within(grant.group, group))
    }
}
