//! Seeded lives of one person, with what must hold at every step.

use fastrand::Rng;

use serde_json::json;

use super::day;
use crate::forecast::Projection;
use crate::sync::{self, Input};
use crate::*;

const PATHS: [&str; 7] = ["vo", "vo/a", "vo/a/x", "vo/a/x/deep", "vo/a/y", "vo/b", "other"];
const SOURCES: [SourceId; 2] = [SourceId(1), SourceId(2)];

struct World {
    rng: Rng,
    model: Model,
    person: Person,
    listed: [Vec<ListedGrant>; 2],
}

impl World {
    fn new(seed: u64, authoritative: bool) -> Self {
        let (mut rng, mut tree, mut sources) =
            (Rng::with_seed(seed), Tree::default(), Sources::default());
        for path in PATHS {
            let rules = [
                json!({}),
                json!({}),
                json!({ "period": "+10d" }),
                json!({ "period": "+1m", "gracePeriod": "10d" }),
                json!({ "period": "1.2." }),
            ];
            let policy = Policy {
                rules: serde_json::from_value(rng.choice(rules).unwrap()).unwrap(),
                cascade: rng.u8(..5) > 0,
            };
            tree.ensure(&path.parse().unwrap(), &|_| policy.clone());
        }
        for id in SOURCES {
            let policy = SourcePolicy {
                authoritative: authoritative && rng.bool(),
                while_listed: rng.u8(..4) == 0,
            };
            sources.insert(id, format!("s{id}").parse().unwrap(), policy);
        }
        let person = Person::new(PersonId(1), "ann".parse().unwrap());
        Self {
            rng,
            model: Model { tree, sources, today: day("2027-01-01") },
            person,
            listed: Default::default(),
        }
    }

    fn groups() -> impl Iterator<Item = GroupId> {
        (0..PATHS.len() as u32).map(GroupId)
    }

    fn date(&mut self) -> Option<chrono::NaiveDate> {
        self.rng.bool().then(|| self.model.today + chrono::TimeDelta::days(self.rng.i64(-5..25)))
    }

    fn synced(&self, source: usize, grants: &[ListedGrant]) -> Person {
        let record = ListedPerson {
            grants: grants.to_vec(),
            ..ListedPerson::new(self.person.login.clone(), Place::Line(2))
        };
        let listing = Listing {
            people: Vec::from_iter((!grants.is_empty()).then_some(record)),
            records: 1,
            ..Listing::default()
        };
        let input = Input {
            source: SOURCES[source],
            listing,
            groups: Self::groups().collect(),
            people: vec![self.person.clone()],
            next_person: PersonId(2),
            brake: None,
        };
        sync::plan(input, &self.model)
            .unwrap()
            .plan
            .edits
            .pop()
            .map_or_else(|| self.person.clone(), |edit| edit.after)
    }

    fn step(&mut self) {
        let (group, date, flag, source) = (
            GroupId(self.rng.u32(..PATHS.len() as u32)),
            self.date(),
            self.rng.bool(),
            self.rng.usize(..2),
        );
        let (person, model) = (&self.person, &self.model);
        let after = match self.rng.u8(..12) {
            0 | 1 => manual::add(person, group, date.map(Expiry::On), flag, model).ok(),
            2 => manual::remove(person, group, model).ok(),
            3 => manual::extend(person, group, model).ok(),
            4 => manual::set_expiry(person, group, date.into(), flag, model).ok(),
            5 => manual::release(person, group, model).ok(),
            kind @ 6..=9 => {
                self.listed[source].retain(|grant| grant.group != group.0 && kind != 9);
                self.listed[source]
                    .extend((kind < 8).then_some(ListedGrant { group: group.0, expires: date }));
                Some(self.synced(source, &self.listed[source]))
            }
            _ => {
                self.model.today += chrono::TimeDelta::days(self.rng.i64(1..20));
                Some(pass::run(&self.person, &self.model))
            }
        };
        self.person = after.unwrap_or_else(|| self.person.clone());
    }

    fn valid(&self, person: &Person) -> Vec<GroupId> {
        person
            .memberships(&self.model.tree)
            .into_iter()
            .filter(Membership::is_valid)
            .map(|it| it.group)
            .collect()
    }
}

fn always(seeds: u64, authoritative: bool, holds: impl Fn(&mut World, u64)) {
    for seed in 0..seeds {
        let mut world = World::new(seed, authoritative);
        for _ in 0..40 {
            world.step();
            holds(&mut world, seed);
        }
    }
}

#[test]
fn a_second_sync_changes_nothing() {
    always(400, true, |world, seed| {
        for source in 0..2 {
            world.person = world.synced(source, &world.listed[source]);
            assert_eq!(world.synced(source, &world.listed[source]), world.person, "seed {seed}");
        }
    });
}

#[test]
fn a_second_pass_changes_nothing_and_a_pass_with_work_is_known_to_be_due() {
    always(400, true, |world, seed| {
        let model = Model {
            today: world.model.today + chrono::TimeDelta::days(world.rng.i64(0..40)),
            ..world.model.clone()
        };
        let (once, today) = (pass::run(&world.person, &model), model.today);
        assert_eq!(pass::run(&once, &model), once, "seed {seed}");
        let is_due = pass::due_from(&world.person).is_some_and(|day| day <= today)
            || pass::due_before(&world.person).is_some_and(|day| day > today);
        assert!(is_due || once == world.person, "seed {seed}: {:?}", world.person);
    });
}

#[test]
fn taking_a_grant_away_never_makes_anyone_valid() {
    always(600, true, |world, seed| {
        let (person, model, had) = (&world.person, &world.model, world.valid(&world.person));
        let mut outcomes: Vec<Person> =
            World::groups().filter_map(|group| manual::remove(person, group, model).ok()).collect();
        for (source, listed) in world.listed.iter().enumerate() {
            outcomes.extend([
                identity::drop_source(person, SOURCES[source], model),
                world.synced(source, &[]),
            ]);
            outcomes.extend(
                (0..listed.len())
                    .map(|at| world.synced(source, &[&listed[..at], &listed[at + 1..]].concat())),
            );
        }
        outcomes.push(reconcile::remove_redundant(person, None, model));
        for after in outcomes {
            assert!(
                world.valid(&after).iter().all(|group| had.contains(group)),
                "seed {seed}:\n{person:?}\n{after:?}"
            );
        }
    });
}

/// The rules of the manual, word for word and without regard to speed.
fn plainly_valid(person: &Person, group: GroupId, tree: &Tree) -> bool {
    let counts = |grant: &&Grant| {
        grant.origin != Origin::Implied
            || person.grants.iter().filter(|other| other.group == grant.group).count() == 1
    };
    let held_by = |grant: &Grant, above: &Group| {
        let there: Vec<&Grant> =
            person.grants.iter().filter(counts).filter(|other| other.group == above.id).collect();
        let spared = grant.origin.source().is_some()
            && there.iter().all(|other| other.origin == Origin::Implied);
        above.policy.cascade
            && !there.is_empty()
            && there.iter().all(|other| !other.is_valid())
            && !spared
    };
    let mut below =
        person.grants.iter().filter(counts).filter(|grant| tree.is_within(grant.group, group));
    below.any(|grant| {
        grant.is_valid() && !tree.lineage(grant.group).any(|above| held_by(grant, above))
    })
}

#[test]
fn memberships_are_those_that_the_rules_give_when_read_plainly() {
    always(400, false, |world, seed| {
        let plain: Vec<GroupId> = World::groups()
            .filter(|&group| plainly_valid(&world.person, group, &world.model.tree))
            .collect();
        assert_eq!(world.valid(&world.person), plain, "seed {seed}");
    });
}

/// Each day on which really running the passes takes a group.
fn losses_by_running(world: &World, days: usize) -> Vec<(chrono::NaiveDate, GroupId)> {
    let (mut model, mut person, mut losses) =
        (world.model.clone(), world.person.clone(), Vec::new());
    for today in world.model.today.iter_days().take(days + 1) {
        model.today = today;
        let after = pass::run(&person, &model);
        let still = world.valid(&after);
        losses.extend(
            world
                .valid(&person)
                .into_iter()
                .filter(|group| !still.contains(group))
                .map(|group| (today, group)),
        );
        person = after;
    }
    losses
}

#[test]
fn the_forecast_is_what_the_passes_then_do() {
    always(60, true, |world, seed| {
        let today = world.model.today;
        let foreseen = Projection::new(&world.model, today, today + chrono::Days::new(45))
            .run(world.person.clone())
            .1;
        assert_eq!(
            foreseen.iter().map(|lapse| (lapse.day, lapse.group)).collect::<Vec<_>>(),
            losses_by_running(world, 45),
            "seed {seed}"
        );
    });
}

#[test]
fn a_membership_ends_on_the_day_that_it_states() {
    always(60, false, |world, seed| {
        world.person = pass::run(&world.person, &world.model);
        let (losses, horizon) =
            (losses_by_running(world, 45), world.model.today + chrono::Days::new(45));
        for membership in
            world.person.memberships(&world.model.tree).into_iter().filter(Membership::is_valid)
        {
            let ended =
                losses.iter().find(|(_, group)| *group == membership.group).map(|(day, _)| *day);
            assert_eq!(
                membership.expires.date().filter(|day| *day <= horizon),
                ended,
                "seed {seed}: {:?}",
                world.person
            );
        }
    });
}

#[test]
fn stored_history_leads_back_to_the_state_before() {
    always(200, true, |world, seed| {
        let before = world.person.clone();
        world.step();
        let stored = serde_json::to_string(
            &Edit::new(before.clone(), world.person.clone()).diff(&world.model.tree),
        )
        .unwrap();
        let mut person = Person {
            id: before.id,
            ..serde_json::from_str(&serde_json::to_string(&world.person).unwrap()).unwrap()
        };
        serde_json::from_str::<Diff>(&stored).unwrap().revert(&mut person, true);
        assert_eq!(person, before, "seed {seed}");
    });
}
