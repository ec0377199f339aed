//! What a sync wants done to one person, apart from the day on which it is done.

use crate::{ListedPerson, Listing};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::matching::Candidate;
use crate::person::{Dropped, Fact, Link};
use crate::{
    Conflict, DatedBy, Details, Expiry, ExternalId, Grant, GroupId, Login, Model, Origin, Person,
    PersonId, Refusal, SourceId, is_default,
};

/// A hold stores updates with paths for groups, since a held sync creates none.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "G: Deserialize<'de>"))]
pub(super) struct PersonUpdate<G = GroupId> {
    /// The login that they have afterwards.
    pub(super) login: Login,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) rename: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) link: Option<Box<Link>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) conflict: Option<Box<Dispute>>,
    pub(super) steps: Vec<(G, Step)>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Dispute {
    Begins(ExternalId, Option<PersonId>),
    Ends,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Step {
    /// The source lists the group, with this date or none.
    List(Option<NaiveDate>),
    Drop,
}

impl<G> PersonUpdate<G> {
    pub(super) fn with_groups<H>(self, mut convert: impl FnMut(G) -> H) -> PersonUpdate<H> {
        let Self { login, rename, link, conflict, steps } = self;
        PersonUpdate {
            login,
            rename,
            link,
            conflict,
            steps: steps.into_iter().map(|(group, step)| (convert(group), step)).collect(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.rename && self.link.is_none() && self.conflict.is_none() && self.steps.is_empty()
    }
}

impl PersonUpdate {
    /// Nothing if the person already is as the listing says.
    pub(super) fn for_candidate(
        candidate: &Candidate,
        listing: &Listing,
        groups: &[GroupId],
        source: SourceId,
        model: &Model,
    ) -> Option<Self> {
        let (person, record) = (&candidate.person, |at: u32| &listing.people[at as usize]);
        let login = candidate.renamed_by.map_or(&person.login, |at| &record(at).login).clone();
        let known =
            person.conflicts.find(source).map(|it| Dispute::Begins(it.id.clone(), it.claimant));
        let found = candidate
            .disputed_by
            .and_then(|(at, claimant)| Some(Dispute::Begins(record(at).id.clone()?, claimant)));
        let conflict = match found {
            _ if found == known => None,
            None if candidate.unusable => None,
            found => Some(Box::new(found.unwrap_or(Dispute::Ends))),
        };
        let mut update = Self {
            login,
            rename: candidate.renamed_by.is_some(),
            link: None,
            conflict,
            steps: Vec::new(),
        };
        if !candidate.unusable && !candidate.claiming && candidate.disputed_by.is_none() {
            let records = || candidate.records.iter().map(|&at| record(at));
            update.link = changed_link(person.links.find(source), records(), &update.login, source)
                .map(Box::new);
            update.steps = steps(person, records(), groups, source, model);
            update.steps.shrink_to_fit();
        }
        Some(update).filter(|update| !update.is_empty())
    }

    pub(super) fn execute(
        &self,
        before: &Person,
        source: SourceId,
        model: &Model,
        refused: &mut Vec<(Login, GroupId, Refusal)>,
    ) -> Person {
        let mut person = before.clone();
        if self.rename {
            person.change_login(self.login.clone(), |link| {
                link.source != source && (link.id.is_some() || link.listed.is_some())
            });
        }
        if let Some(link) = &self.link {
            person.links.put((**link).clone());
        }
        match self.conflict.as_deref().cloned() {
            Some(Dispute::Begins(id, claimant)) => {
                person.conflicts.put(Conflict { source, id, claimant, since: model.today })
            }
            Some(Dispute::Ends) => _ = person.conflicts.take(source),
            None => {}
        }
        for &(group, step) in &self.steps {
            if let Step::List(sent) = step
                && let Err(refusal) = list(&mut person, group, sent, source, model)
            {
                refused.push((person.login.clone(), group, refusal));
            }
        }
        let mut drops: Vec<GroupId> = self
            .steps
            .iter()
            .filter(|(_, step)| *step == Step::Drop)
            .map(|(group, _)| *group)
            .collect();
        drops.sort_unstable();
        let is_dropped = |grant: &Grant| {
            grant.origin == Origin::Source(source) && drops.binary_search(&grant.group).is_ok()
        };
        for grant in person.take_away(before, model, is_dropped) {
            person.dropped.put(Dropped { grant, on: model.today });
        }
        person.settle(before, model);
        person
    }
}

fn changed_link<'a>(
    old: Option<&Link>,
    records: impl Iterator<Item = &'a ListedPerson>,
    login: &Login,
    source: SourceId,
) -> Option<Link> {
    let mut link =
        Link { source, id: old.and_then(|old| old.id.clone()), alias: None, listed: None };
    for record in records {
        let details =
            Details { name: record.name.clone(), email: record.email.clone(), loa: record.loa };
        link.id = link.id.or_else(|| record.id.clone());
        link.alias =
            link.alias.or_else(|| Some(&record.login).filter(|sent| *sent != login).cloned());
        link.listed = Some(match link.listed {
            Some(first) => Details { loa: first.loa.max(details.loa), ..first.or(&details) },
            None => details,
        });
    }
    if link.listed.is_none() {
        // With an id, coming back under the same old login is still no rename.
        link.alias = old?.alias.clone().filter(|_| link.id.is_some());
    }
    Some(link).filter(|link| Some(link) != old)
}

fn steps<'a>(
    person: &Person,
    records: impl Iterator<Item = &'a ListedPerson>,
    groups: &[GroupId],
    source: SourceId,
    model: &Model,
) -> Vec<(GroupId, Step)> {
    let mut listed: Vec<_> = records
        .flat_map(|record| &record.grants)
        .map(|grant| (groups[grant.group as usize], grant.expires))
        .collect();
    listed.sort_unstable_by_key(|&(group, sent)| (group, std::cmp::Reverse(Expiry::from(sent))));
    listed.dedup_by_key(|(group, _)| *group);
    let origin = Origin::Source(source);
    let held = |group| person.grants.find((group, origin)).filter(|grant| grant.is_live());
    let changed = listed.iter().filter(|&&(group, sent)| {
        held(group).is_none_or(|grant| needs_new_date(grant, sent, source, model))
    });
    let gone = person.grants.iter().filter(|it| {
        it.origin == origin
            && it.is_live()
            && listed.binary_search_by_key(&it.group, |it| it.0).is_err()
    });
    changed
        .map(|&(group, sent)| (group, Step::List(sent)))
        .chain(gone.map(|grant| (grant.group, Step::Drop)))
        .collect()
}

/// The source's date has changed, or its `expiry` setting has.
fn needs_new_date(grant: &Grant, sent: Option<NaiveDate>, source: SourceId, model: &Model) -> bool {
    grant.sent != sent
        || match grant.dated_by {
            DatedBy::Rule(_) => sent.is_none() && model.sources.policy(source).while_listed,
            DatedBy::WhileListed => !model.sources.policy(source).while_listed,
            _ => false,
        }
}

fn list(
    person: &mut Person,
    group: GroupId,
    sent: Option<NaiveDate>,
    source: SourceId,
    model: &Model,
) -> Result<(), Refusal> {
    let (origin, loa) = (Origin::Source(source), person.loa());
    let date = match sent {
        Some(date) => (Expiry::On(date), DatedBy::Source),
        None if model.sources.policy(source).while_listed => (Expiry::Never, DatedBy::WhileListed),
        None => model.tree.rules(group).first_date(loa, model.today),
    };
    let fresh = Grant { sent, ..Grant::new(group, origin, date, model.today) };
    let is_current = |grant: &Grant| !needs_new_date(grant, sent, source, model);
    let grant = match person.grants.find(fresh.key()).filter(|grant| grant.is_live()) {
        Some(held) if is_current(held) => *held,
        Some(held) if held.expires == fresh.expires => Grant { status: held.status, ..fresh },
        Some(_) => fresh,
        None => {
            model.tree.admit(group, loa)?;
            let remembered =
                person.dropped.take(fresh.key()).filter(|dropped| model.remembers(dropped.on));
            let mut grant =
                remembered.map(|dropped| dropped.grant).filter(is_current).unwrap_or(fresh);
            grant.refresh(model.today);
            grant
        }
    };
    person.receive(grant);
    Ok(())
}
