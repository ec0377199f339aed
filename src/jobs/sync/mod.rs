//! A sync: read completely, plan, test the brake, apply in one transaction.

mod planning;
mod report;

use std::time::Duration;

use rosterd_connectors::{CachedResponse, Context, Listing, Progress};

use super::{App, Work, notify};
use crate::clock;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::membership::sync::{self, Hold};
use crate::membership::{Model, Reason, Refusal, SourceId, SourceName};
use crate::store::{Actor, Lease, Outcome, Run, RunKind};
use planning::Planned;
pub(super) use planning::candidates;
pub use report::log_failure;

/// After so many failures in a row, the operators get mail.
const FAILURES_BEFORE_MAIL: u32 = 3;

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    pub allow_removals: bool,
    /// Does nothing unless the schedule or a request calls for it, since another daemon may have run it.
    pub only_if_due: bool,
    /// Waits for a run that is under way, where it would otherwise give up.
    pub wait: bool,
}

pub enum Attempt {
    /// Failed runs too.
    Ran(Box<Run>),
    Busy,
    NotDue,
}

/// A complete read, which touches no database.
pub async fn read(
    config: &Config,
    name: &SourceName,
    cache: Option<CachedResponse>,
    survey: bool,
    progress: Progress,
) -> Result<Listing> {
    let today = clock::day(clock::now(), config.zone);
    let context = Context {
        folder: config.folder.clone(),
        today,
        zone: config.zone,
        progress,
        cache,
        survey,
    };
    config
        .source(name)?
        .source
        .read(&context)
        .await
        .map_err(|error| Error::Failed(error.to_string()))
}

pub async fn dry_run(
    app: &App,
    name: &SourceName,
    options: Options,
    progress: Progress,
) -> Result<(sync::Outcome, Model)> {
    let listing = read(&app.config, name, None, false, progress).await?;
    let mut work = app.rehearse().await?;
    let planned = planning::plan(&mut work, name, listing, None, options.allow_removals).await?;
    report::log_findings(&planned, name, &work.model);
    if let Some(hold) = &planned.outcome.hold {
        tracing::warn!(source = name.as_str(), "the sync would be held: {}", hold.reason);
    }
    Ok((planned.outcome, work.model))
}

/// An error means that not even a failed run could be recorded.
pub async fn run(
    app: &App,
    name: &SourceName,
    options: Options,
    progress: Progress,
) -> Result<Attempt> {
    app.config.source(name)?;
    let source = app.read().await?.source(name)?;
    let Some(lease) = lease(app, source, name, options.wait).await? else {
        return Ok(Attempt::Busy);
    };
    let Some((mut run, cache)) = start(app, source, name, options).await? else {
        return Ok(Attempt::NotDue);
    };
    let job = Job { app: app.acting_as(Actor::Source(name.clone())), name, source, options, lease };
    if let Err(error) = job.attempt(&mut run, cache, progress).await {
        log_failure(name, &error);
        job.fail(&mut run, &error).await?;
    }
    super::log_summary(&run, Some(name.as_str()));
    Ok(Attempt::Ran(Box::new(run)))
}

async fn lease(
    app: &App,
    source: SourceId,
    name: &SourceName,
    wait: bool,
) -> Result<Option<Lease>> {
    let mut lease = app.store.try_lease(source).await?;
    if lease.is_none() && wait {
        tracing::info!(source = name.as_str(), "waiting for the run that is under way");
    }
    while lease.is_none() && wait {
        tokio::time::sleep(Duration::from_millis(100)).await;
        lease = app.store.try_lease(source).await?;
    }
    Ok(lease)
}

async fn start(
    app: &App,
    source: SourceId,
    name: &SourceName,
    options: Options,
) -> Result<Option<(Run, Option<CachedResponse>)>> {
    let mut work = app.write().await?;
    refuse_if_paused(&work, name)?;
    if options.only_if_due && !work.stored_source(source).is_some_and(|stored| stored.requested) {
        let last = work.tx.last_run(Some(source), RunKind::Sync).await?.map(|last| last.started);
        if app
            .config
            .source(name)?
            .schedule
            .next(last, work.now, app.config.zone)
            .is_none_or(|due| due > work.now)
        {
            return Ok(None);
        }
    }
    work.register().await?;
    let run = work.tx.start_run(RunKind::Sync, Some(source), &app.actor, work.now).await?;
    let cache = work.tx.cache(source).await?;
    work.commit().await?;
    Ok(Some((run, cache)))
}

fn refuse_if_paused(work: &Work, name: &SourceName) -> Result<()> {
    if work.is_paused(work.source(name)?) {
        return Err(Refusal::new(
            Reason::Paused,
            format!("the source {name} is paused; rosterd source resume {name} ends that"),
        )
        .into());
    }
    Ok(())
}

/// A run that has started.
struct Job<'a> {
    app: App,
    name: &'a SourceName,
    source: SourceId,
    options: Options,
    lease: Lease,
}

impl Job<'_> {
    async fn attempt(
        &self,
        run: &mut Run,
        cache: Option<CachedResponse>,
        progress: Progress,
    ) -> Result<()> {
        let preloading = tokio::spawn(planning::preload(self.app.clone(), self.source));
        let mut listing = read(&self.app.config, self.name, cache.clone(), false, progress).await?;
        // If it has failed, planning loads them again and reports what is wrong.
        let preloaded = preloading.await.ok().and_then(Result::ok);
        let fresh_cache = listing.cache.take();
        run.report.records = listing.records;
        let mut work = self.app.write().await?;
        if !is_running(&mut work, run).await? || !self.lease.is_alive().await {
            return Err(Error::Failed(
                "this run has lost its turn, so its listing may be stale".to_owned(),
            ));
        }
        refuse_if_paused(&work, self.name)?;
        let old_tree = work.model.tree.clone();
        let planned =
            planning::plan(&mut work, self.name, listing, preloaded, self.options.allow_removals)
                .await?;
        report::log_findings(&planned, self.name, &work.model);
        let outcome = planned.outcome;
        if outcome.hold.as_ref().is_some_and(|hold| hold.groups.is_empty()) {
            // A sync that is held whole does not even make groups.
            work.model.tree = old_tree;
        }
        (run.report.unusable, run.report.refused) = (outcome.skipped.len(), outcome.refused.len());
        run.report.counts = work.apply(&outcome.plan, "sync", Some(run.id)).await?;
        run.outcome = if outcome.hold.is_some() { Outcome::Held } else { Outcome::Ok };
        run.report.message = match &outcome.hold {
            Some(hold) => Some(self.keep_hold(&mut work, hold, run).await?),
            None => {
                work.tx.clear_hold(self.source).await?.then(|| "the hold is cleared".to_owned())
            }
        };
        if fresh_cache != cache {
            work.tx.set_cache(self.source, fresh_cache.as_ref()).await?;
        }
        work.tx.finish_run(run, clock::now()).await?;
        work.commit().await?;
        report::log_applied(run, &outcome.plan, self.name);
        Ok(())
    }

    /// Stores the hold, under its old id if the changes are the same. Gives what to tell the operator.
    async fn keep_hold(&self, work: &mut Work, hold: &Hold, run: &Run) -> Result<String> {
        let known = work.tx.holds().await?.into_iter().find(|known| known.source == self.source);
        let same =
            work.tx.hold(self.source).await?.is_some_and(|stored| stored.has_same_changes(hold));
        let id = known.as_ref().filter(|_| same).map_or(run.id, |known| known.id);
        if !same {
            work.tx.put_hold(self.source, id, work.now, hold).await?;
        }
        let message = format!(
            "held by the brake: {}\n  rosterd holds shows who would lose what; rosterd holds approve {id} applies it",
            hold.reason
        );
        if known.is_none() {
            notify::operators(
                work,
                &format!("The sync of {} is held", self.name),
                &format!("The sync of {} is {message}", self.name),
            )
            .await?;
        }
        Ok(message)
    }

    async fn fail(&self, run: &mut Run, error: &Error) -> Result<()> {
        (run.outcome, run.report.message, run.report.counts) =
            (Outcome::Failed, Some(error.to_string()), Default::default());
        let was_cut_off = !self.lease.is_alive().await;
        let mut work = self.app.write().await?;
        if !is_running(&mut work, run).await? {
            return Ok(());
        }
        work.tx.finish_run(run, clock::now()).await?;
        // The next scheduled run may be a day away. Only once, in case the lease is lost each time.
        if was_cut_off && run.report.totals.failures_in_a_row == 1 {
            work.tx.request_sync(self.source, work.now).await?;
        }
        if run.report.totals.failures_in_a_row == FAILURES_BEFORE_MAIL {
            let body = format!(
                "The last {FAILURES_BEFORE_MAIL} syncs of {} have failed, and its grants stay as they were.\n\n{error}",
                self.name
            );
            notify::operators(&mut work, &format!("The source {} keeps failing", self.name), &body)
                .await?;
        }
        work.commit().await.map(drop)
    }
}

/// A later run of the source ends this one.
async fn is_running(work: &mut Work, run: &Run) -> Result<bool> {
    Ok(work.tx.run(run.id).await?.is_some_and(|stored| stored.outcome == Outcome::Running))
}
