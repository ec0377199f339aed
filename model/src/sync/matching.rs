//! Which person each record means.

use crate::Listing;
use foldhash::{HashMap, HashSet};

use super::Skipped;
use crate::identity::remedies;
use crate::{ExternalId, Login, Model, Person, PersonId, SourceId};

/// A person whom the sync may have to change.
pub(super) struct Candidate {
    pub(super) person: Person,
    pub(super) is_new: bool,
    /// Their positions in the listing.
    pub(super) records: Vec<u32>,
    /// The record whose login they take.
    pub(super) renamed_by: Option<u32>,
    /// An unusable record names them, so nothing about them is certain.
    pub(super) unusable: bool,
    /// They are the claimant in a conflict.
    pub(super) claiming: bool,
    /// The record that disputes their login, and the known person that it means.
    pub(super) disputed_by: Option<(u32, Option<PersonId>)>,
}

/// A record that gives a known login to another id.
pub struct Clash {
    record: u32,
    pub holder: PersonId,
    pub id: ExternalId,
    /// The known person with that id.
    pub claimant: Option<Login>,
}

pub(super) struct Matched {
    pub(super) candidates: Vec<Candidate>,
    clashes: Vec<Clash>,
    source: SourceId,
}

/// The conflicts that a sync of this listing would find.
pub fn clashes(
    listing: &Listing,
    people: Vec<Person>,
    source: SourceId,
    next_person: PersonId,
) -> Vec<Clash> {
    Matched::new(listing, people, source, next_person).clashes
}

impl Candidate {
    fn new(person: Person, is_new: bool) -> Self {
        Self {
            person,
            is_new,
            records: Vec::new(),
            renamed_by: None,
            unusable: false,
            claiming: false,
            disputed_by: None,
        }
    }
}

struct Index {
    /// Follows the renames as they are decided.
    by_login: HashMap<Login, usize>,
    by_alias: HashMap<Login, usize>,
}

impl Matched {
    pub(super) fn new(
        listing: &Listing,
        people: Vec<Person>,
        source: SourceId,
        next_person: PersonId,
    ) -> Self {
        let links = || {
            people
                .iter()
                .enumerate()
                .filter_map(|(at, person)| Some((at, person.links.find(source)?)))
        };
        let mut index = Index {
            by_login: people
                .iter()
                .enumerate()
                .map(|(at, person)| (person.login.clone(), at))
                .collect(),
            by_alias: links()
                .filter(|(_, link)| link.listed.is_some())
                .filter_map(|(at, link)| Some((link.alias.clone()?, at)))
                .collect(),
        };
        let by_id: HashMap<&ExternalId, usize> =
            links().filter_map(|(at, link)| Some((link.id.as_ref()?, at))).collect();
        let find = |id: &Option<ExternalId>| by_id.get(id.as_ref()?).copied();
        let known: Vec<Option<usize>> =
            listing.people.iter().map(|record| find(&record.id)).collect();
        let doubtful: HashSet<&Login> =
            listing.unusable.iter().flat_map(|record| &record.logins).collect();
        let named = doubtful
            .iter()
            .flat_map(|&login| [index.by_login.get(login), index.by_alias.get(login)])
            .flatten()
            .copied();
        let unusable: Vec<usize> =
            named.chain(listing.unusable.iter().filter_map(|record| find(&record.id))).collect();
        drop(by_id);

        let unknown = listing.people.iter().filter(|it| !index.by_login.contains_key(&it.login));
        let mut candidates = Vec::with_capacity(people.len() + unknown.count());
        candidates.extend(people.into_iter().map(|person| Candidate::new(person, false)));
        let mut matched = Self { candidates, clashes: Vec::new(), source };
        unusable.into_iter().for_each(|at| matched.candidates[at].unusable = true);
        matched.match_by_id(listing, &known, &mut index);
        let mut next_person = next_person;
        for (record, listed) in
            (0..).zip(&listing.people).filter(|(record, _)| known[*record as usize].is_none())
        {
            let at = matched
                .find_by_login(&listed.login, listed.id.is_some(), &index)
                .unwrap_or_else(|| {
                    index.by_login.insert(listed.login.clone(), matched.candidates.len());
                    matched
                        .candidates
                        .push(Candidate::new(Person::new(next_person, listed.login.clone()), true));
                    next_person.0 += 1;
                    matched.candidates.len() - 1
                });
            matched.candidates[at].unusable |= doubtful.contains(&listed.login);
            matched.match_by_login(listing, record, at);
        }
        matched
    }

    /// A known id under another login is a rename, once that login is free.
    fn match_by_id(&mut self, listing: &Listing, known: &[Option<usize>], index: &mut Index) {
        let mut ready = Vec::new();
        for (record, at) in (0..).zip(known).filter_map(|(record, at)| Some((record, (*at)?))) {
            let (candidate, login) =
                (&mut self.candidates[at], &listing.people[record as usize].login);
            let alias =
                candidate.person.links.find(self.source).and_then(|link| link.alias.as_ref());
            candidate.records.push(record);
            if *login != candidate.person.login && Some(login) != alias && !candidate.unusable {
                ready.push((record, at));
            }
        }
        let mut blocked: HashMap<&Login, Vec<(u32, usize)>> = HashMap::default();
        while let Some((record, at)) = ready.pop() {
            let login = &listing.people[record as usize].login;
            if index.by_login.contains_key(login) {
                blocked.entry(login).or_default().push((record, at));
                continue;
            }
            let candidate = &mut self.candidates[at];
            candidate.renamed_by = Some(record);
            index.by_login.remove(&candidate.person.login);
            index.by_login.insert(login.clone(), at);
            ready.extend(blocked.remove(&candidate.person.login).unwrap_or_default());
        }
        let mut blocked: Vec<(u32, usize)> = blocked.into_values().flatten().collect();
        blocked.sort_unstable();
        for (record, claimant) in blocked {
            self.candidates[claimant].claiming = true;
            if let Some(&holder) = index.by_login.get(&listing.people[record as usize].login) {
                self.dispute(listing, record, holder, Some(claimant));
            }
        }
    }

    fn find_by_login(&self, login: &Login, has_id: bool, index: &Index) -> Option<usize> {
        // Under a new id, an old login is someone new: the person who had it is known by their own id.
        let without_id = |at: &&usize| {
            self.candidates[**at]
                .person
                .links
                .find(self.source)
                .is_some_and(|link| link.id.is_none())
        };
        index
            .by_alias
            .get(login)
            .filter(|at| !has_id || without_id(at))
            .or_else(|| index.by_login.get(login))
            .copied()
    }

    fn match_by_login(&mut self, listing: &Listing, record: u32, at: usize) {
        let candidate = &mut self.candidates[at];
        let stored = candidate.person.links.find(self.source).is_some_and(|link| link.id.is_some());
        let has_id = |record: &u32| listing.people[*record as usize].id.is_some();
        if has_id(&record) && (stored || candidate.records.iter().any(has_id)) {
            self.dispute(listing, record, at, None);
        } else {
            candidate.records.push(record);
        }
    }

    fn dispute(&mut self, listing: &Listing, record: u32, holder: usize, claimant: Option<usize>) {
        let Some(id) = listing.people[record as usize].id.clone() else { return };
        let claimant = claimant
            .map(|at| &self.candidates[at].person)
            .map(|person| (person.id, person.login.clone()));
        let (claimant_id, claimant) = claimant.unzip();
        self.candidates[holder].disputed_by.get_or_insert((record, claimant_id));
        self.clashes.push(Clash {
            record,
            holder: self.candidates[holder].person.id,
            id,
            claimant,
        });
    }

    /// The unusable records, conflicts included.
    pub(super) fn skipped(&self, listing: &Listing, model: &Model) -> Vec<Skipped> {
        let unusable = listing.unusable.iter().map(|it| Skipped {
            place: it.place.clone(),
            reason: it.reason.clone(),
            is_conflict: false,
        });
        let conflicts = self.clashes.iter().map(|clash| {
            let listed = &listing.people[clash.record as usize];
            let cause = match &clash.claimant {
                Some(claimant) => format!(
                    "{claimant} is renamed to {}, which is another person's login",
                    listed.login
                ),
                None => format!(
                    "the login {} is known under another id than {}",
                    listed.login, clash.id
                ),
            };
            let remedies =
                remedies(&listed.login, model.sources.name(self.source), clash.claimant.as_ref());
            Skipped {
                place: listed.place.clone(),
                reason: format!("conflict: {cause}; {remedies}"),
                is_conflict: true,
            }
        });
        unusable.chain(conflicts).collect()
    }
}
