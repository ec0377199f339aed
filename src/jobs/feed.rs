//! History as services follow it: who has gained or lost a group, and who was renamed.

use foldhash::HashMap;

use super::Transaction;
use crate::clock::Instant;
use crate::error::{Error, Result};
use crate::store::{Cursor, HistoryEntry, HistoryFilter, Scope};
use rosterd_model::{GroupId, GroupPath, Login, PersonId};

pub enum Happening {
    Gained(GroupId),
    Lost(GroupId),
    RenamedFrom(Login),
}

pub struct Event {
    pub at: Instant,
    pub person: PersonId,
    /// As it was then, so that a service that goes by login can replay the feed.
    pub login: Login,
    pub what: Happening,
}

pub struct Page {
    pub events: Vec<Event>,
    pub cursor: Cursor,
    pub more: bool,
}

/// The events of the next `limit` entries of history.
pub async fn page(txn: &mut Transaction, after: Cursor, limit: u32) -> Result<Page> {
    let subtree = txn.require_token(Scope::Read)?.subtree.clone();
    let subtree = subtree.as_ref();
    if after > txn.store.last_cursor().await? {
        return Err(Error::usage("the cursor is ahead of the feed; read the members afresh"));
    }
    let entries = txn
        .store
        .history(&HistoryFilter { after, ..HistoryFilter::default() }, limit, &txn.model.tree)
        .await?;
    let people = entries.iter().filter_map(|entry| Some(entry.person.as_ref()?.0)).collect();
    let later = HistoryFilter {
        people: Some(people),
        after,
        only_renames: true,
        ..HistoryFilter::default()
    };
    let mut renames: HashMap<PersonId, Vec<(Cursor, Login)>> = HashMap::default();
    for HistoryEntry { cursor, person, diff, .. } in
        txn.store.history(&later, u32::MAX, &txn.model.tree).await?
    {
        if let Some(((person, _), old)) = person.zip(diff.login.and_then(|delta| delta.before)) {
            renames.entry(person).or_default().push((cursor, old));
        }
    }
    let mut page = Page {
        events: Vec::new(),
        cursor: entries.last().map_or(after, |last| last.cursor),
        more: entries.len() == limit as usize,
    };
    for HistoryEntry { cursor, at, person, diff, .. } in entries {
        let Some((person, now)) = person else { continue };
        let login = renames
            .get(&person)
            .into_iter()
            .flatten()
            .find(|(when, _)| *when > cursor)
            .map_or(now, |(_, old)| old.clone());
        let mut happenings = Vec::new();
        if let Some(old) = diff.login.and_then(|delta| delta.before)
            && was_ever_within(txn, person, subtree).await?
        {
            happenings.push(Happening::RenamedFrom(old));
        }
        let visible =
            |group: &GroupId| subtree.is_none_or(|subtree| txn.path(*group).is_within(subtree));
        happenings.extend(
            diff.lost
                .into_iter()
                .filter(visible)
                .map(Happening::Lost)
                .chain(diff.gained.into_iter().filter(visible).map(Happening::Gained)),
        );
        page.events.extend(happenings.into_iter().map(|what| Event {
            at,
            person,
            login: login.clone(),
            what,
        }));
    }
    Ok(page)
}

async fn was_ever_within(
    txn: &mut Transaction,
    person: PersonId,
    subtree: Option<&GroupPath>,
) -> Result<bool> {
    let Some(subtree) = subtree else { return Ok(true) };
    let own = txn
        .store
        .history(
            &HistoryFilter { people: Some(vec![person]), ..HistoryFilter::default() },
            u32::MAX,
            &txn.model.tree,
        )
        .await?;
    Ok(own
        .iter()
        .flat_map(|entry| &entry.diff.gained)
        .any(|&group| txn.path(group).is_within(subtree)))
}

/// Where the feed stands now.
pub async fn cursor(txn: &mut Transaction) -> Result<Cursor> {
    Ok(txn.store.last_cursor().await?)
}
