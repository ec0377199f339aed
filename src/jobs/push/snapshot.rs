//! Everything that a push needs from the database, from one moment.
//!
//! No transaction stays open while the target is read or written.

use chrono::NaiveDate;
use foldhash::{HashMap, HashSet};
use rosterd_model::groups::Renaming;
use rosterd_model::push::{self, Accounts, Answer, Claim, Holders, Pair, TargetHold};
use rosterd_model::{GroupId, PersonId, Tree};

use super::Extent;
use super::findings::Findings;
use super::pending::{self, Touched};
use super::records::Records;
use super::scope::Scope;
use crate::clock::Instant;
use crate::config::TargetConfig;
use crate::error::Result;
use crate::jobs::Transaction;
use crate::store::{People, Remarks, StoredRename, StoredTarget};

pub(super) struct Snapshot {
    pub(super) is_complete: bool,
    /// The groups concerned.
    pub(super) pairs: Vec<Pair>,
    pub(super) answer: Answer,
    /// Everyone who is valid in some group in scope, in order.
    pub(super) in_scope: Vec<PersonId>,
    /// Those who are valid in an owned group that is out of scope and not emptied yet, in order.
    pub(super) lingering: Vec<PersonId>,
    /// Those of whom history says something new. Empty for a complete push.
    pub(super) changed_people: HashSet<PersonId>,
    /// Those with a note whose data has been erased.
    pub(super) erased: HashSet<PersonId>,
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
        let renames = txn.store.group_renames().await?;
        let scope = Scope::new(config, &tree, &renames);
        let mut findings = Findings::default();
        let wanted = scope.wanted(config, &tree, &mut findings);

        let stored_claims = txn.store.claims(target.id).await?;
        let unseen = renames.get(target.state.renames_seen..).unwrap_or_default();
        let claims = after_renames(stored_claims.clone(), unseen, &scope, &tree);
        let mut records = Records::new(target, stored_claims);
        let mut pairs = push::pair(wanted, claims, &mut records.state.last_claim);
        let out_of_scope = groups_out_of_scope(&pairs, &scope, &tree);

        let old = &records.target.state;
        let oldest_change = pending::oldest_change(txn, old.cursor, &scope).await?;
        let mut is_complete = extent == Extent::Complete || !old.is_known || old.by_date != by_date;
        let mut touched = Touched::default();
        if !is_complete {
            touched = pending::touched(txn, old.cursor).await?;
            let concerns = |pair: &Pair| is_concerned(pair, &touched, &records, &tree);
            is_complete = config.destination.traits().is_whole && pairs.iter().any(concerns);
            if !is_complete {
                pairs.retain(concerns);
            }
        }
        records.state.cursor = txn.store.last_cursor().await?;
        records.state.renames_seen = renames.len();
        records.state.by_date = by_date;

        let mut snapshot = Self {
            is_complete,
            pairs,
            answer: Answer::default(),
            in_scope: Vec::new(),
            lingering: Vec::new(),
            changed_people: touched.people,
            erased: HashSet::default(),
            approved: txn.store.approved_target_hold(records.target.id).await?,
            oldest_change,
            tree,
            records,
            findings,
        };
        if !snapshot.is_idle() {
            snapshot.load_answer(txn, &scope.roots, &out_of_scope).await?;
            snapshot.load_records(txn).await?;
        }
        Ok(snapshot)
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
        for pair in &self.pairs {
            groups.extend(&pair.claim.groups);
            groups.extend(pair.wanted.iter().flat_map(|wanted| &wanted.groups));
        }
        groups.sort_unstable();
        groups.dedup();
        self.answer.members =
            txn.store.valid_member_ids(&groups, self.records.state.by_date).await?;
        self.answer.logins = txn.store.all_logins().await?;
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

/// A group that is renamed out of scope is not followed: for the target, it is deleted.
pub(super) fn after_renames(
    mut claims: Vec<Claim>,
    renames: &[StoredRename],
    scope: &Scope,
    tree: &Tree,
) -> Vec<Claim> {
    let renaming: Renaming = renames.iter().map(|rename| (rename.old, rename.new)).collect();
    push::follow_renames(&mut claims, |old| {
        let new = renaming.of(old);
        if scope.covers(new, tree) || !scope.covers(old, tree) { new } else { old }
    });
    claims
}

fn groups_out_of_scope(pairs: &[Pair], scope: &Scope, tree: &Tree) -> Vec<GroupId> {
    let claimed = pairs.iter().flat_map(|pair| &pair.claim.groups).copied();
    claimed.filter(|group| !scope.covers(*group, tree)).collect()
}

fn is_concerned(pair: &Pair, touched: &Touched, records: &Records, tree: &Tree) -> bool {
    let claim = &pair.claim;
    let wanted = pair.wanted.iter().flat_map(|wanted| &wanted.groups);
    let is_touched = claim.groups.iter().chain(wanted).any(|group| touched.groups.contains(group));
    let is_deleted = claim.groups.iter().all(|group| tree.group(*group).is_deleted);
    let is_to_go = pair.wanted.is_none() && !claim.is_adopted && is_deleted;
    let is_taken_over = pair
        .wanted
        .as_ref()
        .is_some_and(|wanted| wanted.groups.iter().any(|group| !claim.groups.contains(group)));
    is_touched || is_to_go || is_taken_over || pair.is_out_of_step() || !records.has_stored(claim)
}
