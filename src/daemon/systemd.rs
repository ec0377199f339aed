//! The notify protocol. Without systemd, all of it does nothing.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::time::{Interval, MissedTickBehavior};

/// What `systemctl status` shows. A process has one such line, to which two workers contribute.
static STATUS_LINE: Mutex<StatusLine> =
    Mutex::new(StatusLine { work: String::new(), reload_ok: true });

struct StatusLine {
    work: String,
    reload_ok: bool,
}

fn change_status_line(change: impl FnOnce(&mut StatusLine)) {
    let mut line = STATUS_LINE.lock().unwrap_or_else(PoisonError::into_inner);
    change(&mut line);
    let refusal = "the reload was refused, and the old configuration is in force; ";
    let text = format!("{}{}", if line.reload_ok { "" } else { refusal }, line.work);
    tell(&[NotifyState::Status(&text)]);
}

fn tell(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("systemd cannot be notified: {error}");
    }
}

pub(super) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    let mut states = vec![NotifyState::Reloading];
    states.extend(NotifyState::monotonic_usec_now().ok());
    tell(&states);
}

pub(super) fn reload_ended(is_ok: bool) {
    change_status_line(|line| line.reload_ok = is_ok);
    ready();
}

pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

/// Says how the sources are doing.
pub(super) fn status(work: &str) {
    change_status_line(|line| line.work = work.to_owned());
}

pub(super) struct Watchdog(Option<Interval>);

impl Watchdog {
    pub(super) fn new() -> Self {
        let pause = sd_notify::watchdog_enabled().unwrap_or(Duration::ZERO) / 3;
        if pause.is_zero() {
            return Self(None);
        }
        let mut interval = tokio::time::interval(pause);
        interval.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self(Some(interval))
    }

    /// Waits until it is time, and sends the sign of life.
    pub(super) async fn feed(&mut self) {
        let Some(interval) = &mut self.0 else { return std::future::pending().await };
        interval.tick().await;
        tell(&[NotifyState::Watchdog]);
    }
}
