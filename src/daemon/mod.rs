//! The daemon: a supervisor for signals and systemd, and workers that it never waits for.

mod postman;
mod scheduler;
mod systemd;
mod ticks;
mod watch;

use std::path::Path;

use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch::Sender;
use tokio::task::JoinSet;

use crate::config::{Config, Secrets};
use crate::error::{Error, Result};
use crate::jobs::live::{Current, Live};
use crate::jobs::{Access, Actor, App};
use crate::web;

/// What has not committed by then is rolled back.
const GRACE: Duration = Duration::from_millis(2500);

pub async fn run(path: &Path) -> Result<()> {
    let listen = |kind| {
        signal(kind).map_err(|error| Error::Failed(format!("cannot handle signals: {error}")))
    };
    let (mut hangup, mut terminate, mut interrupt) = (
        listen(SignalKind::hangup())?,
        listen(SignalKind::terminate())?,
        listen(SignalKind::interrupt())?,
    );
    let stop = async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    tokio::pin!(stop);
    let (current, mut services) = tokio::select! {
        started = start(path) => started?,
        () = &mut stop => return Ok(()),
    };
    let mut scheduler = tokio::spawn(scheduler::run(current.subscribe()));
    let (mut watchdog, mut reloads) = (systemd::Watchdog::new(), JoinSet::new());
    systemd::ready();
    loop {
        tokio::select! {
            () = &mut stop => break,
            () = watchdog.feed() => {}
            // A reload may have to wait for the database, and the watchdog must not.
            _ = hangup.recv(), if reloads.is_empty() => drop(reloads.spawn(reload(current.clone()))),
            Some(_) = reloads.join_next() => {}
            _ = &mut scheduler => return Err(Error::Failed("the scheduler has ended".to_owned())),
            Some(_) = services.join_next() => return Err(Error::Failed("a service of the daemon has ended".to_owned())),
        }
    }
    systemd::stopping();
    tracing::info!("stopping");
    current.send_modify(|current| current.stopping = true);
    _ = tokio::time::timeout(GRACE, async { tokio::join!(scheduler, services.join_all()) }).await;
    let app = current.borrow().app.clone();
    app.close().await;
    Ok(())
}

async fn start(path: &Path) -> Result<(Sender<Current>, JoinSet<()>)> {
    let app = App::open(load(path)?, Actor::Daemon, Access::Change).await?;
    app.adopt_config().await?;
    let (current, mut services) =
        (Sender::new(Current { app, reload_ok: true, stopping: false }), JoinSet::new());
    web::serve(current.subscribe(), &mut services).await?;
    services.spawn(postman::run(current.subscribe()));
    Ok((current, services))
}

fn load(path: &Path) -> Result<Config> {
    let config = Config::load(path, Secrets::Check)?;
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(config)
}

async fn reload(current: Sender<Current>) {
    systemd::reloading();
    let old = current.borrow().app.clone();
    match reloaded(&old).await {
        Ok(app) => {
            current.send_modify(|current| (current.app, current.reload_ok) = (app, true));
            tracing::info!("the configuration is reloaded");
        }
        Err(error) => {
            current.send_modify(|current| current.reload_ok = false);
            tracing::error!(
                "the reload is refused, and the old configuration stays in force: {error}"
            );
        }
    }
    systemd::ready();
}

async fn reloaded(old: &App) -> Result<App> {
    let config = load(&old.config.path)?;
    if config.database != old.config.database {
        return Err(Error::usage("the database changes only at a restart"));
    }
    if config.web.addresses() != old.config.web.addresses() {
        tracing::warn!("the addresses to listen on change only at a restart");
    }
    let app = old.with_config(config);
    app.adopt_config().await?;
    Ok(app)
}
