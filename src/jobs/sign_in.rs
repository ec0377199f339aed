//! Sessions, and what a sign-in says of a person.

use chrono::TimeDelta;
use rosterd_model::{Details, Login, Person};

use super::{Actor, App, Transaction};
use crate::error::Result;
use crate::secrets::{self, Hash};
use crate::store::People;

pub const SESSION_LASTS: TimeDelta = TimeDelta::hours(8);

/// Notes what the sign-in says of a person, who is created if new.
async fn note_details(txn: &mut Transaction, login: &Login, details: Details) -> Result<Person> {
    let mut edit = txn.edit(login).await?;
    if edit.before.conflicts.is_empty() {
        edit.after.sign_in =
            Some(Box::new(details)).filter(|details| **details != Details::default());
    }
    let person = edit.after.clone();
    txn.apply_edits(vec![edit], "sign-in").await?;
    Ok(person)
}

/// Takes the word of a trusted proxy, which comes with every request.
pub async fn by_proxy(app: &App, login: &Login, details: Details) -> Result<()> {
    let known = app.read().await?.find_person(login).await?;
    let is_current = known.is_some_and(|person| {
        !person.conflicts.is_empty()
            || person.sign_in.as_deref().unwrap_or(&Details::default()) == &details
    });
    if !is_current {
        let mut txn = app.acting_as(Actor::Web(login.clone())).write().await?;
        note_details(&mut txn, login, details).await?;
        txn.commit().await?;
    }
    Ok(())
}

/// Gives the session's secret.
pub async fn start_session(app: &App, login: &Login, details: Details) -> Result<String> {
    let secret = secrets::random()?;
    let mut txn = app.acting_as(Actor::Web(login.clone())).write().await?;
    let person = note_details(&mut txn, login, details).await?;
    let ends = txn.now + SESSION_LASTS;
    txn.store.start_session(&Hash::of(&secret), person.id, txn.now, ends).await?;
    txn.commit().await?;
    Ok(secret)
}

/// Whose session this is, while it lasts.
pub async fn by_session(app: &App, secret: &str) -> Result<Option<Login>> {
    let mut txn = app.read().await?;
    let Some(id) = txn.store.session(&Hash::of(secret), txn.now).await? else { return Ok(None) };
    let person = txn.people(People::Ids(vec![id])).await?.pop();
    Ok(person.filter(|person| !person.is_retired()).map(|person| person.login))
}

pub async fn end_session(app: &App, secret: &str) -> Result<()> {
    let mut tx = app.store.write().await?;
    tx.end_session(&Hash::of(secret)).await?;
    Ok(tx.commit().await?)
}

/// The key behind the forms' tokens. The first daemon that needs it makes it.
pub async fn form_key(app: &App) -> Result<String> {
    if let Some(key) = app.store.autocommit().await?.form_key().await? {
        return Ok(key);
    }
    let fresh = secrets::random()?;
    let mut tx = app.store.write().await?;
    tx.ensure_form_key(&fresh).await?;
    let key = tx.form_key().await?.unwrap_or(fresh);
    tx.commit().await?;
    Ok(key)
}
