//! Other days than today: the past from history, the future by projection.

use chrono::{NaiveDate, TimeDelta};
use foldhash::HashMap;

use super::{Transaction, cascade};
use crate::clock;
use crate::error::Result;
use crate::store::{HistoryFilter, Outcome, People, RunKind};
use rosterd_model::forecast::{Extension, Projection};
use rosterd_model::{ChangeKind, GroupId, Login, Person, PersonId};

/// The day of the next pass that can change anything.
async fn first_pass(txn: &mut Transaction) -> Result<NaiveDate> {
    let last =
        txn.store.last_run(None, RunKind::Pass).await?.filter(|run| run.outcome == Outcome::Ok);
    let has_run =
        last.is_some_and(|run| clock::day(run.started, txn.config.zone) == txn.model.today);
    Ok(txn.model.today + TimeDelta::days(has_run.into()))
}

/// Takes people to the end of a day, and the model with them.
///
/// With `others`, it adds everyone who has changed since, and so may have been a member then.
pub(super) async fn as_of(
    txn: &mut Transaction,
    day: NaiveDate,
    mut people: Vec<Person>,
    others: bool,
) -> Result<Vec<Person>> {
    if day >= txn.model.today {
        let first = first_pass(txn).await?;
        let mut projection = Projection::new(&txn.model, first, day);
        txn.model.today = day;
        return Ok(people.into_iter().map(|person| projection.run(person).0).collect());
    }
    let mut filter = HistoryFilter {
        since: Some(clock::end_of(day, txn.config.zone)),
        ..HistoryFilter::default()
    };
    let mut at: HashMap<PersonId, usize> =
        people.iter().enumerate().map(|(at, person)| (person.id, at)).collect();
    let mut later = Vec::new();
    while let page = txn.store.more_history(&mut filter, &txn.model.tree).await?
        && !page.is_empty()
    {
        let entries = page.into_iter().map(|entry| (entry.person.map(|(id, _)| id), entry.diff));
        later.extend(
            entries.filter(|(person, _)| {
                person.is_none_or(|person| others || at.contains_key(&person))
            }),
        );
    }
    let missing = later
        .iter()
        .filter_map(|(person, _)| *person)
        .filter(|person| !at.contains_key(person))
        .collect();
    for person in txn.people(People::Ids(missing)).await? {
        at.insert(person.id, people.len());
        people.push(person);
    }
    for (person, diff) in later.into_iter().rev() {
        if let Some(&at) = person.and_then(|person| at.get(&person)) {
            diff.revert(&mut people[at], true);
        }
        for note in diff
            .notes
            .iter()
            .filter(|note| note.what == ChangeKind::Setting && note.key == cascade::KEY)
        {
            note.group.inspect(|&group| {
                txn.model.tree.policy_mut(group).cascade = note.before.as_deref() == Some("true")
            });
        }
    }
    txn.model.today = day;
    Ok(people)
}

/// Someone will lose a group.
pub struct Foreseen {
    pub day: NaiveDate,
    pub login: Login,
    pub group: GroupId,
    pub why: String,
    /// In the group whose date causes it.
    pub extension: Extension,
}

/// What the passes of the coming days will take, by day, login and group.
pub async fn forecast(
    txn: &mut Transaction,
    scope: Option<GroupId>,
    days: u16,
) -> Result<Vec<Foreseen>> {
    txn.require_manager_of(scope)?;
    let (first, last) = (first_pass(txn).await?, txn.model.today + TimeDelta::days(days.into()));
    let people = txn.people(People::DueBetween(first, last)).await?;
    let (model, mut foreseen) = (&txn.model, Vec::new());
    let mut projection = Projection::new(model, first, last);
    for person in people {
        let lapses = projection.run(person.clone()).1;
        for lapse in lapses
            .into_iter()
            .filter(|lapse| scope.is_none_or(|scope| model.tree.is_within(lapse.group, scope)))
        {
            let (why, extension) =
                (lapse.why(&person, model), Extension::of(&person, lapse.cause, model));
            foreseen.push(Foreseen {
                day: lapse.day,
                login: person.login.clone(),
                group: lapse.group,
                why,
                extension,
            });
        }
    }
    foreseen.sort_by(|a, b| {
        (a.day, &a.login, model.tree.path(a.group)).cmp(&(
            b.day,
            &b.login,
            model.tree.path(b.group),
        ))
    });
    Ok(foreseen)
}

/// How many people lose something in each week from today on.
pub fn by_week(foreseen: &[Foreseen], today: NaiveDate, days: u16) -> Vec<(NaiveDate, usize)> {
    let mut weeks = vec![foldhash::HashSet::default(); usize::from(days) / 7 + 1];
    for it in foreseen {
        weeks
            .get_mut((it.day - today).num_weeks().max(0) as usize)
            .map(|week| week.insert(&it.login));
    }
    today.iter_weeks().zip(weeks).map(|(start, people)| (start, people.len())).collect()
}
