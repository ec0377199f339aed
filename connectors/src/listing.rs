use std::collections::BTreeSet;
use std::fmt;

use chrono::NaiveDate;

use crate::{CachedResponse, ExternalId, GroupPath, Loa, Login};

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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ListedGrant {
    /// A position in [`Listing::groups`].
    pub group: u32,
    /// The first day without access, if the source sends one.
    pub expires: Option<NaiveDate>,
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

/// Where a record stands in its source.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    Line(u64),
    /// A DN, or a position in a list.
    Named(Box<str>),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Named(name) => f.write_str(&crate::text::one_line(name)),
        }
    }
}

/// What a read found out about the source itself.
#[derive(Debug, Default)]
pub struct Survey {
    /// Such as the encoding, or the server that answered.
    pub detected: Vec<(String, String)>,
    /// The columns, attributes or fields on offer.
    pub offered: BTreeSet<String>,
}
