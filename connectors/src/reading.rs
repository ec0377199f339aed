//! A read's result, and what one read leaves for the next.

use rosterd_model as model;
use serde::{Deserialize, Serialize};

use crate::collector::DateMemory;
use crate::{CachedResponse, Context, ReadError, Source, Survey};

/// A complete read.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    pub listing: model::Listing,
    /// What an operator may want to know.
    pub notes: Vec<String>,
    /// What an operator should look at, though the read is complete.
    pub warnings: Vec<String>,
    pub survey: Survey,
    /// To hand to the next read.
    pub memory: Memory,
}

/// What one read leaves for the next. It is stored as JSON.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    pub(crate) response: Option<CachedResponse>,
    pub(crate) dates: DateMemory,
}

impl Source {
    /// Reads the whole source. Needs tokio's multi-threaded runtime.
    pub async fn read_after(
        &self,
        context: &Context,
        memory: &Memory,
    ) -> Result<Reading, ReadError> {
        let (read, memory, warnings) = self.read_with(context, memory).await?;
        let people = read.people.into_iter().map(|person| model::ListedPerson {
            id: person.id,
            name: person.name,
            email: person.email,
            loa: person.loa,
            grants: person.grants,
            ..model::ListedPerson::new(person.login, person.place)
        });
        let groups = read.groups.into_iter().map(|path| model::ListedGroup { path, id: None });
        let unusable = read.unusable.into_iter().map(|record| model::UnusableRecord {
            place: record.place,
            reason: record.reason,
            logins: record.logins,
            clues: Vec::new(),
            id: record.id,
        });
        let listing = model::Listing {
            people: people.collect(),
            groups: groups.collect(),
            unusable: unusable.collect(),
            records: read.records,
            empty: read.empty,
            ..model::Listing::default()
        };
        Ok(Reading { listing, notes: read.notes, warnings, survey: read.survey, memory })
    }
}
