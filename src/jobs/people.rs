//! People's details, the settling of conflicts, and erasure.

use rosterd_connectors::Listing;

use super::members::Done;
use super::{Work, sync};
use crate::error::{Error, Result};
use crate::membership::{
    Details, Edit, ExternalId, Login, Person, PersonId, Reason, Refusal, SourceName, identity,
};
use crate::store::{HistoryFilter, People};

/// Changes what is set by hand, which wins over every source.
pub async fn set(
    work: &mut Work,
    login: &Login,
    change: impl FnOnce(Details) -> Details,
) -> Result<Done> {
    let mut edit = work.edit(login).await?;
    let own = change(edit.before.own.as_deref().cloned().unwrap_or_default());
    edit.after.own = Some(Box::new(own)).filter(|own| **own != Details::default());
    let details = edit.after.details(&work.model.sources).to_string();
    let summary =
        format!("{login}: {}", if details.is_empty() { "no name, email or LoA" } else { &details });
    Ok(Done::new(work.apply_edits(vec![edit], "person set").await?, summary))
}

/// Notes what the sign-in says of a person, who is created if new.
pub async fn sign_in(work: &mut Work, login: &Login, details: Details) -> Result<Person> {
    let mut edit = work.edit(login).await?;
    if edit.before.conflicts.is_empty() {
        edit.after.sign_in =
            Some(Box::new(details)).filter(|details| **details != Details::default());
    }
    let person = edit.after.clone();
    work.apply_edits(vec![edit], "sign-in").await?;
    Ok(person)
}

/// Takes the source's new ids to mean the same people. A fresh listing also finds conflicts that failed a sync.
pub async fn relink(
    work: &mut Work,
    name: &SourceName,
    login: Option<&Login>,
    listing: Option<&Listing>,
) -> Result<Done> {
    let source = work.source(name)?;
    let mut found: Vec<(PersonId, ExternalId)> = Vec::new();
    let people = match (listing, login) {
        (Some(listing), _) => {
            let people = sync::candidates(work, source, listing, None).await?;
            let clashes = crate::membership::sync::clashes(
                listing,
                people.clone(),
                source,
                work.tx.next_person().await?,
            );
            found.extend(
                clashes
                    .into_iter()
                    .filter(|clash| clash.claimant.is_none())
                    .map(|clash| (clash.holder, clash.id)),
            );
            people
        }
        (None, Some(login)) => vec![work.person(login).await?],
        (None, None) => work.people(People::KnownTo(source)).await?,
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
    Ok(Done::new(work.apply_edits(edits, "person relink").await?, summary))
}

pub async fn rename(work: &mut Work, login: &Login, new: &Login) -> Result<Done> {
    let person = work.person(login).await?;
    if work.find_person(new).await?.is_some() {
        return Err(Refusal::new(
            Reason::LoginTaken,
            format!("{new} is somebody's login; if they are one person, use rosterd person merge"),
        )
        .into());
    }
    work.tx.end_sessions_of(person.id).await?;
    let after = identity::rename(&person, new.clone());
    let plan = work.apply_edits(vec![Edit::new(person, after)], "person rename").await?;
    Ok(Done::new(
        plan,
        format!("{login} is now {new}, with all their grants; the login {login} is free"),
    ))
}

pub async fn merge(work: &mut Work, login: &Login, into: &Login) -> Result<Done> {
    if login == into {
        return Err(Error::usage("give two different logins"));
    }
    let (from, target) = (work.person(login).await?, work.person(into).await?);
    let (emptied, merged) = identity::merge(&from, &target, &work.model);
    work.tx.move_applications(from.id, target.id).await?;
    work.tx.end_sessions_of(from.id).await?;
    let plan = work
        .apply_edits(vec![Edit::new(from, emptied), Edit::new(target, merged)], "person merge")
        .await?;
    Ok(Done::new(plan, format!("{login} is merged into {into}")))
}

/// Ends a person's grants, and leaves of them only a numbered entry that says who had access when.
pub async fn forget(work: &mut Work, login: &Login) -> Result<Login> {
    let person = work.person(login).await?;
    let listing: Vec<&str> = person
        .listed_by()
        .chain(person.conflicts.iter().map(|it| it.source))
        .map(|it| work.model.sources.name(it))
        .collect();
    if !listing.is_empty() {
        let sentence = format!(
            "{login} is still listed by {}, and the next sync would bring them back",
            listing.join(" and ")
        );
        return Err(Refusal::new(Reason::StillListed, sentence).into());
    }
    let entries = work.tx.entries_of(person.id).await?;
    let mut filter = HistoryFilter { people: Some(entries.clone()), ..HistoryFilter::default() };
    let mut logins = Vec::new();
    while let page = work.tx.more_history(&mut filter, &work.model.tree).await?
        && !page.is_empty()
    {
        logins.extend(page.into_iter().filter_map(|entry| entry.diff.login?.before));
    }
    // A former login that is now another person's is theirs to keep.
    let reused = work.people(People::Logins(logins.iter().collect())).await?;
    logins.retain(|login| !reused.iter().any(|other| other.login == *login));
    let mut stand_in: Login = format!("forgotten-{}", person.id).parse()?;
    while work.find_person(&stand_in).await?.is_some() {
        stand_in = format!("{stand_in}-").parse()?;
    }
    let mut edits = Vec::new();
    for entry in work.people(People::Ids(entries.clone())).await? {
        logins.push(entry.login.clone());
        let after = Person {
            merged_into: entry.merged_into,
            forgotten: true,
            ..Person::new(entry.id, stand_in.clone())
        };
        edits.push(Edit::new(entry, after));
    }
    work.apply_edits(edits, "person forget").await?;
    work.tx.erase(&entries, &logins, &stand_in).await?;
    Ok(stand_in)
}
