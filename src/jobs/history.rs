//! Who changed what, and the runs.

use chrono::NaiveDate;
use rosterd_model::push::TargetName;
use rosterd_model::{GroupId, Login, SourceName};

use super::{App, Transaction, targets};
use crate::clock;
use crate::error::Result;
use crate::store::{HistoryEntry, HistoryFilter, Outcome, Run, RunId, Subject};

/// Which part of history is wanted.
#[derive(Default)]
pub struct Question {
    pub login: Option<Login>,
    /// The caller shows only the changes in and below this group.
    pub scope: Option<GroupId>,
    pub since: Option<NaiveDate>,
    pub run: Option<RunId>,
}

/// History, oldest first, a page at a time.
pub struct Reader(HistoryFilter);

impl Reader {
    pub async fn open(txn: &mut Transaction, question: &Question) -> Result<Self> {
        txn.require_manager_of(question.scope)?;
        let mut filter = HistoryFilter {
            run: question.run,
            since: question.since.map(|day| clock::start_of(day, txn.config.zone)),
            ..HistoryFilter::default()
        };
        if let Some(login) = &question.login {
            let person = txn.person(login).await?;
            filter.people = Some(txn.store.entries_of(person.id).await?);
        }
        Ok(Self(filter))
    }

    /// Nothing at the end.
    pub async fn next_page(&mut self, txn: &mut Transaction) -> Result<Option<Vec<HistoryEntry>>> {
        let page = txn.store.more_history(&mut self.0, &txn.model.tree).await?;
        Ok(if page.is_empty() { None } else { Some(page) })
    }
}

/// The latest runs, oldest first.
pub async fn runs(
    txn: &mut Transaction,
    source: Option<&SourceName>,
    limit: u32,
) -> Result<Vec<Run>> {
    txn.require_operator()?;
    let source = source.map(|name| txn.source(name)).transpose()?;
    Ok(txn.store.runs(source.map(Subject::Source), limit).await?)
}

/// A target's latest runs, oldest first.
pub async fn pushes(txn: &mut Transaction, target: &TargetName, limit: u32) -> Result<Vec<Run>> {
    txn.require_operator()?;
    let known = txn.store.target_names().await?;
    match known.iter().find(|(_, name)| name == target) {
        Some((id, _)) => Ok(txn.store.runs(Some(Subject::Target(*id)), limit).await?),
        None => targets::configured(&txn.config, target).map(|_| Vec::new()),
    }
}

/// The newest run and how far it is. Cheap enough to ask every second.
pub async fn newest_run(app: &App) -> Result<Option<(RunId, Outcome)>> {
    let run = app.store.autocommit().await?.newest_run().await?;
    Ok(run.map(|run| (run.id, run.outcome)))
}
