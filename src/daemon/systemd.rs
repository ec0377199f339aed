//! The notify protocol. Without systemd, all of it does nothing.

use sd_notify::NotifyState;
use tokio::time::{Interval, MissedTickBehavior};

fn tell(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("systemd cannot be notified: {error}");
    }
}

pub(super) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    tell(
        &[NotifyState::Reloading]
            .into_iter()
            .chain(NotifyState::monotonic_usec_now().ok())
            .collect::<Vec<_>>(),
    );
}

pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

pub(super) fn status(text: &str) {
    tell(&[NotifyState::Status(text)]);
}

pub(super) struct Watchdog(Option<Interval>);

impl Watchdog {
    pub(super) fn new() -> Self {
        let pause =
            sd_notify::watchdog_enabled().map(|limit| limit / 3).filter(|pause| !pause.is_zero());
        let mut interval = pause.map(tokio::time::interval);
        interval
            .iter_mut()
            .for_each(|interval| interval.set_missed_tick_behavior(MissedTickBehavior::Delay));
        Self(interval)
    }

    /// Waits until it is time, and sends the sign of life.
    pub(super) async fn feed(&mut self) {
        match &mut self.0 {
            Some(interval) => _ = interval.tick().await,
            None => std::future::pending().await,
        }
        tell(&[NotifyState::Watchdog]);
    }
}
