//! What the coming passes will do if nothing else happens.

use chrono::NaiveDate;

use super::{Block, DatedBy, GroupId, Model, Person, Reason, manual, pass};

/// Runs the passes from one day to another on copies of people.
pub struct Projection {
    model: Model,
    first: NaiveDate,
    last: NaiveDate,
}

/// A membership that will stop being valid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lapse {
    pub day: NaiveDate,
    pub group: GroupId,
    /// The group whose date ends it: this one, one below it, or one above it.
    pub cause: GroupId,
    pub offboarded: bool,
}

impl Projection {
    pub fn new(model: &Model, first: NaiveDate, last: NaiveDate) -> Self {
        Self { model: model.clone(), first, last }
    }

    /// The person after the last pass, and what they lose on the way.
    pub fn run(&mut self, mut person: Person) -> (Person, Vec<Lapse>) {
        let mut lapses = Vec::new();
        let mut next = Some(self.first);
        while let Some(day) = next.filter(|&day| day <= self.last) {
            self.model.today = day;
            let after = pass::run(&person, &self.model);
            if after != person {
                lapses.extend(self.lapses(&person, &after));
            }
            next = pass::due_from(&after).and_then(|due| Some(due.max(day.succ_opt()?)));
            person = after;
        }
        (person, lapses)
    }

    fn lapses(&self, before: &Person, after: &Person) -> Vec<Lapse> {
        let tree = &self.model.tree;
        let still = after.memberships(tree);
        let mut lapses = Vec::new();
        for grant in before.grants.iter().filter(|grant| before.gives_access(grant, tree)) {
            let (cause, offboarded) = match after.block(grant, tree) {
                Some(Block::Offboarded(vo)) => {
                    let fresh = after
                        .offboardings
                        .find(vo)
                        .filter(|_| before.offboardings.find(vo).is_none());
                    (fresh.map_or(vo, |offboarding| offboarding.group), fresh.is_some())
                }
                Some(Block::Lapsed(above)) if !grant.expires.has_passed(self.model.today) => {
                    (above, false)
                }
                _ => (grant.group, false),
            };
            let lost = tree
                .lineage(grant.group)
                .filter(|group| !still.iter().any(|it| it.group == group.id && it.is_valid()));
            lapses.extend(lost.map(|group| Lapse {
                day: self.model.today,
                group: group.id,
                cause,
                offboarded,
            }));
        }
        lapses.sort_by_key(|lapse| (lapse.group, lapse.cause != lapse.group, lapse.cause));
        lapses.dedup_by_key(|lapse| lapse.group);
        lapses
    }
}

impl Lapse {
    pub fn why(&self, person: &Person, model: &Model) -> String {
        let cause = model.tree.path(self.cause);
        let dated_by = person
            .counted(self.cause)
            .iter()
            .max_by_key(|grant| grant.expires)
            .map_or(DatedBy::NoRule, |it| it.dated_by);
        match (self.offboarded, self.cause == self.group) {
            (true, _) => format!("offboarded when the grant in {cause} ends"),
            (false, true) => format!("the grant ends, dated by {dated_by}"),
            (false, false) if model.tree.is_within(self.group, self.cause) => {
                format!("held back when {cause} lapses")
            }
            (false, false) => format!("the grant in {cause} ends"),
        }
    }
}

/// Whether a person can extend their grants in a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extension {
    Now,
    From(NaiveDate),
    Refused(Reason),
}

impl Extension {
    pub fn of(person: &Person, group: GroupId, model: &Model) -> Self {
        let current = match manual::extensible_date(person, group, model) {
            Ok(current) => current,
            Err(refusal) => return Self::Refused(refusal.reason),
        };
        let rules = model.tree.rules(group);
        match (
            rules.first_extension(person.loa(), current, model.today),
            rules.extend(person.loa(), current, model.today),
        ) {
            (Some((opens, _)), _) if opens == model.today => Self::Now,
            (Some((opens, _)), _) => Self::From(opens),
            (None, Err(refusal)) => Self::Refused(refusal.reason),
            (None, Ok(_)) => Self::Refused(Reason::TooEarly),
        }
    }

    /// Why they cannot extend today.
    pub fn obstacle(self) -> Option<String> {
        match self {
            Self::Now => None,
            Self::From(day) => Some(format!("{}: opens on {day}", Reason::TooEarly)),
            Self::Refused(reason) => Some(reason.to_string()),
        }
    }
}
