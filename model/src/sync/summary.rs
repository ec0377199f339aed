//! Telling from digests who already is as a listing says, so that a sync loads and plans only the others.
//!
//! A summary holds only while nobody but its own sync changes a person.

use chrono::NaiveDate;
use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::counts::GrantCounts;
use super::digest::{Digester, Statement};
use super::{Input, renames, steps};
use crate::{
    Edit, ExternalId, ListedPerson, Login, Model, Origin, Person, PersonId, Plan, SourceId,
    SourcePolicy,
};

/// What a sync has to know of the people whom its source knows, in a few bytes for each.
#[derive(Clone, Serialize, Deserialize)]
pub struct Summary {
    source: SourceId,
    today: NaiveDate,
    policies: Vec<SourcePolicy>,
    digester: Digester,
    /// By the digest of the one record that would leave them as they are.
    by_digest: HashMap<u64, PersonId>,
    /// Those for whom there is no such record.
    irregular: HashSet<PersonId>,
    counts: GrantCounts,
}

impl Summary {
    /// Of nobody yet.
    pub fn new(source: SourceId, model: &Model) -> Self {
        Self {
            source,
            today: model.today,
            policies: policies(model),
            digester: Digester::random(),
            by_digest: HashMap::default(),
            irregular: HashSet::default(),
            counts: GrantCounts::default(),
        }
    }

    /// Takes in one of the people whom the source knows.
    pub fn add(&mut self, person: &Person, model: &Model) {
        self.counts.add(person, self.source);
        match self.digest_of_person(person, model) {
            Some(digest) => self.irregular.extend(self.by_digest.insert(digest, person.id)),
            None => self.irregular.extend([person.id]),
        }
    }

    /// Takes in a plan that has been applied.
    pub fn follow(&mut self, plan: &Plan, model: &Model) {
        for Edit { before, after, .. } in &plan.edits {
            if before.sources().contains(&self.source) {
                self.counts.remove(before, self.source);
                if !self.irregular.remove(&before.id)
                    && let Some(digest) = self.digest_of_person(before, model)
                {
                    self.by_digest.remove(&digest);
                }
            }
            if after.sources().contains(&self.source) {
                self.add(after, model);
            }
        }
    }

    /// It holds only for the day on which it was made, and under the same settings.
    pub fn is_of(&self, model: &Model) -> bool {
        self.today == model.today && self.policies == policies(model)
    }

    /// How many people it has taken in.
    pub fn people(&self) -> usize {
        self.by_digest.len() + self.irregular.len()
    }

    fn digest_of_person(&self, person: &Person, model: &Model) -> Option<u64> {
        let source = self.source;
        let link = person.links.find(source)?;
        let has_cover =
            person.vouches.iter().any(|vouch| vouch.source == source && vouch.cover.is_some());
        if link.alias.is_some()
            || link.vouched_until_dropped
            || has_cover
            || person.conflicts.find(source).is_some()
            || person.has_stale_vouches(model)
        {
            return None;
        }
        let mut grants = Vec::with_capacity(person.grants.len());
        for grant in person.grants.iter() {
            if grant.origin != Origin::Source(source) || !grant.is_live() {
                continue;
            }
            if steps::needs_new_date(grant, grant.sent, source, model) {
                return None;
            }
            grants.push((grant.group, grant.sent));
        }
        let details = link.listed.as_ref()?;
        let statement =
            Statement { login: &person.login, id: link.id.as_ref(), details, grants: &grants };
        Some(self.digester.digest(statement))
    }

    fn digest_of_record(&self, record: &ListedPerson, input: &Input) -> Option<u64> {
        if record.covered_until.is_some() {
            return None;
        }
        let statement = Statement {
            login: &record.login,
            id: record.id.as_ref(),
            details: &record.details(),
            grants: &steps::listed_groups([record].into_iter(), &input.groups),
        };
        Some(self.digester.digest(statement))
    }

    /// Pairs the listing's records with the people whom they would leave as they are.
    pub fn compare(mut self, input: &Input) -> Comparison {
        // Finding people by clues, and following a renamed group, both look at everyone.
        let listing = &input.listing;
        let has_clues = !listing.sought.is_empty()
            || listing.unusable.iter().any(|record| !record.clues.is_empty());
        let needs_everyone = has_clues || renames::has_moved_id(input);
        let mut twins = Vec::with_capacity(input.listing.people.len());
        let mut ids = Vec::new();
        for (at, record) in input.listing.people.iter().enumerate() {
            ids.extend(record.id.as_ref().map(|id| (self.digester.digest(id), at)));
            let digest = if needs_everyone { None } else { self.digest_of_record(record, input) };
            twins.push(digest.and_then(|digest| self.by_digest.remove(&digest)));
        }
        let mut differing = Vec::from_iter(self.irregular);
        differing.extend(self.by_digest.into_values());
        differing.sort_unstable();
        ids.sort_unstable();
        let alike = ids.chunk_by(|one, other| one.0 == other.0).filter(|alike| alike.len() > 1);
        let shared_ids = alike.flatten().map(|&(_, at)| at).collect();
        Comparison { twins, shared_ids, differing, counts: self.counts }
    }
}

fn policies(model: &Model) -> Vec<SourcePolicy> {
    model.sources.iter().map(|(source, _)| model.sources.policy(source)).collect()
}

/// Which people a sync can leave out.
pub struct Comparison {
    /// For each record, the person who is as it says.
    twins: Vec<Option<PersonId>>,
    /// The records whose id has the digest of another's.
    shared_ids: Vec<usize>,
    differing: Vec<PersonId>,
    counts: GrantCounts,
}

/// What planning has to know of the people who are left out of its input.
pub struct LeftOut {
    /// Of everyone, left out or not.
    pub(super) counts: GrantCounts,
    pub(super) has_a_member: bool,
}

/// What narrowing an input leaves.
pub struct Narrowed {
    /// The further people that it needs. They are as their records say, but something else claims their login or id.
    pub needed: Vec<PersonId>,
    /// The records that were taken out. Freeing them takes a while.
    pub unchanged: Vec<ListedPerson>,
}

impl Comparison {
    /// The people that have to be in the input before [`Self::narrow`].
    pub fn differing(&self) -> Vec<PersonId> {
        self.differing.clone()
    }

    /// Takes the records that change nothing out of the input.
    pub fn narrow(self, input: &mut Input) -> Narrowed {
        let claims = Claims::of(input, &self.twins, &self.shared_ids);
        let mut needed = Vec::new();
        let mut stays = Vec::with_capacity(self.twins.len());
        let mut has_a_member = false;
        for (record, twin) in input.listing.people.iter().zip(&self.twins) {
            let is_left_out = twin.is_some() && !claims.concern(record);
            if is_left_out {
                has_a_member |= !record.grants.is_empty();
            } else {
                needed.extend(*twin);
            }
            stays.push(!is_left_out);
        }
        let mut stays = stays.into_iter();
        let mut unchanged = std::mem::take(&mut input.listing.people);
        input.listing.people = unchanged.extract_if(.., |_| stays.next().unwrap_or(true)).collect();
        input.left_out = Some(LeftOut { counts: self.counts, has_a_member });
        Narrowed { needed, unchanged }
    }
}

/// The logins and ids over which matching may have to decide.
#[derive(Default)]
struct Claims<'a> {
    logins: HashSet<&'a Login>,
    ids: HashSet<&'a ExternalId>,
}

impl<'a> Claims<'a> {
    fn of(input: &'a Input, twins: &[Option<PersonId>], shared_ids: &[usize]) -> Self {
        let mut claims = Self::default();
        if twins.iter().all(Option::is_none) {
            return claims;
        }
        for (record, twin) in input.listing.people.iter().zip(twins) {
            if twin.is_none() {
                claims.logins.insert(&record.login);
                claims.ids.extend(&record.id);
            }
        }
        let sharing = shared_ids.iter().filter_map(|&at| input.listing.people.get(at));
        claims.ids.extend(sharing.flat_map(|record| &record.id));
        for record in &input.listing.unusable {
            claims.logins.extend(&record.logins);
            claims.ids.extend(&record.id);
        }
        for link in input.people.iter().filter_map(|person| person.links.find(input.source)) {
            claims.logins.extend(&link.alias);
            claims.ids.extend(&link.id);
        }
        claims
    }

    fn concern(&self, record: &ListedPerson) -> bool {
        self.logins.contains(&record.login)
            || record.id.as_ref().is_some_and(|id| self.ids.contains(id))
    }
}
