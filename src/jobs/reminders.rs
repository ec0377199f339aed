//! Mail about memberships that are about to expire, or just have.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};

use super::{Transaction, notify};
use crate::error::Result;
use crate::mail::texts::{Event, Rendered};
use crate::store::People;
use rosterd_model::forecast::{Extension, Projection};
use rosterd_model::{Block, GroupId, Person, PersonId, Reason};

/// A reminder that was missed for longer than this is no longer sent.
const CATCH_UP: TimeDelta = TimeDelta::days(7);

/// Queues one mail for each person who has passed a reminder's day since the last pass.
///
/// Missed reminders fold into that mail, which gives the days that are really left.
pub(super) async fn queue(txn: &mut Transaction, last_pass: Option<NaiveDate>) -> Result<()> {
    if txn.config.mail.is_none() {
        return Ok(());
    }
    let today = txn.model.today;
    let since = last_pass.unwrap_or(today).clamp(today - CATCH_UP, today - TimeDelta::days(1));
    let mut due: BTreeMap<PersonId, BTreeMap<GroupId, NaiveDate>> = BTreeMap::new();
    for group in (0..txn.model.tree.groups().len() as u32).map(GroupId) {
        let Some(days) = txn.settings(group).reminders.filter(|days| !days.is_empty()) else {
            continue;
        };
        for ahead in days.into_iter().chain([0]).map(|days| TimeDelta::days(days.into())) {
            for (person, membership) in
                txn.store.members_ending(group, since + ahead, today + ahead).await?
            {
                if let Some(date) = membership
                    .expires
                    .date()
                    .filter(|&date| membership.is_valid() == (date > today))
                {
                    due.entry(person).or_default().insert(group, date);
                }
            }
        }
    }
    let fresh = txn.store.mark_reminded(&due.keys().copied().collect::<Vec<_>>(), today).await?;
    let mut projection = Projection::new(&txn.model, today, today + TimeDelta::days(366));
    let mut letters = Vec::new();
    // During a conflict it is not known whose address that is.
    for person in txn
        .people(People::Ids(fresh))
        .await?
        .into_iter()
        .filter(|person| person.conflicts.is_empty())
    {
        let lapses = projection.run(person.clone()).1;
        let reminder = |(group, date): (GroupId, NaiveDate)| {
            let coming = lapses.iter().find(|lapse| lapse.group == group).map(|lapse| lapse.cause);
            reminder(
                txn,
                &person,
                group,
                date,
                coming.unwrap_or_else(|| past_cause(txn, &person, group)),
            )
        };
        let parts: Vec<Rendered> =
            due.remove(&person.id).into_iter().flatten().map(reminder).collect();
        letters.extend(notify::letter_to(txn, &person, person.id, &joined(parts))?);
    }
    Ok(txn.store.queue(&letters, txn.now).await?)
}

/// The group in which an expired membership has to be extended.
fn past_cause(txn: &Transaction, person: &Person, group: GroupId) -> GroupId {
    let Some(grant) =
        person.grants_within(group, &txn.model.tree).max_by_key(|grant| grant.expires)
    else {
        return group;
    };
    match person.block(grant, &txn.model.tree) {
        Some(Block::Lapsed(above) | Block::Offboarded(above)) => above,
        _ => grant.group,
    }
}

fn reminder(
    txn: &Transaction,
    person: &Person,
    group: GroupId,
    date: NaiveDate,
    cause: GroupId,
) -> Rendered {
    let days = (date - txn.model.today).num_days();
    let event = if days > 0 { Event::Expiring } else { Event::Expired };
    let days = format!("{days} day{}", if days == 1 { "" } else { "s" });
    let values = [
        ("expires", date.to_string()),
        ("days", days),
        ("next_step", how_to_extend(txn, person, cause)),
    ];
    notify::render(txn, event, person, group, &values)
}

fn how_to_extend(txn: &Transaction, person: &Person, group: GroupId) -> String {
    let path = txn.path(group);
    let link = txn
        .config
        .web
        .link(&super::links::apply_page(path))
        .filter(|_| txn.settings(group).form.is_some());
    let how =
        link.map_or_else(|| format!("ask a manager of {path}."), |link| format!("apply at {link}"));
    match Extension::of(person, group, &txn.model) {
        Extension::Now => format!("To extend it, {how}"),
        Extension::From(day) => format!("You can extend it from {day}. To do so, {how}"),
        Extension::Refused(Reason::DatedBySource) => {
            "The date comes from your organization's records, and has to be changed there."
                .to_owned()
        }
        Extension::Refused(_) => format!(
            "The rules do not let you extend it. If you still need it, ask a manager of {path}."
        ),
    }
}

fn joined(mut parts: Vec<Rendered>) -> Rendered {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let bodies: Vec<&str> = parts.iter().map(|part| part.body.as_str()).collect();
    Rendered {
        subject: format!("{} of your memberships expire soon or have expired", parts.len()),
        body: bodies.join("\n----\n\n"),
    }
}
