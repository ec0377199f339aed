//! People's details, the settling of conflicts, and erasure.

use rosterd_model::Listing;

use super::members::ChangeReport;
use super::{App, Transaction, sync};
use crate::error::{Error, Result};
use crate::store::{HistoryFilter, People};
use rosterd_connectors::{Memory, Progress};
use rosterd_model::Model;
use rosterd_model::text::one_line;

const LONGEST_NAME: usize = 500;
use rosterd_model::{
    Details, Edit, ExternalId, Login, Person, PersonId, Reason, Refusal, SourceName, identity,
};

/// One of the values that can be set by hand.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Detail {
    Loa,
    Name,
    Email,
}

/// Changes what is set by hand, which wins over every source.
pub async fn set(
    txn: &mut Transaction,
    login: &Login,
    mut given: Details,
    unset: &[Detail],
) -> Result<ChangeReport> {
    txn.require_local()?;
    given.name = given.name.map(|name| one_line(&name).into());
    if given.name.as_ref().is_some_and(|name| !(1..=LONGEST_NAME).contains(&name.chars().count())) {
        return Err(Error::usage(format!(
            "a name has 1 to {LONGEST_NAME} characters; --unset name takes it away"
        )));
    }
    let mut edit = txn.edit(login).await?;
    let mut kept = edit.before.own.as_deref().cloned().unwrap_or_default();
    for detail in unset {
        match detail {
            Detail::Loa => kept.loa = None,
            Detail::Name => kept.name = None,
            Detail::Email => kept.email = None,
        }
    }
    let own = given.or(&kept);
    edit.after.own = (own != Details::default()).then(|| Box::new(own));
    let details = edit.after.details(&txn.model.sources).to_string();
    let summary = if details.is_empty() {
        format!("{login}: no name, email or LoA")
    } else {
        format!("{login}: {details}")
    };
    let plan = txn.apply_edits(vec![edit], "person set").await?;
    Ok(ChangeReport::new(plan, summary))
}

/// Takes the source's new ids to mean the same people.
pub async fn relink(
    app: &App,
    name: &SourceName,
    login: Option<&Login>,
    progress: Progress,
) -> Result<(ChangeReport, Model)> {
    // So many conflicts that they fail a sync are not stored, and have to be read.
    let mut listing = None;
    if !has_stored_conflict(app, name, login).await? {
        listing =
            Some(sync::read(&app.config, name, &Memory::default(), false, progress).await?.listing);
    }
    let mut txn = app.write().await?;
    let report = relink_listed(&mut txn, name, login, listing.as_ref()).await?;
    Ok((report, txn.commit().await?))
}

async fn has_stored_conflict(app: &App, name: &SourceName, login: Option<&Login>) -> Result<bool> {
    let mut txn = app.read().await?;
    let source = txn.source(name)?;
    let Some(login) = login else { return Ok(false) };
    Ok(txn.person(login).await?.conflicts.find(source).is_some())
}

async fn relink_listed(
    txn: &mut Transaction,
    name: &SourceName,
    login: Option<&Login>,
    listing: Option<&Listing>,
) -> Result<ChangeReport> {
    txn.require_local()?;
    let source = txn.source(name)?;
    let mut found: Vec<(PersonId, ExternalId)> = Vec::new();
    let people = match (listing, login) {
        (Some(listing), _) => {
            let people = sync::candidates(txn, source, listing, None).await?;
            let clashes = rosterd_model::sync::clashes(
                listing,
                people.clone(),
                source,
                txn.store.next_person().await?,
            );
            found.extend(
                clashes
                    .into_iter()
                    .filter(|clash| clash.claimant.is_none())
                    .map(|clash| (clash.holder, clash.id)),
            );
            people
        }
        (None, Some(login)) => vec![txn.person(login).await?],
        (None, None) => txn.people(People::KnownTo(source)).await?,
    };
    let mut found: foldhash::HashMap<PersonId, ExternalId> = found.into_iter().collect();
    let mut edits = Vec::new();
    for person in
        people.into_iter().filter(|person| login.is_none_or(|login| *login == person.login))
    {
        let stored = person
            .conflicts
            .find(source)
            .filter(|it| it.claimant.is_none() && listing.is_none())
            .map(|it| it.id.clone());
        if let Some(id) = found.remove(&person.id).or(stored) {
            let after = identity::relink(&person, source, id);
            edits.push(Edit::new(person, after));
        }
    }
    if edits.is_empty() {
        let whom = login.map_or("no known login".to_owned(), |login| format!("{login} not"));
        return Err(Refusal::new(Reason::NoConflict, format!("{name} lists {whom} under a new id; rosterd reconcile shows each conflict with its remedy")).into());
    }
    let summary =
        format!("{} relinked; the next sync of {name} brings their grants up to date", edits.len());
    Ok(ChangeReport::new(txn.apply_edits(edits, "person relink").await?, summary))
}

pub async fn rename(txn: &mut Transaction, login: &Login, new: &Login) -> Result<ChangeReport> {
    txn.require_local()?;
    let person = txn.person(login).await?;
    if txn.find_person(new).await?.is_some() {
        return Err(Refusal::new(
            Reason::LoginTaken,
            format!("{new} is somebody's login; if they are one person, use rosterd person merge"),
        )
        .into());
    }
    txn.store.end_sessions_of(person.id).await?;
    let after = identity::rename(&person, new.clone());
    let plan = txn.apply_edits(vec![Edit::new(person, after)], "person rename").await?;
    Ok(ChangeReport::new(
        plan,
        format!("{login} is now {new}, with all their grants; the login {login} is free"),
    ))
}

pub async fn merge(txn: &mut Transaction, login: &Login, into: &Login) -> Result<ChangeReport> {
    txn.require_local()?;
    if login == into {
        return Err(Error::usage("give two different logins"));
    }
    let (from, target) = (txn.person(login).await?, txn.person(into).await?);
    let (emptied, merged) = identity::merge(&from, &target, &txn.model);
    txn.store.move_applications(from.id, target.id).await?;
    txn.store.end_sessions_of(from.id).await?;
    let plan = txn
        .apply_edits(vec![Edit::new(from, emptied), Edit::new(target, merged)], "person merge")
        .await?;
    Ok(ChangeReport::new(plan, format!("{login} is merged into {into}")))
}

/// Ends a person's grants, and leaves of them only a numbered entry that says who had access when.
pub async fn forget(app: &App, login: &Login) -> Result<Login> {
    let mut txn = app.write().await?;
    let stand_in = erase(&mut txn, login).await?;
    txn.commit().await?;
    app.store.scrub().await?;
    Ok(stand_in)
}

async fn erase(txn: &mut Transaction, login: &Login) -> Result<Login> {
    txn.require_local()?;
    let person = txn.person(login).await?;
    let listing: Vec<&str> = person
        .listed_by()
        .chain(person.conflicts.iter().map(|it| it.source))
        .map(|it| txn.model.sources.name(it))
        .collect();
    if !listing.is_empty() {
        let sentence = format!(
            "{login} is still listed by {}, and the next sync would bring them back",
            listing.join(" and ")
        );
        return Err(Refusal::new(Reason::StillListed, sentence).into());
    }
    let entries = txn.store.entries_of(person.id).await?;
    let mut filter = HistoryFilter { people: Some(entries.clone()), ..HistoryFilter::default() };
    let mut logins = Vec::new();
    while let page = txn.store.more_history(&mut filter, &txn.model.tree).await?
        && !page.is_empty()
    {
        logins.extend(page.into_iter().filter_map(|entry| entry.diff.login?.before));
    }
    // A former login that is now another person's is theirs to keep.
    let reused = txn.people(People::Logins(logins.iter().collect())).await?;
    logins.retain(|login| !reused.iter().any(|other| other.login == *login));
    let mut stand_in: Login = format!("forgotten-{}", person.id).parse()?;
    while txn.find_person(&stand_in).await?.is_some() {
        stand_in = format!("{stand_in}-").parse()?;
    }
    let mut edits = Vec::new();
    for entry in txn.people(People::Ids(entries.clone())).await? {
        logins.push(entry.login.clone());
        let after = Person {
            merged_into: entry.merged_into,
            forgotten: true,
            ..Person::new(entry.id, stand_in.clone())
        };
        edits.push(Edit::new(entry, after));
    }
    txn.apply_edits(edits, "person forget").await?;
    txn.store.erase(&entries, &logins, &stand_in).await?;
    Ok(stand_in)
}
