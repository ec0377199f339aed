//! What the brake holds, and its approval.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use rosterd_model::identity::shell_word;
use rosterd_model::sync::{Hold, Loss, NetChange};
use rosterd_model::{
    ChangeKind, Counts, Diff, Expiry, GroupPath, Login, Model, Origin, PersonId, Plan, Reason,
    Refusal, SourceId,
};
use serde::Serialize;

use super::Transaction;
use super::members::ChangeReport;
use crate::error::{Error, Result};
use crate::store::{HistoryFilter, HoldSummary, People, RunId, RunKind};

pub async fn list(txn: &mut Transaction) -> Result<Vec<(HoldSummary, Hold)>> {
    txn.require_operator()?;
    let mut holds = Vec::new();
    for summary in txn.store.holds().await? {
        if let Some(hold) = txn.store.hold(summary.source).await? {
            holds.push((summary, hold));
        }
    }
    Ok(holds)
}

/// A hold with all that approving it would do today.
pub struct Review {
    pub summary: HoldSummary,
    pub losses: Vec<Loss>,
    /// New grants, and expired ones that become valid.
    pub gains: Vec<HeldChange>,
    /// Grants that keep their status under another date.
    pub redated: Vec<HeldChange>,
    /// In tree order.
    pub groups: Vec<GroupTally>,
    /// What approval will report.
    pub counts: Counts,
    /// What may be right in place of approval.
    pub remedies: Vec<Remedy>,
}

#[derive(Serialize)]
pub struct HeldChange {
    pub login: Login,
    pub group: GroupPath,
    pub origin: String,
    /// The dates.
    pub before: Option<String>,
    pub after: Expiry,
}

#[derive(Serialize)]
pub struct GroupTally {
    pub group: GroupPath,
    pub lost: usize,
    pub gained: usize,
    pub redated: usize,
}

#[derive(Serialize)]
pub struct Remedy {
    pub when: String,
    pub command: String,
}

/// It adds the held groups to the model, so the transaction must not be committed.
pub async fn review(txn: &mut Transaction) -> Result<Vec<Review>> {
    let mut reviews = Vec::new();
    for (summary, hold) in list(txn).await? {
        let source = summary.source;
        let mut remedies = rename_remedies(&hold, source, &txn.model);
        let plan = match release(txn, &hold, source).await? {
            Ok(plan) => plan,
            Err(login) => {
                let command = format!("rosterd sync {}", txn.model.sources.name(source));
                remedies
                    .push(Remedy { when: format!("since {login} has changed meanwhile"), command });
                Plan::default()
            }
        };
        if let Some(run) = run_taken_back(txn, &plan, source).await? {
            remedies.push(Remedy {
                when: format!("since it only takes back run {run}"),
                command: format!("rosterd undo {run}"),
            });
        }
        let counts = plan.counts(&txn.model.tree);
        let (gains, redated) = held_changes(&plan, &hold.losses, &txn.model);
        let groups = tally(&hold.losses, &gains, &redated);
        reviews.push(Review {
            summary,
            losses: hold.losses,
            gains,
            redated,
            groups,
            counts,
            remedies,
        });
    }
    Ok(reviews)
}

/// The commands that treat a held rename as one.
pub(super) fn rename_remedies(hold: &Hold, source: SourceId, model: &Model) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    if let Some(former) = hold.former_source {
        let command = format!(
            "rosterd source rename {} {}",
            model.sources.name(former),
            model.sources.name(source)
        );
        remedies.push(Remedy { when: "if it is the same source".to_owned(), command });
    }
    for rename in hold.renames.iter().filter(|rename| !rename.moves_grants) {
        let command = format!(
            "rosterd group rename {} {}",
            shell_word(rename.old.as_str()),
            shell_word(rename.new.as_str())
        );
        remedies.push(Remedy { when: "if it is the same group".to_owned(), command });
    }
    remedies
}

/// The gains, and the changed dates that are not among the losses.
fn held_changes(plan: &Plan, losses: &[Loss], model: &Model) -> (Vec<HeldChange>, Vec<HeldChange>) {
    let lost: BTreeSet<_> =
        losses.iter().map(|loss| (&loss.login, &loss.group, loss.origin)).collect();
    let mut gains = Vec::new();
    let mut redated = Vec::new();
    for edit in &plan.edits {
        for delta in edit.diff(&model.tree).grants {
            let Some(after) = delta.after else { continue };
            let group = model.tree.path(after.group);
            let list = match delta.kind() {
                _ if lost.contains(&(&edit.before.login, group, after.origin)) => continue,
                Some(ChangeKind::Added | ChangeKind::Revalidated) => &mut gains,
                Some(ChangeKind::Redated | ChangeKind::Expired) => &mut redated,
                _ => continue,
            };
            list.push(HeldChange {
                login: edit.after.login.clone(),
                group: group.clone(),
                origin: model.sources.label(after.origin).to_owned(),
                before: delta.before.map(|grant| grant.expires.to_string()),
                after: after.expires,
            });
        }
    }
    (gains, redated)
}

fn tally(losses: &[Loss], gains: &[HeldChange], redated: &[HeldChange]) -> Vec<GroupTally> {
    fn of<'a>(
        tallies: &'a mut BTreeMap<GroupPath, GroupTally>,
        group: &GroupPath,
    ) -> &'a mut GroupTally {
        tallies.entry(group.clone()).or_insert_with(|| GroupTally {
            group: group.clone(),
            lost: 0,
            gained: 0,
            redated: 0,
        })
    }
    let mut tallies = BTreeMap::new();
    for loss in losses {
        of(&mut tallies, &loss.group).lost += 1;
    }
    for gain in gains {
        of(&mut tallies, &gain.group).gained += 1;
    }
    for change in redated {
        of(&mut tallies, &change.group).redated += 1;
    }
    tallies.into_values().collect()
}

/// The source's last run, if the plan does nothing to the source's grants but reverse it.
async fn run_taken_back(
    txn: &mut Transaction,
    plan: &Plan,
    source: SourceId,
) -> Result<Option<RunId>> {
    let last = txn.store.last_changing_run(source).await?;
    let Some(run) = last.filter(|run| matches!(run.kind, RunKind::Sync | RunKind::Approval)) else {
        return Ok(None);
    };
    let mut filter = HistoryFilter { run: Some(run.id), ..HistoryFilter::default() };
    let mut done: HashMap<PersonId, Diff> = HashMap::default();
    while let Some(page) = txn.history_page(&mut filter).await? {
        done.extend(page.into_iter().filter_map(|entry| Some((entry.person?.0, entry.diff))));
    }
    let mut reversed = 0;
    let mut made = 0;
    for diff in done.values() {
        made += diff.grant_changes_from(Origin::Source(source)).count();
    }
    for edit in &plan.edits {
        for (group, before, after) in
            edit.diff(&txn.model.tree).grant_changes_from(Origin::Source(source))
        {
            let earlier = done.get(&edit.after.id);
            if !earlier.is_some_and(|diff| {
                diff.grant_changes_from(Origin::Source(source))
                    .any(|change| change == (group, after, before))
            }) {
                return Ok(None);
            }
            reversed += 1;
        }
    }
    // An undo reverses the whole run, so it is offered only where most of that is wanted.
    Ok((reversed > 0 && reversed * 5 >= made * 4).then_some(run.id))
}

/// The held changes as a plan for today, or the login that is no longer whose it was.
async fn release(
    txn: &mut Transaction,
    hold: &Hold,
    source: SourceId,
) -> Result<Result<Plan, Login>> {
    let mut people =
        txn.people(People::Ids(hold.people().filter_map(|(person, _)| person).collect())).await?;
    people.append(
        &mut txn.people(People::Logins(hold.people().map(|(_, login)| login).collect())).await?,
    );
    for path in hold.paths() {
        txn.ensure_group(path);
    }
    let next_person = txn.store.next_person().await?;
    Ok(hold.release(people, next_person, source, &txn.model))
}

fn changed(sentence: String) -> Error {
    Refusal::new(Reason::HoldChanged, sentence).into()
}

async fn find(txn: &mut Transaction, id: RunId) -> Result<(SourceId, Hold)> {
    let mut others = String::new();
    for (summary, hold) in list(txn).await? {
        if summary.id == id {
            return Ok((summary.source, hold));
        }
        others += &format!(
            "; the hold of {} is now {}",
            txn.model.sources.name(summary.source),
            summary.id
        );
    }
    Err(changed(format!(
        "there is no hold {id}: a later read has changed or cleared it, or it is approved{others}"
    )))
}

/// Applies the changes that were shown under this id, without reading the source again.
pub async fn approve(txn: &mut Transaction, id: RunId) -> Result<ChangeReport> {
    const ACTION: &str = "holds approve";
    let (source, hold) = find(txn, id).await?;
    let name = txn.model.sources.name(source).to_owned();
    let again = format!("rosterd sync {name} brings the hold up to date");
    let plan = release(txn, &hold, source).await?;
    let plan = plan.map_err(|login| {
        changed(format!("{login} has changed since hold {id} was made; {again}"))
    })?;
    let shown: BTreeSet<&Loss> = hold.losses.iter().collect();
    if let Some(Loss { login, group, .. }) =
        Loss::all_in(&plan, source, &txn.model).iter().find(|loss| !shown.contains(loss))
    {
        return Err(changed(format!(
            "{login} would now also lose {group}, which hold {id} does not show; {again}"
        )));
    }

    let mut run = txn.start_run(RunKind::Approval, Some(source)).await?;
    run.report.counts = txn.apply(&plan, ACTION, Some(run.id)).await?;
    for rename in &hold.renames {
        let Some(rename) = rename.with_groups(|path| txn.model.tree.find(path)) else { continue };
        txn.store.move_source_group(source, rename.old, rename.new).await?;
        // Something else may have come to hang on the old group while the hold waited.
        if rename.moves_grants && txn.is_unused(rename.old).await? {
            txn.retire_renamed(rename.old, rename.new, ACTION, Some(run.id)).await?;
        }
    }
    run.report.message = Some(format!("approves hold {id}"));
    run.report.net_change = NetChange::of(&plan.edits, source);
    run.report.is_approved = true;
    txn.store.clear_hold(source).await?;
    txn.finish_run(&mut run).await?;
    let summary =
        format!("hold {id} of {name} is applied as run {}: {}", run.id, run.report.counts);
    Ok(ChangeReport::new(plan, summary))
}

/// Clears each hold that no longer shows what approval would do, now that `applied` has changed its people.
///
/// A change to the grants of a hold's own source always has that effect. The next sync makes the hold afresh.
pub(super) async fn clear_stale(
    txn: &mut Transaction,
    applied: &Plan,
    own: Option<SourceId>,
) -> Result<()> {
    let holds = list(txn).await?;
    if holds.is_empty() {
        return Ok(());
    }
    let people = || applied.edits.iter().flat_map(|edit| [&edit.before, &edit.after]);
    let ids: HashSet<PersonId> = people().map(|person| person.id).collect();
    let logins: HashSet<&Login> = people().map(|person| &person.login).collect();
    for (HoldSummary { id, source, .. }, hold) in holds {
        if !hold.people().any(|(person, login)| {
            logins.contains(login) || person.is_some_and(|id| ids.contains(&id))
        }) {
            continue;
        }
        let tree = txn.model.tree.clone();
        let plan = release(txn, &hold, source).await?;
        let is_current = own != Some(source)
            && plan.is_ok_and(|plan| Loss::all_in(&plan, source, &txn.model) == hold.losses);
        txn.model.tree = tree;
        if !is_current {
            txn.store.clear_hold(source).await?;
            tracing::warn!(
                source = txn.model.sources.name(source),
                "hold {id} is stale and is cleared; the next sync holds whatever still has to wait"
            );
        }
    }
    Ok(())
}
