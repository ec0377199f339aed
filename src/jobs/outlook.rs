//! Other days than today: the past from history, the future by projection.

use chrono::{NaiveDate, TimeDelta};
use foldhash::{HashMap, HashSet};

use super::Transaction;
use super::configuration::CASCADE_KEY;
use crate::clock;
use crate::error::Result;
use crate::store::{HistoryFilter, Outcome, People, RunKind};
use rosterd_model::forecast::{Extension, Projection};
use rosterd_model::{ChangeKind, Diff, GroupId, Login, Person, PersonId, Tree};

/// The day of the next pass that can change anything.
async fn first_pass(txn: &mut Transaction) -> Result<NaiveDate> {
    let today = txn.model.today;
    let last = txn.store.last_run(None, RunKind::Pass).await?;
    let has_run_today = last.is_some_and(|run| {
        run.outcome == Outcome::Ok && clock::day(run.started, txn.config.zone) == today
    });
    Ok(if has_run_today { today + TimeDelta::days(1) } else { today })
}

/// Takes people to the end of a day, and the model with them.
///
/// With `add_others`, it adds everyone who has changed since, and so may have been a member then.
pub(super) async fn as_of(
    txn: &mut Transaction,
    day: NaiveDate,
    people: Vec<Person>,
    add_others: bool,
) -> Result<Vec<Person>> {
    let people = if day >= txn.model.today {
        project(txn, day, people).await?
    } else {
        rewind(txn, day, people, add_others).await?
    };
    txn.model.today = day;
    Ok(people)
}

/// Whoever had a login at the end of a day, as they were then. Else whoever has it now.
pub(super) async fn holder_as_of(
    txn: &mut Transaction,
    login: &Login,
    day: NaiveDate,
) -> Result<Person> {
    // Those who have given it up since come first, for a later holder has it from their very start.
    let mut candidates = Vec::new();
    if day < txn.model.today {
        let then = txn.store.last_cursor_before(clock::end_of(day, txn.config.zone)).await?;
        for rename in txn.store.renames_from(login).await? {
            if rename.cursor > then
                && !candidates.iter().any(|known: &Person| known.id == rename.person)
            {
                candidates.append(&mut txn.people(People::Ids(vec![rename.person])).await?);
            }
        }
    }
    let present = txn.find_person(login).await?;
    let present_id = present.as_ref().map(|person| person.id);
    candidates
        .extend(present.filter(|present| !candidates.iter().any(|known| known.id == present.id)));

    let then = as_of(txn, day, candidates, false).await?;
    let holder = then.iter().find(|person| person.login == *login);
    match holder.or_else(|| then.iter().find(|person| Some(person.id) == present_id)) {
        Some(person) => Ok(person.clone()),
        None => txn.person(login).await,
    }
}

/// Runs the passes up to a day on the people given.
async fn project(
    txn: &mut Transaction,
    day: NaiveDate,
    people: Vec<Person>,
) -> Result<Vec<Person>> {
    let first = first_pass(txn).await?;
    let mut projection = Projection::new(&txn.model, first, day);
    let mut projected = Vec::with_capacity(people.len());
    for person in people {
        let (after, _lapses) = projection.run(person);
        projected.push(after);
    }
    Ok(projected)
}

/// Takes back every change since the end of a day, newest first.
async fn rewind(
    txn: &mut Transaction,
    day: NaiveDate,
    mut people: Vec<Person>,
    add_others: bool,
) -> Result<Vec<Person>> {
    let given: HashSet<PersonId> = people.iter().map(|person| person.id).collect();
    let changes = changes_after(txn, day, |person| add_others || given.contains(&person)).await?;
    let changed_people = changes.iter().filter_map(|(person, _)| *person);
    let others = changed_people.filter(|person| !given.contains(person)).collect();
    people.extend(txn.people(People::Ids(others)).await?);

    let mut by_id: HashMap<PersonId, &mut Person> =
        people.iter_mut().map(|person| (person.id, person)).collect();
    for (id, diff) in changes.into_iter().rev() {
        if let Some(id) = id
            && let Some(person) = by_id.get_mut(&id)
        {
            diff.revert(person, true);
        }
        revert_cascades(&diff, &mut txn.model.tree);
    }
    Ok(people)
}

/// The changes since the end of a day, oldest first: to settings, and to the people wanted.
async fn changes_after(
    txn: &mut Transaction,
    day: NaiveDate,
    is_wanted: impl Fn(PersonId) -> bool,
) -> Result<Vec<(Option<PersonId>, Diff)>> {
    let after = txn.store.last_cursor_before(clock::end_of(day, txn.config.zone)).await?;
    let mut filter = HistoryFilter { after, ..HistoryFilter::default() };
    let mut changes = Vec::new();
    while let Some(page) = txn.history_page(&mut filter).await? {
        for entry in page {
            let person = entry.person.map(|(id, _)| id);
            if person.is_none_or(&is_wanted) {
                changes.push((person, entry.diff));
            }
        }
    }
    Ok(changes)
}

fn revert_cascades(diff: &Diff, tree: &mut Tree) {
    for note in &diff.notes {
        if note.what == ChangeKind::Setting
            && note.key == CASCADE_KEY
            && let Some(group) = note.group
        {
            tree.policy_mut(group).cascade = note.before.as_deref() == Some("true");
        }
    }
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
    let first = first_pass(txn).await?;
    let last = txn.model.today + TimeDelta::days(days.into());
    let people = txn.people(People::DueBetween(first, last)).await?;

    let model = &txn.model;
    let mut projection = Projection::new(model, first, last);
    let mut foreseen = Vec::new();
    for person in people {
        let (_after, lapses) = projection.run(person.clone());
        for lapse in lapses {
            if scope.is_none_or(|scope| model.tree.is_within(lapse.group, scope)) {
                foreseen.push(Foreseen {
                    day: lapse.day,
                    login: person.login.clone(),
                    group: lapse.group,
                    why: lapse.why(&person, model),
                    extension: Extension::of(&person, lapse.cause, model),
                });
            }
        }
    }
    foreseen.sort_by(|one, other| {
        one.day
            .cmp(&other.day)
            .then_with(|| one.login.cmp(&other.login))
            .then_with(|| model.tree.path(one.group).cmp(model.tree.path(other.group)))
    });
    Ok(foreseen)
}

/// How many people lose something in each week from today on.
pub fn by_week(foreseen: &[Foreseen], today: NaiveDate, days: u16) -> Vec<(NaiveDate, usize)> {
    let mut weeks = vec![HashSet::default(); usize::from(days) / 7 + 1];
    for loss in foreseen {
        let week = (loss.day - today).num_weeks().max(0) as usize;
        if let Some(people) = weeks.get_mut(week) {
            people.insert(&loss.login);
        }
    }
    today.iter_weeks().zip(weeks).map(|(start, people)| (start, people.len())).collect()
}
