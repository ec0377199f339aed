//! A sync: read completely, plan, test the brake, apply in one transaction.

mod applying;
mod candidates;
mod planning;
mod report;

use crate::jobs::sources;
use std::time::Duration;

use rosterd_connectors::{Connector, Context, Memory, Progress, Reading};

use super::{App, Transaction, notify, targets};
use crate::clock;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::store::{Actor, Lease, Outcome, Run, RunKind, Subject};
pub(super) use candidates::candidates;
use planning::Planned;
pub use report::log_failure;
use rosterd_model::sync;
use rosterd_model::{Model, Reason, Refusal, SourceId, SourceName};

/// After so many failures in a row, the operators get mail.
pub(super) const FAILURES_BEFORE_MAIL: u32 = 3;
/// How often a source is read while pushes claim new groups.
const READS_BESIDE_PUSHES: usize = 5;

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
    memory: &Memory,
    survey: bool,
    progress: Progress,
) -> Result<Reading> {
    let context = Context { survey, ..context(config, progress) };
    let source = &sources::configured(config, name)?.source;
    source.read_after(&context, memory).await.map_err(|error| Error::Failed(error.to_string()))
}

/// A complete read without the groups that targets own, whose members would keep themselves valid.
async fn read_past_targets(
    app: &App,
    name: &SourceName,
    memory: &Memory,
    progress: Progress,
) -> Result<Reading> {
    let mut memory = memory.clone();
    if matches!(sources::configured(&app.config, name)?.source.connector, Connector::Csv(_)) {
        return read(&app.config, name, &memory, false, progress).await;
    }
    memory.owned = targets::owned_groups(app).await?;
    for _ in 0..READS_BESIDE_PUSHES {
        let mut reading = read(&app.config, name, &memory, false, progress.clone()).await?;
        let owned = targets::owned_groups(app).await?;
        if !owned.has_more_than(&memory.owned) {
            reading.memory.owned = Default::default();
            return Ok(reading);
        }
        memory.owned = owned;
    }
    Err(Error::Failed(
        "pushes kept creating groups during the read, which may have seen them".to_owned(),
    ))
}

pub(super) fn context(config: &Config, progress: Progress) -> Context {
    let today = clock::day(clock::now(), config.zone);
    Context {
        folder: config.folder.clone(),
        today,
        zone: config.zone,
        progress,
        cache: None,
        survey: false,
    }
}

pub async fn dry_run(
    app: &App,
    name: &SourceName,
    options: Options,
    progress: Progress,
) -> Result<(sync::Outcome, Model)> {
    let memory = {
        let mut txn = app.read().await?;
        let source = txn.source(name)?;
        txn.store.source_memory(source).await?
    };
    let reading = read_past_targets(app, name, &memory, progress).await?;
    let mut txn = app.begin_dry_run().await?;
    let planned = planning::plan(&mut txn, name, reading, None, options.allow_removals).await?;
    report::log_findings(&planned, name, &txn.model);
    if let Some(hold) = &planned.outcome.hold {
        tracing::warn!(source = name.as_str(), "the sync would be held: {}", hold.reason);
    }
    Ok((planned.outcome, txn.model))
}

/// An error means that not even a failed run could be recorded.
pub async fn run(
    app: &App,
    name: &SourceName,
    options: Options,
    progress: Progress,
) -> Result<Attempt> {
    sources::configured(&app.config, name)?;
    let source = app.read().await?.source(name)?;
    let Some(lease) = lease(app, Subject::Source(source), name.as_str(), options.wait).await?
    else {
        return Ok(Attempt::Busy);
    };
    let Some((mut run, memory)) = start(app, source, name, options).await? else {
        return Ok(Attempt::NotDue);
    };
    let job = Job { app: app.acting_as(Actor::Source(name.clone())), name, source, options, lease };
    if let Err(error) = job.attempt(&mut run, memory, progress).await {
        log_failure(name, &error);
        job.fail(&mut run, &error).await?;
    }
    super::log_summary(&run, Some(name.as_str()));
    Ok(Attempt::Ran(Box::new(run)))
}

/// Nothing if another run is under way, unless it is to `wait` for that.
pub(super) async fn lease(
    app: &App,
    subject: Subject,
    name: &str,
    wait: bool,
) -> Result<Option<Lease>> {
    let mut lease = app.store.try_lease(subject).await?;
    if lease.is_none() && wait {
        const WAITING: &str = "waiting for the run that is under way";
        match subject {
            Subject::Source(_) => tracing::info!(source = name, "{WAITING}"),
            Subject::Target(_) => tracing::info!(to = name, "{WAITING}"),
        }
    }
    while lease.is_none() && wait {
        tokio::time::sleep(Duration::from_millis(100)).await;
        lease = app.store.try_lease(subject).await?;
    }
    Ok(lease)
}

async fn start(
    app: &App,
    source: SourceId,
    name: &SourceName,
    options: Options,
) -> Result<Option<(Run, Memory)>> {
    let mut txn = app.write().await?;
    refuse_if_paused(&txn, name)?;
    if options.only_if_due && !is_due(&mut txn, source, name).await? {
        return Ok(None);
    }
    txn.register().await?;
    let mut run = txn.start_run(RunKind::Sync, Some(source)).await?;
    run.report.sync_days = Some(txn.sync_days(source).await?);
    let memory = txn.store.source_memory(source).await?;
    txn.commit().await?;
    Ok(Some((run, memory)))
}

/// Whether a request or the schedule calls for a sync.
async fn is_due(txn: &mut Transaction, source: SourceId, name: &SourceName) -> Result<bool> {
    if txn.stored_source(source).is_some_and(|stored| stored.requested) {
        return Ok(true);
    }
    let last = txn.store.last_run(Some(source), RunKind::Sync).await?.map(|last| last.started);
    let schedule = &sources::configured(&txn.config, name)?.schedule;
    Ok(schedule.next(last, txn.now, txn.config.zone).is_some_and(|due| due <= txn.now))
}

fn refuse_if_paused(txn: &Transaction, name: &SourceName) -> Result<()> {
    if txn.is_paused(txn.source(name)?) {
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
    async fn attempt(&self, run: &mut Run, memory: Memory, progress: Progress) -> Result<()> {
        let preloading = tokio::spawn(candidates::preload(self.app.clone(), self.source));
        let mut reading = read_past_targets(&self.app, self.name, &memory, progress).await?;
        // If it has failed, planning loads them again and reports what is wrong.
        let preloaded = preloading.await.ok().and_then(Result::ok);
        let fresh_memory = std::mem::take(&mut reading.memory);
        run.report.records = reading.listing.records;
        let mut txn = self.app.write().await?;
        if !is_running(&mut txn, run).await? || !self.lease.is_alive().await {
            return Err(Error::Failed(
                "this run has lost its turn, so its listing may be stale".to_owned(),
            ));
        }
        refuse_if_paused(&txn, self.name)?;
        self.app.require_steady_clock()?;
        let old_tree = txn.model.tree.clone();
        let planned =
            planning::plan(&mut txn, self.name, reading, preloaded, self.options.allow_removals)
                .await?;
        report::log_findings(&planned, self.name, &txn.model);
        if let Some(hold) = &planned.outcome.hold {
            note_interruption(run);
            if hold.is_whole() {
                // A sync that is held whole does not even make groups.
                txn.model.tree = old_tree;
            }
        }
        applying::apply(&mut txn, &planned, self.name, run).await?;
        run.report.is_approved = self.options.allow_removals;
        if fresh_memory != memory {
            txn.store.set_source_memory(self.source, &fresh_memory).await?;
        }
        txn.store.finish_run(run, clock::now()).await?;
        txn.commit().await?;
        report::log_applied(run, &planned.outcome.plan, self.name);
        Ok(())
    }

    async fn fail(&self, run: &mut Run, error: &Error) -> Result<()> {
        run.outcome = Outcome::Failed;
        run.report.message = Some(error.to_string());
        run.report.counts = Default::default();
        run.report.floods = 0;
        run.report.net_change = Default::default();
        run.report.is_approved = false;
        let was_cut_off = !self.lease.is_alive().await;
        let mut txn = self.app.write().await?;
        if !is_running(&mut txn, run).await? {
            return Ok(());
        }
        // As they are stored, since the attempt may have counted today as a success before it failed.
        run.report.sync_days = Some(txn.sync_days(self.source).await?);
        note_interruption(run);
        txn.store.finish_run(run, clock::now()).await?;
        // The next scheduled run may be a day away. Only once, in case the lease is lost each time.
        if was_cut_off && run.report.totals.failures_in_a_row == 1 {
            txn.store.request_sync(self.source, txn.now).await?;
        }
        if run.report.totals.failures_in_a_row == FAILURES_BEFORE_MAIL {
            let body = format!(
                "The last {FAILURES_BEFORE_MAIL} syncs of {} have failed, and its grants stay as they were.\n\n{error}",
                self.name
            );
            notify::operators(&mut txn, &format!("The source {} keeps failing", self.name), &body)
                .await?;
        }
        txn.commit().await?;
        Ok(())
    }
}

fn note_interruption(run: &mut Run) {
    if let Some(days) = &mut run.report.sync_days {
        days.interrupt();
    }
}

/// A later run of its source or target ends this one.
pub(super) async fn is_running(txn: &mut Transaction, run: &Run) -> Result<bool> {
    Ok(txn.store.run(run.id).await?.is_some_and(|stored| stored.outcome == Outcome::Running))
}
