//! Telling the changes that matter to a source from the rest.
//!
//! A server reports every change to a selected entry. Where it records each bind in the account's
//! entry, a sync would otherwise trigger the next.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use foldhash::{HashMap, HashSet};

use super::settings::Tie;
use crate::ldap::client::{DirectoryEntry, dn};

/// A digest of each entry of one search, by a hash of its UUID.
#[derive(Default)]
pub(super) struct Digests {
    entries: HashMap<u64, Digest>,
    hasher: RandomState,
}

#[derive(Clone, Copy, PartialEq)]
struct Digest {
    name: NameHash,
    content: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NameHash(u64);

impl NameHash {
    fn of(name: &str) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(dn::loose_key(name)))
    }
}

impl Digests {
    /// Gives the entry's name if it is new, or differs from what it was.
    pub(super) fn update(&mut self, uuid: &[u8], entry: &DirectoryEntry) -> Option<NameHash> {
        // A sum, since attributes and values come in any order.
        let mut content = self.hasher.hash_one(&entry.dn);
        for attribute in &entry.attributes {
            let name = attribute.name.to_ascii_lowercase();
            for value in &attribute.values {
                content = content.wrapping_add(self.hasher.hash_one((&name, value)));
            }
        }
        let digest = Digest { name: NameHash::of(&entry.dn), content };
        let before = self.entries.insert(self.hasher.hash_one(uuid), digest);
        if before == Some(digest) { None } else { Some(digest.name) }
    }

    /// Gives the entry's name if the search had it.
    pub(super) fn remove(&mut self, uuid: &[u8]) -> Option<NameHash> {
        self.entries.remove(&self.hasher.hash_one(uuid)).map(|digest| digest.name)
    }
}

/// The names that some group has had as a member since the watch began.
#[derive(Default)]
pub(super) struct MemberNames(HashSet<NameHash>);

impl MemberNames {
    pub(super) fn add_members_of(&mut self, group: &DirectoryEntry) {
        for tie in [Tie::Member, Tie::UniqueMember] {
            for value in group.texts(tie.attribute()) {
                self.0.insert(NameHash::of(dn::without_uid(&value)));
            }
        }
    }

    pub(super) fn contains(&self, name: NameHash) -> bool {
        self.0.contains(&name)
    }
}
