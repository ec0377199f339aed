//! The difference between two states of a person: what history stores, and undo reverses.

use serde::{Deserialize, Serialize};

use super::person::{Dropped, Fact, Facts, Link, Offboarding};
use super::{
    ChangeKind, Conflict, Details, Grant, GroupId, Login, Membership, Model, Person, PersonId,
    Status, is_default,
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "T: Deserialize<'de>"))]
pub struct Delta<T> {
    #[serde(rename = "b", default, skip_serializing_if = "Option::is_none")]
    pub before: Option<T>,
    #[serde(rename = "a", default, skip_serializing_if = "Option::is_none")]
    pub after: Option<T>,
}

impl<T: Clone + PartialEq> Delta<T> {
    fn between(before: Option<&T>, after: Option<&T>) -> Option<Self> {
        (before != after).then(|| Self { before: before.cloned(), after: after.cloned() })
    }

    pub fn either(&self) -> Option<&T> {
        self.after.as_ref().or(self.before.as_ref())
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Diff {
    #[serde(skip_serializing_if = "is_default")]
    pub login: Option<Delta<Login>>,
    #[serde(skip_serializing_if = "is_default")]
    pub own: Option<Delta<Box<Details>>>,
    #[serde(skip_serializing_if = "is_default")]
    pub sign_in: Option<Delta<Box<Details>>>,
    #[serde(skip_serializing_if = "is_default")]
    pub merged_into: Option<PersonId>,
    #[serde(skip_serializing_if = "is_default")]
    pub links: Vec<Delta<Link>>,
    #[serde(skip_serializing_if = "is_default")]
    pub grants: Vec<Delta<Grant>>,
    #[serde(skip_serializing_if = "is_default")]
    pub dropped: Vec<Delta<Dropped>>,
    #[serde(skip_serializing_if = "is_default")]
    pub conflicts: Vec<Delta<Conflict>>,
    #[serde(skip_serializing_if = "is_default")]
    pub offboardings: Vec<Delta<Offboarding>>,
    /// Groups in which the person became a valid member.
    #[serde(skip_serializing_if = "is_default")]
    pub gained: Vec<GroupId>,
    #[serde(skip_serializing_if = "is_default")]
    pub lost: Vec<GroupId>,
    #[serde(skip_serializing_if = "is_default")]
    pub notes: Vec<Note>,
}

/// A change to something other than a person's record: a setting, or a repaired row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub what: ChangeKind,
    pub group: Option<GroupId>,
    pub key: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// Walks two lists that are sorted by key, and pairs up what has the same one.
pub fn pairs<'a, T, K: Ord>(
    mut left: &'a [T],
    mut right: &'a [T],
    key: impl Fn(&T) -> K,
) -> impl Iterator<Item = (Option<&'a T>, Option<&'a T>)> {
    std::iter::from_fn(move || {
        let least = left.first().into_iter().chain(right.first()).map(&key).min()?;
        let take = |side: &mut &'a [T]| {
            let (first, rest) = side.split_first().filter(|(first, _)| key(first) == least)?;
            *side = rest;
            Some(first)
        };
        Some((take(&mut left), take(&mut right)))
    })
}

fn deltas<T: Fact>(before: &[T], after: &[T]) -> Vec<Delta<T>> {
    pairs(before, after, T::key)
        .filter_map(|(before, after)| Delta::between(before, after))
        .collect()
}

/// Puts back what still is as the delta left it. Gives the deltas that no longer fit.
fn revert<T: Fact>(facts: &mut Facts<T>, deltas: &[Delta<T>]) -> Vec<Delta<T>> {
    let mut left = Vec::new();
    for delta in deltas {
        let Some(key) = delta.either().map(T::key) else { continue };
        if facts.find(key) == delta.after.as_ref() {
            facts.take(key);
            delta.before.iter().for_each(|before| facts.put(before.clone()));
        } else {
            left.extend(Delta::between(delta.before.as_ref(), facts.find(key)));
        }
    }
    left
}

impl Diff {
    pub(super) fn between(
        (before, had): (&Person, &[Membership]),
        (after, has): (&Person, &[Membership]),
    ) -> Self {
        let (mut gained, mut lost) = (Vec::new(), Vec::new());
        for (old, new) in pairs(had, has, |membership| membership.group) {
            match (old.filter(|it| it.is_valid()), new.filter(|it| it.is_valid())) {
                (None, Some(new)) => gained.push(new.group),
                (Some(old), None) => lost.push(old.group),
                _ => {}
            }
        }
        Self {
            login: Delta::between(Some(&before.login), Some(&after.login)),
            own: Delta::between(before.own.as_ref(), after.own.as_ref()),
            sign_in: Delta::between(before.sign_in.as_ref(), after.sign_in.as_ref()),
            merged_into: after.merged_into.filter(|_| before.merged_into.is_none()),
            links: deltas(&before.links, &after.links),
            grants: deltas(&before.grants, &after.grants),
            dropped: deltas(&before.dropped, &after.dropped),
            conflicts: deltas(&before.conflicts, &after.conflicts),
            offboardings: deltas(&before.offboardings, &after.offboardings),
            gained,
            lost,
            notes: Vec::new(),
        }
    }

    /// Merely forgetting dropped grants is not worth a line of history.
    pub fn is_worth_recording(&self) -> bool {
        !self.grants.is_empty()
            || *self != Self { dropped: self.dropped.clone(), ..Self::default() }
    }

    pub fn groups(&self) -> impl Iterator<Item = GroupId> {
        let grants = self.grants.iter().filter_map(Delta::either).map(|grant| grant.group);
        let vos =
            self.offboardings.iter().filter_map(Delta::either).map(|offboarding| offboarding.vo);
        grants
            .chain(vos)
            .chain(self.notes.iter().filter_map(|note| note.group))
            .chain(self.gained.iter().chain(&self.lost).copied())
    }

    /// Steps a person back over this change.
    ///
    /// What has changed again since is left, and comes back as a diff from the old state to the present one.
    pub fn revert(&self, person: &mut Person, login_is_free: bool) -> Self {
        let mut left = Self {
            links: revert(&mut person.links, &self.links),
            grants: revert(&mut person.grants, &self.grants),
            conflicts: revert(&mut person.conflicts, &self.conflicts),
            offboardings: revert(&mut person.offboardings, &self.offboardings),
            ..Self::default()
        };
        revert(&mut person.dropped, &self.dropped);
        if let Some(Delta { before: Some(old), after }) = &self.login {
            if login_is_free && after.as_ref() == Some(&person.login) {
                person.login = old.clone();
            } else {
                left.login = Delta::between(Some(old), Some(&person.login));
            }
        }
        for (details, delta) in [(&mut person.own, &self.own), (&mut person.sign_in, &self.sign_in)]
        {
            delta.iter().for_each(|delta| details.clone_from(&delta.before));
        }
        person.merged_into = person.merged_into.filter(|_| self.merged_into.is_none());
        left
    }

    /// Reverses a sync's change today. Gives the person afterwards, and what was left.
    pub fn undo(&self, person: &Person, login_is_free: bool, model: &Model) -> (Person, Self) {
        let mut after = person.clone();
        let left = self.revert(&mut after, login_is_free);
        for grant in
            after.grants.iter_mut().filter(|grant| person.grants.find(grant.key()) != Some(grant))
        {
            // A date that has passed in the meantime must not open the door until the next pass.
            grant.status = grant.status.max(Status::on(model.today, grant.expires));
        }
        // Taking back a grant that was given in error offboards nobody, so this is not `settle`.
        after.tidy(model);
        (after, left)
    }

    /// The same change with nothing in it that says who the person was.
    pub fn anonymous(self) -> Self {
        let Self { grants, offboardings, gained, lost, merged_into, .. } = self;
        Self { grants, offboardings, gained, lost, merged_into, ..Self::default() }
    }
}
