//! The nightly pass, for one person.

use chrono::{NaiveDate, TimeDelta};

use super::expiry::LAST_DAY;
use super::{Grant, MEMORY_DAYS, Model, Person};

pub fn run(person: &Person, model: &Model) -> Person {
    let mut after = person.clone();
    after
        .grants
        .iter_mut()
        .filter(|grant| grant.is_live())
        .for_each(|grant| grant.refresh(model.today));
    after.dropped.take_all(|dropped| !model.remembers(dropped.on));
    after.settle(person, model);
    after.grants.take_all(|grant| release_day(grant).is_some_and(|day| day <= model.today));
    after
}

fn release_day(grant: &Grant) -> Option<NaiveDate> {
    grant.left_over?.idle_since?.checked_add_signed(TimeDelta::days(MEMORY_DAYS))
}

/// The pass has work on this day and later.
pub fn due_from(person: &Person) -> Option<NaiveDate> {
    let ending = person.grants.iter().filter_map(|grant| {
        if grant.is_valid() { grant.expires.date() } else { release_day(grant) }
    });
    let forgetting = person
        .dropped
        .iter()
        .filter_map(|it| it.on.checked_add_signed(TimeDelta::days(MEMORY_DAYS + 1)));
    ending.chain(forgetting).min()
}

/// The pass has work before this day: an expired grant has a later date.
pub fn due_before(person: &Person) -> Option<NaiveDate> {
    let expired = person.grants.iter().filter(|grant| grant.is_live() && !grant.is_valid());
    expired.map(|grant| grant.expires.date().unwrap_or(LAST_DAY)).max()
}
