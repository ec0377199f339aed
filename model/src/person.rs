use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::{ExternalId, Grant, GroupId, Loa, Login, Origin, SourceId, Sources, is_default};

crate::number!(PersonId(u32));

/// All that is known about one person. Their memberships follow from this and the tree alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Person {
    #[serde(skip)]
    pub id: PersonId,
    pub login: Login,
    /// Set by hand.
    #[serde(default, skip_serializing_if = "is_default")]
    pub own: Option<Box<Details>>,
    /// From their last sign-in.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sign_in: Option<Box<Details>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub links: Facts<Link>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub grants: Facts<Grant>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub dropped: Facts<Dropped>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub conflicts: Facts<Conflict>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub offboardings: Facts<Offboarding>,
    /// A merged entry stays, empty, for the sake of its history.
    #[serde(default, skip_serializing_if = "is_default")]
    pub merged_into: Option<PersonId>,
    /// So does an erased one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub forgotten: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: Option<Box<str>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub email: Option<Box<str>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub loa: Option<Loa>,
}

impl Details {
    /// These values, with `fallback` for each that is missing.
    pub fn or(self, fallback: &Self) -> Self {
        Self {
            name: self.name.or_else(|| fallback.name.clone()),
            email: self.email.or_else(|| fallback.email.clone()),
            loa: self.loa.or(fallback.loa),
        }
    }
}

/// How one source knows the person. It outlives the listing, so that a reused login is noticed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub source: SourceId,
    #[serde(default, skip_serializing_if = "is_default")]
    pub id: Option<ExternalId>,
    /// The old login under which this source still lists them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub alias: Option<Login>,
    /// What the source says of them; nothing once it has stopped listing them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub listed: Option<Details>,
}

/// A grant that its source stopped listing, kept so that a return restores its date.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub grant: Grant,
    pub on: NaiveDate,
}

/// A source gives this person's login to someone who may be another person.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Conflict {
    pub source: SourceId,
    /// The id under which the source lists the login.
    pub id: ExternalId,
    /// The known person with that id, if the source is renaming them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub claimant: Option<PersonId>,
    pub since: NaiveDate,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Offboarding {
    pub vo: GroupId,
    pub since: NaiveDate,
    /// The authoritative grant that ended last.
    pub source: SourceId,
    pub group: GroupId,
    /// The direct grants as they were.
    pub suspended: Vec<Grant>,
}

/// Something that a person has at most one of for each key.
pub trait Fact: Clone + PartialEq {
    type Key: Ord + Copy;

    fn key(&self) -> Self::Key;
}

macro_rules! keyed {
    ($($fact:ty: $key:ty = |$it:ident| $get:expr;)+) => {$(
        impl Fact for $fact {
            type Key = $key;

            fn key(&self) -> $key {
                let $it = self;
                $get
            }
        }
    )+};
}

keyed! {
    Grant: (GroupId, Origin) = |grant| (grant.group, grant.origin);
    Dropped: (GroupId, Origin) = |dropped| dropped.grant.key();
    Link: SourceId = |link| link.source;
    Conflict: SourceId = |conflict| conflict.source;
    Offboarding: GroupId = |offboarding| offboarding.vo;
}

/// Facts in the order of their keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Facts<T>(Vec<T>);

impl<T> Default for Facts<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> std::ops::Deref for Facts<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Fact> Facts<T> {
    pub fn find(&self, key: T::Key) -> Option<&T> {
        self.0.binary_search_by_key(&key, T::key).ok().map(|at| &self.0[at])
    }

    pub(super) fn put(&mut self, fact: T) {
        match self.0.binary_search_by_key(&fact.key(), T::key) {
            Ok(at) => self.0[at] = fact,
            Err(at) => self.0.insert(at, fact),
        }
    }

    pub(super) fn take(&mut self, key: T::Key) -> Option<T> {
        self.0.binary_search_by_key(&key, T::key).ok().map(|at| self.0.remove(at))
    }

    pub(super) fn take_all(&mut self, mut which: impl FnMut(&T) -> bool) -> Vec<T> {
        self.0.extract_if(.., |fact| which(fact)).collect()
    }

    /// Moves them, since the allocator shrinks nothing that is at least half full.
    fn shrink(&mut self) {
        if self.0.capacity() > self.0.len() {
            let mut exact = Vec::with_capacity(self.0.len());
            exact.append(&mut self.0);
            self.0 = exact;
        }
    }

    /// The caller must leave the keys as they are.
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut()
    }
}

impl Person {
    pub fn new(id: PersonId, login: Login) -> Self {
        Self {
            id,
            login,
            own: None,
            sign_in: None,
            links: Facts::default(),
            grants: Facts::default(),
            dropped: Facts::default(),
            conflicts: Facts::default(),
            offboardings: Facts::default(),
            merged_into: None,
            forgotten: false,
        }
    }

    /// Gives back spare room, which adds up over a large plan.
    pub fn shrink(&mut self) {
        self.links.shrink();
        self.grants.shrink();
        self.dropped.shrink();
    }

    /// Whether the entry stays only for the sake of its history.
    pub fn is_retired(&self) -> bool {
        self.forgotten || self.merged_into.is_some()
    }

    pub fn loa(&self) -> Option<Loa> {
        let given = self
            .links
            .iter()
            .filter_map(|link| link.listed.as_ref())
            .chain(self.sign_in.as_deref());
        self.own
            .as_ref()
            .and_then(|own| own.loa)
            .or_else(|| given.filter_map(|details| details.loa).max())
    }

    /// What was set by hand, else what the first source by name says.
    pub fn details(&self, sources: &Sources) -> Details {
        let listed = self
            .links
            .iter()
            .filter_map(|link| Some((sources.name(link.source), link.listed.as_ref()?)));
        let mut given: Vec<_> =
            listed.chain(self.sign_in.as_deref().map(|details| ("sign-in", details))).collect();
        given.sort_by_key(|(name, _)| *name);
        let own = self.own.as_deref().cloned().unwrap_or_default();
        Details {
            loa: self.loa(),
            ..given.into_iter().fold(own, |known, (_, next)| known.or(next))
        }
    }

    pub fn listed_by(&self) -> impl Iterator<Item = SourceId> {
        self.links.iter().filter(|link| link.listed.is_some()).map(|link| link.source)
    }

    /// The sources whose syncs must look at this person, in order.
    pub fn sources(&self) -> Vec<SourceId> {
        let linked = self
            .links
            .iter()
            .map(|link| link.source)
            .chain(self.conflicts.iter().map(|it| it.source));
        let mut sources: Vec<_> =
            linked.chain(self.grants.iter().filter_map(|grant| grant.origin.source())).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    /// Every group that the record refers to.
    pub fn groups(&self) -> impl Iterator<Item = GroupId> {
        let grants = self.grants.iter().chain(self.dropped.iter().map(|dropped| &dropped.grant));
        grants
            .map(|grant| grant.group)
            .chain(self.offboardings.iter().flat_map(|it| [it.vo, it.group]))
    }
}
