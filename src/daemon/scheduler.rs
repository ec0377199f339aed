//! Starts each run when it is due, as a task of its own.
//!
//! What it remembers only saves queries. Each run checks in the database that it is still due.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::{Id, JoinError, JoinSet};

use super::ticks::Ticks;
use super::watch::{self, Sign};
use super::{Live, systemd};
use crate::clock::{self, Instant};
use crate::error::{Error, Result};
use crate::jobs::App;
use crate::jobs::nightly::{self, When};
use crate::jobs::status::{self, Overview, State};
use crate::jobs::sync::{self, Attempt, Options};
use crate::jobs::{Outcome, sources};
use rosterd_model::SourceName;

/// After a run that could not even be recorded, or a failed pass.
const AFTER_ERROR: Duration = Duration::from_secs(5);
/// While another process runs the source.
const WHILE_BUSY: Duration = Duration::from_millis(500);
/// Even the schedule waits for a file's writer, but not for one that never closes it.
const FOR_A_WRITER: Duration = Duration::from_secs(60);

/// A source, or the pass.
type Key = Option<SourceName>;

enum End {
    Done,
    /// It is to be tried again after this long.
    Again(Duration),
}

struct Scheduler {
    app: App,
    tasks: JoinSet<End>,
    /// With whether it was triggered.
    running: HashMap<Id, (Key, bool)>,
    /// Sources to sync whatever their schedule says.
    triggered: BTreeSet<SourceName>,
    resting: BTreeMap<Key, tokio::time::Instant>,
    overview: Option<Overview>,
    /// Whether the configuration is new, so that failing sources get another try at once.
    is_fresh: bool,
    last_look: Instant,
    is_blind: bool,
}

pub(super) async fn run(mut live: Live) {
    let ticks = Ticks::start().await;
    let app = live.borrow_and_update().app.clone();
    let (changed, mut changes) = mpsc::channel(64);
    let mut _watches = watch::start(&app.config, &changed);
    let mut it = Scheduler {
        app,
        tasks: JoinSet::new(),
        running: HashMap::new(),
        triggered: BTreeSet::new(),
        resting: BTreeMap::new(),
        overview: None,
        is_fresh: true,
        last_look: clock::now(),
        is_blind: false,
    };
    loop {
        it.look().await;
        tokio::select! {
            () = ticks.next() => {}
            Some((name, sign)) = changes.recv() => it.heed(name, sign),
            Some(ended) = it.tasks.join_next_with_id() => it.note(ended),
            outcome = live.changed() => {
                let current = live.borrow_and_update().clone();
                if current.stopping || outcome.is_err() {
                    break;
                }
                if !Arc::ptr_eq(&current.app.config, &it.app.config) {
                    _watches = watch::start(&current.app.config, &changed);
                    (it.app, it.overview, it.is_fresh) = (current.app, None, true);
                }
            }
        }
    }
    while it.tasks.join_next().await.is_some() {}
}

impl Scheduler {
    fn heed(&mut self, name: SourceName, sign: Sign) {
        match sign {
            Sign::BeingWritten => {
                _ = self.resting.insert(Some(name), tokio::time::Instant::now() + FOR_A_WRITER)
            }
            Sign::Changed => {
                self.resting.remove(&Some(name.clone()));
                self.triggered.insert(name);
            }
        }
    }

    fn note(&mut self, ended: Result<(Id, End), JoinError>) {
        let (id, end) = ended.unwrap_or_else(|error| {
            tracing::error!("a run has crashed, and changed nothing: {error}");
            (error.id(), End::Again(AFTER_ERROR))
        });
        self.overview = None;
        if let (Some((key, triggered)), End::Again(pause)) = (self.running.remove(&id), end) {
            self.triggered.extend(key.clone().filter(|_| triggered));
            self.resting.insert(key, tokio::time::Instant::now() + pause);
        }
    }

    /// A database that is away is reported once, not at every tick.
    async fn look(&mut self) {
        let outcome = self.start_due().await;
        match &outcome {
            Err(error) if !self.is_blind => {
                tracing::error!("nothing runs until the database is back: {error}");
                systemd::status("waiting for the database");
            }
            Ok(()) if self.is_blind => tracing::info!("the database is back"),
            _ => {}
        }
        self.is_blind = outcome.is_err();
    }

    async fn start_due(&mut self) -> Result<()> {
        let (known, now) = (self.overview.take(), clock::now());
        let stored = sources::stored(&self.app).await?;
        let flags = |name: &SourceName| {
            stored
                .iter()
                .find(|it| it.name == *name)
                .map_or((false, false), |it| (it.paused, it.requested))
        };
        let is_current = |known: &Overview| {
            now >= self.last_look && known.sources.iter().all(|it| it.paused == flags(&it.name).0)
        };
        let overview = match known.filter(is_current) {
            Some(known) => known,
            None => self.survey().await?,
        };
        let now = clock::now();
        let is_due = |next: Option<Instant>| next.is_some_and(|next| next <= now);
        let is_slot = is_due(self.app.config.nightly.after(self.last_look, self.app.config.zone));
        if (is_due(overview.pass.next) || is_slot) && self.is_free(&None) {
            let task = self
                .tasks
                .spawn(pass(self.app.clone(), if is_slot { When::DueOrNeeded } else { When::Due }));
            self.running.insert(task.id(), (None, false));
        }
        for source in
            overview.sources.iter().filter(|source| source.kind.is_some() && !source.paused)
        {
            let (name, key) = (&source.name, Some(source.name.clone()));
            if self.is_free(&key)
                && (self.triggered.contains(name) || flags(name).1 || is_due(source.health.next))
            {
                let triggered = self.triggered.remove(name);
                let task = self.tasks.spawn(sync(self.app.clone(), name.clone(), triggered));
                self.running.insert(task.id(), (key, triggered));
            }
        }
        (self.overview, self.last_look) = (Some(overview), now);
        Ok(())
    }

    fn is_free(&self, key: &Key) -> bool {
        !self.running.values().any(|(running, _)| running == key)
            && self.resting.get(key).is_none_or(|until| *until <= tokio::time::Instant::now())
    }

    async fn survey(&mut self) -> Result<Overview> {
        let overview = status::overview(&mut self.app.read().await?).await?;
        if std::mem::take(&mut self.is_fresh) {
            for source in &overview.sources {
                match (source.health.state, source.advice()) {
                    (State::Failing, _) => _ = self.triggered.insert(source.name.clone()),
                    (_, Some(advice)) => tracing::warn!(source = source.name.as_str(), "{advice}"),
                    _ => {}
                }
            }
        }
        let troubled = overview.sources.iter().filter(|source| source.health.state != State::Ok);
        let troubled: String =
            troubled.map(|source| format!("; {} {}", source.name, source.health.state)).collect();
        systemd::status(&format!("{} sources{troubled}", overview.sources.len()));
        Ok(overview)
    }
}

async fn sync(app: App, name: SourceName, triggered: bool) -> End {
    let options = Options { only_if_due: !triggered, ..Options::default() };
    match sync::run(&app, &name, options, Default::default()).await {
        Ok(Attempt::Ran(run)) if run.outcome == Outcome::Failed && run.finished.is_none() => {
            End::Again(WHILE_BUSY)
        }
        Ok(Attempt::Ran(_) | Attempt::NotDue) | Err(Error::Refused(_)) => End::Done,
        Ok(Attempt::Busy) => End::Again(WHILE_BUSY),
        Err(error) => {
            sync::log_failure(&name, &error);
            End::Again(AFTER_ERROR)
        }
    }
}

async fn pass(app: App, when: When) -> End {
    match nightly::run(&app, when).await {
        Ok(_) => End::Done,
        Err(error) => {
            tracing::error!("the nightly pass has failed, and is tried again: {error}");
            End::Again(AFTER_ERROR)
        }
    }
}
