//! What the brake holds, and its approval.

use std::collections::BTreeSet;

use super::Work;
use super::members::Done;
use crate::clock;
use crate::error::{Error, Result};
use crate::membership::sync::Hold;
use crate::membership::{Reason, Refusal};
use crate::store::{HoldSummary, Outcome, People, RunId, RunKind};

pub async fn list(work: &mut Work) -> Result<Vec<(HoldSummary, Hold)>> {
    let mut holds = Vec::new();
    for summary in work.tx.holds().await? {
        holds.extend(work.tx.hold(summary.source).await?.map(|hold| (summary, hold)));
    }
    Ok(holds)
}

fn changed(sentence: String) -> Error {
    Refusal::new(Reason::HoldChanged, sentence).into()
}

/// Applies the changes that were shown under this id, without reading the source again.
pub async fn approve(work: &mut Work, id: RunId) -> Result<Done> {
    let holds = list(work).await?;
    let now: String = holds
        .iter()
        .map(|(it, _)| {
            format!("; the hold of {} is now {}", work.model.sources.name(it.source), it.id)
        })
        .collect();
    let Some((HoldSummary { source, .. }, hold)) =
        holds.into_iter().find(|(summary, _)| summary.id == id)
    else {
        return Err(changed(format!(
            "there is no hold {id}: a later read has changed or cleared it, or it is approved{now}"
        )));
    };
    let name = work.model.sources.name(source).to_owned();
    let mut people =
        work.people(People::Ids(hold.people().filter_map(|(person, _)| person).collect())).await?;
    people.append(
        &mut work.people(People::Logins(hold.people().map(|(_, login)| login).collect())).await?,
    );
    hold.paths().for_each(|path| _ = work.ensure_group(path));
    let again = format!("rosterd sync {name} brings the hold up to date");
    let released = hold.release(people, work.tx.next_person().await?, source, &work.model);
    let plan = released.map_err(|login| {
        changed(format!("{login} has changed since hold {id} was made; {again}"))
    })?;
    let shown: BTreeSet<_> = hold.losses.iter().collect();
    if let Some(loss) =
        Hold::losses_in(&plan, source, &work.model).iter().find(|loss| !shown.contains(loss))
    {
        return Err(changed(format!(
            "{} would now also lose {}, which hold {id} does not show; {again}",
            loss.login, loss.group
        )));
    }
    let mut run = work.tx.start_run(RunKind::Approval, Some(source), &work.actor, work.now).await?;
    run.report.counts = work.apply(&plan, "holds approve", Some(run.id)).await?;
    (run.outcome, run.report.message) = (Outcome::Ok, Some(format!("approves hold {id}")));
    work.tx.clear_hold(source).await?;
    work.tx.finish_run(&mut run, clock::now()).await?;
    super::log_summary(&run, Some(&name));
    Ok(Done::new(
        plan,
        format!("hold {id} of {name} is applied as run {}: {}", run.id, run.report.counts),
    ))
}
