//! Mail about memberships that are about to expire, or just have.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};

use super::{Work, notify};
use crate::error::Result;
use crate::mail::texts::{Event, Rendered};
use crate::membership::forecast::{Extension, Projection};
use crate::membership::{Block, GroupId, Person, PersonId, Reason};
use crate::store::People;

/// A reminder that was missed for longer than this is no longer sent.
const CATCH_UP: TimeDelta = TimeDelta::days(7);

/// Queues one mail for each person who has passed a reminder's day since the last pass.
///
/// Missed reminders fold into that mail, which gives the days that are really left.
pub(super) async fn queue(work: &mut Work, last_pass: Option<NaiveDate>) -> Result<()> {
    if work.config.mail.is_none() {
        return Ok(());
    }
    let today = work.model.today;
    let since = last_pass.unwrap_or(today).clamp(today - CATCH_UP, today - TimeDelta::days(1));
    let mut due: BTreeMap<PersonId, BTreeMap<GroupId, NaiveDate>> = BTreeMap::new();
    for group in (0..work.model.tree.groups().len() as u32).map(GroupId) {
        let Some(days) = work.settings(group).reminders.filter(|days| !days.is_empty()) else {
            continue;
        };
        for ahead in days.into_iter().chain([0]).map(|days| TimeDelta::days(days.into())) {
            for (person, membership) in
                work.tx.members_ending(group, since + ahead, today + ahead).await?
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
    let fresh = work.tx.mark_reminded(&due.keys().copied().collect::<Vec<_>>(), today).await?;
    let mut projection = Projection::new(&work.model, today, today + TimeDelta::days(366));
    let mut letters = Vec::new();
    // During a conflict it is not known whose address that is.
    for person in work
        .people(People::Ids(fresh))
        .await?
        .into_iter()
        .filter(|person| person.conflicts.is_empty())
    {
        let lapses = projection.run(person.clone()).1;
        let reminder = |(group, date): (GroupId, NaiveDate)| {
            let coming = lapses.iter().find(|lapse| lapse.group == group).map(|lapse| lapse.cause);
            reminder(
                work,
                &person,
                group,
                date,
                coming.unwrap_or_else(|| past_cause(work, &person, group)),
            )
        };
        let parts: Vec<Rendered> =
            due.remove(&person.id).into_iter().flatten().map(reminder).collect();
        letters.extend(notify::letter_to(work, &person, person.id, &joined(parts))?);
    }
    Ok(work.tx.queue(&letters, work.now).await?)
}

/// The group in which an expired membership has to be extended.
fn past_cause(work: &Work, person: &Person, group: GroupId) -> GroupId {
    let Some(grant) =
        person.grants_within(group, &work.model.tree).max_by_key(|grant| grant.expires)
    else {
        return group;
    };
    match person.block(grant, &work.model.tree) {
        Some(Block::Lapsed(above) | Block::Offboarded(above)) => above,
        _ => grant.group,
    }
}

fn reminder(
    work: &Work,
    person: &Person,
    group: GroupId,
    date: NaiveDate,
    cause: GroupId,
) -> Rendered {
    let days = (date - work.model.today).num_days();
    let event = if days > 0 { Event::Expiring } else { Event::Expired };
    let days = format!("{days} day{}", if days == 1 { "" } else { "s" });
    let values = [
        ("expires", date.to_string()),
        ("days", days),
        ("next_step", how_to_extend(work, person, cause)),
    ];
    notify::render(work, event, person, group, &values)
}

fn how_to_extend(work: &Work, person: &Person, group: GroupId) -> String {
    let path = work.path(group);
    let link = work
        .config
        .web
        .link(&crate::web::apply_page(path))
        .filter(|_| work.settings(group).form.is_some());
    let how =
        link.map_or_else(|| format!("ask a manager of {path}."), |link| format!("apply at {link}"));
    match Extension::of(person, group, &work.model) {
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
