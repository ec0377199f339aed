use std::collections::BTreeSet;

use crate::{CachedResponse, ExternalId, GroupPath, ListedGrant, Loa, Login, Place};

/// All that a source says today.
#[derive(Debug, Default)]
pub struct Listing {
    /// One entry for each pair of login and id, in the order first seen.
    pub people: Vec<ListedPerson>,
    /// Every group that the source names, the empty ones too.
    pub groups: Vec<GroupPath>,
    pub unusable: Vec<Unusable>,
    /// Records read, usable or not.
    pub records: usize,
    /// The source gave no records, or no group entries to join them to.
    pub empty: bool,
    /// What an operator should know, though the read is complete.
    pub notes: Vec<String>,
    pub survey: Survey,
    /// To hand to the next read, which may then skip the download.
    pub cache: Option<CachedResponse>,
}

#[derive(Debug, Clone)]
pub struct ListedPerson {
    pub login: Login,
    pub id: Option<ExternalId>,
    pub name: Option<Box<str>>,
    pub email: Option<Box<str>>,
    pub loa: Option<Loa>,
    /// Their first record.
    pub place: Place,
    /// One for each group.
    pub grants: Vec<ListedGrant>,
}

/// A record that was skipped.
#[derive(Debug, Clone)]
pub struct Unusable {
    pub place: Place,
    pub reason: String,
    /// Whom it may name. A row whose cells have shifted has several candidates.
    pub logins: Vec<Login>,
    pub id: Option<ExternalId>,
}

/// What a read found out about the source itself.
#[derive(Debug, Default)]
pub struct Survey {
    /// Such as the encoding, or the server that answered.
    pub detected: Vec<(String, String)>,
    /// The columns, attributes or fields on offer.
    pub offered: BTreeSet<String>,
}
