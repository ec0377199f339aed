//! Everything that a push needs from the database, from one moment.
//!
//! No transaction stays open while the target is read or written.

use chrono::NaiveDate;
use foldhash::{HashMap, HashSet};
use rosterd_model::push::{
    Accounts, Answer, Claim, FoundGroup, Holders, Pair, TargetHold, TargetName,
};
use rosterd_model::{GroupId, Person, PersonId, Tree};

use super::Extent;
use super::findings::Findings;
use super::pairing::Pairing;
use super::pending;
use super::records::Records;
use crate::clock::Instant;
use crate::config::TargetConfig;
use crate::error::Result;
use crate::jobs::Transaction;
use crate::store::{People, Remarks, StoredTarget};

pub(super) struct Snapshot {
    pub(super) is_complete: bool,
    /// The groups concerned.
    pub(super) pairs: Vec<Pair>,
    pub(super) answer: Answer,
    /// Everyone who is valid in some group in scope, in order.
    pub(super) in_scope: Vec<PersonId>,
    /// Those who are valid in an owned group that is out of scope and not emptied yet, in order.
    pub(super) lingering: Vec<PersonId>,
    /// Those with a note whose data has been erased.
    pub(super) erased: HashSet<PersonId>,
    /// Those with a suspension in force, anywhere.
    pub(super) suspended: Vec<Person>,
    /// This one too, and those that have left the configuration.
    pub(super) targets: Vec<StoredTarget>,
    pub(super) approved: Option<TargetHold>,
    pub(super) oldest_change: Option<Instant>,
    pub(super) tree: Tree,
    pub(super) records: Records,
    pub(super) findings: Findings,
}

impl Snapshot {
    pub(super) async fn take(
        txn: &mut Transaction,
        target: StoredTarget,
        config: &TargetConfig,
        extent: Extent,
        by_date: Option<NaiveDate>,
    ) -> Result<Self> {
        let tree = txn.model.tree.clone();
        let pairing = Pairing::load(txn, &target, config).await?;
        let out_of_scope = pairing.out_of_scope(&tree);
        let old = &target.state;
        let is_complete = extent == Extent::Complete
            || !old.is_known
            || old.by_date != by_date
            || may_shorten_hold(txn, &target).await?;
        let mut snapshot = Self {
            is_complete,
            pairs: pairing.pairs,
            answer: Answer { goes_by_dates: by_date.is_some(), ..Answer::default() },
            in_scope: Vec::new(),
            lingering: Vec::new(),
            erased: HashSet::default(),
            suspended: Vec::new(),
            targets: txn.store.targets().await?,
            approved: txn.store.approved_target_hold(target.id).await?,
            oldest_change: pending::oldest_change(txn, old.cursor, &pairing.scope).await?,
            tree,
            records: Records::new(target, pairing.stored_claims),
            findings: pairing.findings,
        };
        let state = &mut snapshot.records.state;
        state.cursor = txn.store.last_cursor().await?;
        state.last_claim = pairing.last_claim;
        state.renames_seen = pairing.renames_seen;
        state.by_date = by_date;

        if !is_complete {
            snapshot.keep_concerned(txn, config).await?;
        }
        if !snapshot.is_idle() {
            snapshot.load_answer(txn, &pairing.scope.roots, &out_of_scope).await?;
            snapshot.load_records(txn).await?;
        }
        Ok(snapshot)
    }

    /// A target that is written whole is compared whole, if any of it is concerned.
    async fn keep_concerned(&mut self, txn: &mut Transaction, config: &TargetConfig) -> Result<()> {
        let touched = pending::touched(txn, self.records.target.state.cursor).await?;
        let is_concerned = |pair: &Pair| {
            let claim = &pair.claim;
            let is_deleted = claim.groups.iter().all(|group| self.tree.group(*group).is_deleted);
            let is_to_go = pair.wanted.is_none() && !claim.is_adopted && is_deleted;
            let is_touched = pair.all_groups().any(|group| touched.contains(&group));
            is_touched || is_to_go || pair.is_out_of_step() || !self.records.has_stored(claim)
        };
        if config.destination.traits().is_whole && self.pairs.iter().any(is_concerned) {
            self.is_complete = true;
        } else {
            self.pairs.retain(is_concerned);
        }
        Ok(())
    }

    /// The other target whose mark the group carries.
    pub(super) fn other_creator(&self, group: &FoundGroup) -> Option<&TargetName> {
        let word = Claim::target_in_mark(group.mark.as_deref()?)?;
        let creator = self.targets.iter().find(|target| target.state.mark == word)?;
        (creator.id != self.records.target.id).then_some(&creator.name)
    }

    /// Nothing that has changed concerns the target.
    pub(super) fn is_idle(&self) -> bool {
        !self.is_complete && self.pairs.is_empty()
    }

    async fn load_answer(
        &mut self,
        txn: &mut Transaction,
        roots: &[GroupId],
        out_of_scope: &[GroupId],
    ) -> Result<()> {
        let mut groups = [roots, out_of_scope].concat();
        groups.extend(self.pairs.iter().flat_map(Pair::all_groups));
        groups.sort_unstable();
        groups.dedup();
        self.answer.members =
            txn.store.valid_member_ids(&groups, self.records.state.by_date).await?;
        self.answer.logins = txn.store.all_logins().await?;
        let changed = txn.store.people_changed_after(self.records.target.state.cursor).await?;
        self.answer.changed = changed.into_iter().collect();
        self.suspended = txn.people(People::Suspended).await?;
        self.in_scope = self.answer.valid_in(roots).into_owned();
        self.lingering = self.answer.valid_in(out_of_scope).into_owned();
        Ok(())
    }

    async fn load_records(&mut self, txn: &mut Transaction) -> Result<()> {
        let target = self.records.target.id;
        let claims: Vec<_> = self.pairs.iter().map(|pair| pair.claim.id).collect();
        let ledgers = txn.store.ledgers(target, &claims).await?;
        let mut holders = Holders::after(self.records.state.last_holder);
        let mut accounts = Accounts::default();
        txn.store.load_holders(target, None, &mut holders, &mut accounts).await?;
        let absentees = txn.store.remarks(Remarks::Absentees, target).await?;
        let notes = txn.store.remarks(Remarks::Notes, target).await?;
        self.erased = self.find_erased(txn, &notes).await?;
        self.records.fill(ledgers, holders, accounts, absentees, notes);
        Ok(())
    }

    async fn find_erased(
        &self,
        txn: &mut Transaction,
        notes: &HashMap<PersonId, String>,
    ) -> Result<HashSet<PersonId>> {
        let mut gone = Vec::new();
        for person in notes.keys() {
            if self.in_scope.binary_search(person).is_err() {
                gone.push(*person);
            }
        }
        let people = txn.people(People::Ids(gone)).await?;
        Ok(people.iter().filter(|person| person.forgotten).map(|person| person.id).collect())
    }
}

/// Someone who has just been suspended may be among the held removals, which only a complete push sees.
async fn may_shorten_hold(txn: &mut Transaction, target: &StoredTarget) -> Result<bool> {
    if txn.store.target_hold_summary(target.id).await?.is_none() {
        return Ok(false);
    }
    let changed = txn.store.people_changed_after(target.state.cursor).await?;
    let changed: HashSet<PersonId> = changed.into_iter().collect();
    let suspended = txn.people(People::Suspended).await?;
    Ok(suspended.iter().any(|person| changed.contains(&person.id)))
}
