//! A seeded campus: each person is in ten groups, whose sizes fall off as 1/rank.

use std::fmt::Write;

use crate::support::slapd::{GROUPS, PEOPLE};

const GROUPS_EACH: usize = 10;
const PEOPLE_PER_GROUP: usize = 50;

#[derive(Clone)]
pub struct Campus {
    /// Each person's groups.
    people: Vec<Vec<usize>>,
    /// The running sum of the groups' weights.
    weights: Vec<f64>,
    rng: fastrand::Rng,
}

impl Campus {
    pub fn new(people: usize) -> Self {
        let weight = |sum: &mut f64, rank: usize| {
            *sum += 1.0 / rank as f64;
            Some(*sum)
        };
        let weights = (1..=people / PEOPLE_PER_GROUP).scan(0.0, weight).collect();
        let mut it =
            Self { people: vec![Vec::new(); people], weights, rng: fastrand::Rng::with_seed(1) };
        for person in (0..people).flat_map(|person| [person; GROUPS_EACH]) {
            let group = it.another_group(person);
            it.people[person].push(group);
        }
        it
    }

    fn another_group(&mut self, person: usize) -> usize {
        loop {
            let point = self.rng.f64() * self.weights[self.weights.len() - 1];
            let group = self.weights.partition_point(|&sum| sum < point);
            if !self.people[person].contains(&group) {
                return group;
            }
        }
    }

    /// With 1% of the grants moved to another group.
    pub fn changed(&self) -> Self {
        let mut it = self.clone();
        for person in (0..it.people.len()).step_by(100 / GROUPS_EACH) {
            it.people[person][0] = it.another_group(person);
        }
        it
    }

    fn grants(&self) -> impl Iterator<Item = (usize, usize)> {
        self.people
            .iter()
            .enumerate()
            .flat_map(|(person, groups)| groups.iter().map(move |&group| (person, group)))
    }

    pub fn csv(&self) -> String {
        "login,group\n".to_owned()
            + &self
                .grants()
                .map(|(person, group)| format!("u{person:06},g{group:04}\n"))
                .collect::<String>()
    }

    /// One list, with a record for each grant.
    pub fn json(&self) -> String {
        let record =
            |(person, group)| format!(r#"{{"login":"u{person:06}","group":"g{group:04}"}}"#);
        format!("[{}]", self.grants().map(record).collect::<Vec<_>>().join(","))
    }

    /// With a date on every grant. A tenth, picked at random, have the early one.
    pub fn dated_csv(&self, early: &str, late: &str) -> String {
        let mut rng = self.rng.clone();
        let row = |(person, group)| {
            format!("u{person:06},g{group:04},{}\n", if rng.u8(..10) == 0 { early } else { late })
        };
        "login,group,ends\n".to_owned() + &self.grants().map(row).collect::<String>()
    }

    pub fn ldif(&self) -> String {
        let mut ldif = String::new();
        for it in 0..self.people.len() {
            let details = format!(
                "cn: Person {it}\nsn: {it}\nmail: u{it:06}@example.org\nentryUUID: 00000000-0000-4000-8000-{it:012}"
            );
            _ = write!(
                ldif,
                "dn: uid=u{it:06},{PEOPLE}\nobjectClass: inetOrgPerson\nuid: u{it:06}\n{details}\n\n"
            );
        }
        let mut groups = vec![String::new(); self.weights.len()];
        self.grants().for_each(|(person, group)| {
            _ = writeln!(groups[group], "member: uid=u{person:06},{PEOPLE}")
        });
        for (it, members) in groups.iter().enumerate().filter(|(_, members)| !members.is_empty()) {
            _ = write!(
                ldif,
                "dn: cn=g{it:04},{GROUPS}\nobjectClass: groupOfNames\ncn: g{it:04}\n{members}\n"
            );
        }
        ldif
    }
}
