//! Wakes the scheduler, which works out for itself what is due.
//!
//! tokio-cron-scheduler freezes a job's UTC offset and can stall when the clock jumps.
//! So it gives only the tick at each second's start, with a monotonic timer behind it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio_cron_scheduler::{Job, JobScheduler, JobSchedulerError};

const BACKUP: Duration = Duration::from_millis(1100);

pub(super) struct Ticks {
    wake: Arc<Notify>,
    _cron: Option<JobScheduler>,
}

impl Ticks {
    pub(super) async fn start() -> Self {
        let wake = Arc::new(Notify::new());
        let cron = cron(wake.clone())
            .await
            .inspect_err(|error| tracing::warn!("only the monotonic timer runs: {error}"));
        Self { wake, _cron: cron.ok() }
    }

    pub(super) async fn next(&self) {
        _ = tokio::time::timeout(BACKUP, self.wake.notified()).await;
    }
}

async fn cron(wake: Arc<Notify>) -> Result<JobScheduler, JobSchedulerError> {
    let scheduler = JobScheduler::new().await?;
    scheduler.add(Job::new("* * * * * *", move |_, _| wake.notify_one())?).await?;
    scheduler.start().await?;
    Ok(scheduler)
}
