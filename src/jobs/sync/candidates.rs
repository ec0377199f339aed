//! Loading the people whom a listing may change.

use foldhash::HashSet;
use rosterd_model::sync::{Clues, Input, Summary};
use rosterd_model::{Listing, Login, Person, Plan, SourceId};

use crate::error::Result;
use crate::jobs::{App, Transaction};
use crate::store::{People, Revision};

/// What the source's people came to at one revision.
pub struct Preloaded {
    revision: Revision,
    summary: Summary,
}

impl Preloaded {
    /// For the next sync, from the summary by which `plan` was made. The plan has just been applied.
    pub(super) async fn after(
        txn: &mut Transaction,
        mut summary: Summary,
        plan: &Plan,
    ) -> Result<Self> {
        summary.follow(plan, &txn.model);
        Ok(Self { revision: txn.store.revision().await?, summary })
    }
}

pub(super) async fn preload(
    app: App,
    source: SourceId,
    known: Option<Preloaded>,
) -> Result<Preloaded> {
    let mut txn = app.read().await?;
    let revision = txn.store.revision().await?;
    Ok(Preloaded { revision, summary: current_summary(&mut txn, source, known).await? })
}

/// The one that is `known`, if it still holds.
pub(super) async fn current_summary(
    txn: &mut Transaction,
    source: SourceId,
    known: Option<Preloaded>,
) -> Result<Summary> {
    let revision = txn.store.revision().await?;
    match known.filter(|known| known.revision == revision && known.summary.is_of(&txn.model)) {
        Some(known) => Ok(known.summary),
        None => summarize(txn, source).await,
    }
}

async fn summarize(txn: &mut Transaction, source: SourceId) -> Result<Summary> {
    let model = &txn.model;
    let mut summary = Summary::new(source, model);
    txn.store.look_at_people_of(source, &model.tree, |person| summary.add(person, model)).await?;
    Ok(summary)
}

/// Gives the input the people who may change, and takes out the records of all others.
pub(super) async fn load_changing(
    txn: &mut Transaction,
    input: &mut Input,
    summary: Summary,
) -> Result<()> {
    let knows_everyone = input.next_person.0 as usize == summary.people() + 1;
    let comparison = summary.compare(input);
    input.people = txn.people(People::Ids(comparison.differing())).await?;
    let claimed = comparison.narrow(input);
    input.people.extend(txn.people(People::Ids(claimed)).await?);
    input.people.sort_unstable_by_key(|person| person.id);
    if !knows_everyone {
        add_strangers(txn, &mut input.people, input.source, &input.listing).await?;
    }
    Ok(())
}

/// Everyone whom the source knows, whose login it lists, or whose key or address it seeks.
pub async fn candidates(
    txn: &mut Transaction,
    source: SourceId,
    listing: &Listing,
) -> Result<Vec<Person>> {
    let mut people = txn.people(People::KnownTo(source)).await?;
    add_strangers(txn, &mut people, source, listing).await?;
    Ok(people)
}

/// Adds those whom the source does not know yet, but names or seeks.
async fn add_strangers(
    txn: &mut Transaction,
    people: &mut Vec<Person>,
    source: SourceId,
    listing: &Listing,
) -> Result<()> {
    let known: HashSet<&Login> = people.iter().map(|person| &person.login).collect();
    let listed = listing.people.iter().map(|listed| &listed.login);
    let mut others =
        txn.people(People::Logins(listed.filter(|login| !known.contains(login)).collect())).await?;
    if let Some(clues) = Clues::of(listing) {
        let keep_if_sought = |person: Person| {
            if !known.contains(&person.login) && clues.point_to(&person, source) {
                others.push(person);
            }
        };
        txn.store.each_person(People::All, &txn.model.tree, keep_if_sought).await?;
        others.sort_by_key(|person| person.id);
        others.dedup_by_key(|person| person.id);
    }
    people.append(&mut others);
    Ok(())
}
