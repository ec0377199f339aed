//! Whether the answer about one person has reached each target, by rosterd's own records.

use foldhash::HashSet;
use rosterd_model::push::{self, Accounts, HolderId, Holders, Ledger, Pair, TargetName};
use rosterd_model::{GroupId, Person};
use serde::Serialize;

use super::findings::Findings;
use super::scope::Scope;
use super::snapshot::after_renames;
use crate::config::TargetConfig;
use crate::error::Result;
use crate::jobs::Transaction;
use crate::store::{Remarks, StoredTarget};

#[derive(Debug, Serialize)]
pub struct Arrival {
    pub target: TargetName,
    pub arrived: bool,
    /// The groups there that they are yet to be added to.
    pub to_add: Vec<String>,
    /// Those that they are yet to be removed from.
    pub to_remove: Vec<String>,
    /// What is in the way.
    pub reason: Option<String>,
}

/// For the groups in and below `within`, or for all.
pub(in crate::jobs) async fn of_person(
    txn: &mut Transaction,
    person: &Person,
    within: Option<GroupId>,
) -> Result<Vec<Arrival>> {
    let mut arrivals = Vec::new();
    for (name, config) in &txn.config.clone().targets {
        let target = txn.target_or_blank(name).await?;
        let mut arrival = compare(txn, &target, config, person, within).await?;
        if !arrival.arrived && arrival.reason.is_none() {
            arrival.reason = obstacle(txn, &target, person).await?;
        }
        arrivals.push(arrival);
    }
    Ok(arrivals)
}

async fn compare(
    txn: &mut Transaction,
    target: &StoredTarget,
    config: &TargetConfig,
    person: &Person,
    within: Option<GroupId>,
) -> Result<Arrival> {
    let tree = txn.model.tree.clone();
    let renames = txn.store.group_renames().await?;
    let scope = Scope::new(config, &tree, &renames);
    let wanted = scope.wanted(config, &tree, &mut Findings::default());
    let valid = valid_groups(txn, person);
    let is_asked = |group: &GroupId| within.is_none_or(|within| tree.is_within(*group, within));
    let mut unnamed = Vec::new();
    for group in wanted.iter().filter(|group| group.name.is_none()) {
        unnamed.extend(group.groups.iter().filter(|id| is_asked(id) && valid.contains(*id)));
    }

    let unseen = renames.get(target.state.renames_seen..).unwrap_or_default();
    let claims = after_renames(txn.store.claims(target.id).await?, unseen, &scope, &tree);
    let mut pairs = push::pair(wanted, claims, &mut target.state.last_claim.clone());
    unnamed.retain(|group: &GroupId| pairs.iter().all(|pair| !pair.claim.groups.contains(group)));
    pairs.retain(|pair| {
        let is_one_list = config.destination.traits().is_one_list;
        is_one_list || pair.claim.groups.iter().chain(wanted_groups(pair)).any(is_asked)
    });
    let mut holders = Holders::default();
    txn.store
        .load_holders(target.id, Some(person.id), &mut holders, &mut Accounts::default())
        .await?;
    let claims: Vec<_> = pairs.iter().map(|pair| pair.claim.id).collect();
    let mut ledgers = txn.store.ledgers(target.id, &claims).await?;

    let mut to_add: Vec<_> =
        unnamed.iter().map(|group| config.name_of(tree.path(*group))).collect();
    let mut to_remove = Vec::new();
    for pair in &pairs {
        let ledger: Ledger = ledgers.remove(&pair.claim.id).unwrap_or_default();
        let is_wanted = wanted_groups(pair).iter().any(|group| valid.contains(group));
        let is_right = |id: &HolderId| {
            is_wanted && holders.get(*id).is_some_and(|holder| holder.login == person.login)
        };
        let name = pair.wanted_name().unwrap_or(&pair.claim.name);
        if is_wanted && !ledger.sent.iter().any(is_right) {
            to_add.push(name.to_owned());
        }
        if ledger.holders().any(|id| holders.get(id).is_some() && !is_right(&id)) {
            to_remove.push(name.to_owned());
        }
    }
    to_add.sort();
    to_remove.sort();
    let arrived = to_add.is_empty() && to_remove.is_empty();
    let reason = if unnamed.is_empty() {
        None
    } else {
        Some("a group cannot have its name there".to_owned())
    };
    Ok(Arrival { target: target.name.clone(), arrived, to_add, to_remove, reason })
}

fn wanted_groups(pair: &Pair) -> &[GroupId] {
    pair.wanted.as_ref().map_or(&[], |wanted| &wanted.groups)
}

fn valid_groups(txn: &Transaction, person: &Person) -> HashSet<GroupId> {
    let mut valid = HashSet::default();
    for stored in person.memberships(&txn.model.tree) {
        if txn.overdue_day().map_or(stored, |day| stored.by_date(day)).is_valid() {
            valid.insert(stored.group);
        }
    }
    valid
}

async fn obstacle(
    txn: &mut Transaction,
    target: &StoredTarget,
    person: &Person,
) -> Result<Option<String>> {
    if target.paused {
        return Ok(Some("the target is paused".to_owned()));
    }
    if let Some(reason) = txn.store.remarks(Remarks::Absentees, target.id).await?.remove(&person.id)
    {
        return Ok(Some(reason));
    }
    let last = txn.store.last_push(target.id).await?;
    if last.is_some_and(|run| run.outcome == crate::store::Outcome::Failed) {
        return Ok(Some("the last push has failed".to_owned()));
    }
    let hold = txn.store.target_hold_summary(target.id).await?;
    Ok(hold.map(|hold| format!("some removals wait in hold {}", hold.id)))
}
