//! What the brake holds, and its approval.

use std::collections::BTreeSet;

use super::Transaction;
use super::members::ChangeReport;
use crate::clock;
use crate::error::{Error, Result};
use crate::store::{HoldSummary, Outcome, People, RunId, RunKind};
use rosterd_model::sync::Hold;
use rosterd_model::{Reason, Refusal};

pub async fn list(txn: &mut Transaction) -> Result<Vec<(HoldSummary, Hold)>> {
    txn.require_operator()?;
    let mut holds = Vec::new();
    for summary in txn.store.holds().await? {
        holds.extend(txn.store.hold(summary.source).await?.map(|hold| (summary, hold)));
    }
    Ok(holds)
}

fn changed(sentence: String) -> Error {
    Refusal::new(Reason::HoldChanged, sentence).into()
}

/// Applies the changes that were shown under this id, without reading the source again.
pub async fn approve(txn: &mut Transaction, id: RunId) -> Result<ChangeReport> {
    let holds = list(txn).await?;
    let now: String = holds
        .iter()
        .map(|(it, _)| {
            format!("; the hold of {} is now {}", txn.model.sources.name(it.source), it.id)
        })
        .collect();
    let Some((HoldSummary { source, .. }, hold)) =
        holds.into_iter().find(|(summary, _)| summary.id == id)
    else {
        return Err(changed(format!(
            "there is no hold {id}: a later read has changed or cleared it, or it is approved{now}"
        )));
    };
    let name = txn.model.sources.name(source).to_owned();
    let mut people =
        txn.people(People::Ids(hold.people().filter_map(|(person, _)| person).collect())).await?;
    people.append(
        &mut txn.people(People::Logins(hold.people().map(|(_, login)| login).collect())).await?,
    );
    hold.paths().for_each(|path| _ = txn.ensure_group(path));
    let again = format!("rosterd sync {name} brings the hold up to date");
    let released = hold.release(people, txn.store.next_person().await?, source, &txn.model);
    let plan = released.map_err(|login| {
        changed(format!("{login} has changed since hold {id} was made; {again}"))
    })?;
    let shown: BTreeSet<_> = hold.losses.iter().collect();
    if let Some(loss) =
        Hold::losses_in(&plan, source, &txn.model).iter().find(|loss| !shown.contains(loss))
    {
        return Err(changed(format!(
            "{} would now also lose {}, which hold {id} does not show; {again}",
            loss.login, loss.group
        )));
    }
    let mut run = txn.store.start_run(RunKind::Approval, Some(source), &txn.actor, txn.now).await?;
    run.report.counts = txn.apply(&plan, "holds approve", Some(run.id)).await?;
    (run.outcome, run.report.message) = (Outcome::Ok, Some(format!("approves hold {id}")));
    txn.store.clear_hold(source).await?;
    txn.store.finish_run(&mut run, clock::now()).await?;
    super::log_summary(&run, Some(&name));
    Ok(ChangeReport::new(
        plan,
        format!("hold {id} of {name} is applied as run {}: {}", run.id, run.report.counts),
    ))
}
