//! The operations. The command line, the daemon and the web all call these.

pub mod applications;
mod cascade;
pub mod explain;
pub mod feed;
pub mod holds;
mod managers;
pub mod members;
pub mod nightly;
mod notify;
pub mod outlook;
pub mod people;
mod reminders;
pub mod settings;
pub mod sources;
pub mod status;
pub mod sync;
mod transaction;
pub mod undo;

use std::sync::Arc;

use crate::config::Config;
use crate::error::Result;
use crate::store::{Actor, Run, Store};
pub use transaction::Transaction;

/// The target of each run's one summary line in the log.
pub const SUMMARY: &str = "rosterd::run";

/// A configuration, its database, and who is acting.
#[derive(Clone)]
pub struct App {
    pub config: Arc<Config>,
    pub store: Store,
    pub actor: Actor,
}

impl App {
    pub async fn open(config: Config, actor: Actor) -> Result<Self> {
        Ok(Self {
            store: Store::open(config.database.target()?).await?,
            config: Arc::new(config),
            actor,
        })
    }

    pub fn acting_as(&self, actor: Actor) -> Self {
        Self { actor, ..self.clone() }
    }

    pub async fn read(&self) -> Result<Transaction> {
        Transaction::load(self, self.store.read().await?).await
    }

    pub async fn write(&self) -> Result<Transaction> {
        Transaction::load(self, self.store.write().await?).await
    }

    /// For a dry run: reads, with the model as a real run would have it.
    pub async fn begin_dry_run(&self) -> Result<Transaction> {
        let mut txn = self.read().await?;
        txn.follow_cascade();
        Ok(txn)
    }
}

fn log_summary(run: &Run, source: Option<&str>) {
    let [added, removed, redated, expired, revalidated, renamed, offboarded] =
        rosterd_model::Counts::KINDS.map(|what| run.report.counts.get(what));
    let (records, unusable, refused) =
        (run.report.records, run.report.unusable, run.report.refused);
    let (outcome, duration_seconds) = (run.outcome.as_str(), run.seconds());
    tracing::info!(
        target: SUMMARY,
        run = run.id.0, source, outcome, records, added, removed, redated, expired, revalidated, renamed, offboarded, unusable, refused, duration_seconds,
        "{} finished", run.kind
    );
}
