//! Gathers what the pure planner needs.

use crate::jobs::sources;
use foldhash::HashSet;
use rosterd_connectors::Reading;
use rosterd_model::Listing;

use crate::error::{Error, Result};
use crate::jobs::{App, Transaction};
use crate::store::{People, Revision};
use rosterd_model::sync::{self, Input, Outcome, TooManyUnusable};
use rosterd_model::{Login, Person, SourceId, SourceName};

pub struct Planned {
    pub outcome: Outcome,
    /// What the connector wants an operator to know.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Everyone whom the source knew while it was being read.
pub struct Preloaded {
    revision: Revision,
    people: Vec<Person>,
}

pub(super) async fn preload(app: App, source: SourceId) -> Result<Preloaded> {
    let mut txn = app.read().await?;
    let revision = txn.store.revision().await?;
    Ok(Preloaded { revision, people: txn.people(People::KnownTo(source)).await? })
}

/// Everyone whom the source knows, and everyone whose login it lists.
pub async fn candidates(
    txn: &mut Transaction,
    source: SourceId,
    listing: &Listing,
    preloaded: Option<Preloaded>,
) -> Result<Vec<Person>> {
    let revision = txn.store.revision().await?;
    let mut people = match preloaded.filter(|it| it.revision == revision) {
        Some(current) => current.people,
        None => txn.people(People::KnownTo(source)).await?,
    };
    if txn.store.next_person().await?.0 as usize == people.len() + 1 {
        return Ok(people);
    }
    let known: HashSet<&Login> = people.iter().map(|person| &person.login).collect();
    let others: Vec<&Login> = listing
        .people
        .iter()
        .map(|listed| &listed.login)
        .filter(|login| !known.contains(login))
        .collect();
    drop(known);
    people.append(&mut txn.people(People::Logins(others)).await?);
    Ok(people)
}

pub(super) async fn plan(
    txn: &mut Transaction,
    name: &SourceName,
    reading: Reading,
    preloaded: Option<Preloaded>,
    allow_removals: bool,
) -> Result<Planned> {
    let source = txn.source(name)?;
    let Reading { listing, notes, warnings, .. } = reading;
    let input = Input {
        source,
        groups: listing.groups.iter().map(|group| txn.ensure_group(&group.path)).collect(),
        people: candidates(txn, source, &listing, preloaded).await?,
        next_person: txn.store.next_person().await?,
        brake: sources::configured(&txn.config, name)?.brake.filter(|_| !allow_removals),
        listing,
    };
    let outcome = tokio::task::block_in_place(|| sync::plan(input, &txn.model));
    Ok(Planned { outcome: outcome.map_err(too_many)?, notes, warnings })
}

fn too_many(TooManyUnusable { skipped, records }: TooManyUnusable) -> Error {
    let first: String =
        skipped.iter().take(10).map(|it| format!("\n  {}: {}", it.place, it.reason)).collect();
    let relink = if skipped.iter().all(|it| it.is_conflict) {
        "\n  if the source has given everyone new ids: rosterd person relink SOURCE --all"
    } else {
        ""
    };
    Error::Failed(format!(
        "{} of {records} records cannot be used, which is more than 5%{first}{relink}",
        skipped.len()
    ))
}
