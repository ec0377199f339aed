//! The first form of a read's result, kept for callers outside rosterd.

use rosterd_model as model;

use crate::{
    CachedResponse, Context, ExternalId, GroupPath, ListedGrant, Loa, Login, Memory, Place,
    ReadError, Reading, Source, Survey,
};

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

impl Source {
    /// Like [`Source::read_after`], for a source whose records all have logins.
    pub async fn read(&self, context: &Context) -> Result<Listing, ReadError> {
        let last = Memory { response: context.cache.clone(), ..Memory::default() };
        let Reading { listing, mut notes, warnings, survey, memory, .. } =
            self.read_after(context, &last).await?;
        if !listing.sought.is_empty() {
            return Err(ReadError::new("some records have no login")
                .hint("read a source that has find_by with Source::read_after"));
        }
        notes.extend(warnings);
        Ok(Listing {
            people: listing.people.into_iter().map(person).collect(),
            groups: listing.groups.into_iter().map(|group| group.path).collect(),
            unusable: listing.unusable.into_iter().map(unusable).collect(),
            records: listing.records,
            empty: listing.empty,
            notes,
            survey,
            cache: memory.response,
        })
    }
}

fn person(person: model::ListedPerson) -> ListedPerson {
    let model::ListedPerson { login, id, name, email, loa, place, grants, .. } = person;
    ListedPerson { login, id, name, email, loa, place, grants }
}

fn unusable(record: model::UnusableRecord) -> Unusable {
    let model::UnusableRecord { place, reason, logins, id, .. } = record;
    Unusable { place, reason, logins, id }
}
