//! The one place that reads the wall clock.

use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta, Utc};
use chrono_tz::Tz;

pub type Instant = DateTime<Utc>;

#[expect(clippy::disallowed_methods, reason = "everything else is given the time")]
pub fn now() -> Instant {
    Utc::now()
}

pub fn day(at: Instant, zone: Tz) -> NaiveDate {
    at.with_timezone(&zone).date_naive()
}

/// The first instant of a local day, which is not midnight where the clock skips that.
pub fn start_of(day: NaiveDate, zone: Tz) -> Instant {
    let midnight = day.and_time(NaiveTime::MIN);
    for half_hours in 0..=48 {
        let local = midnight + TimeDelta::minutes(30 * half_hours);
        if let Some(start) = local.and_local_timezone(zone).earliest() {
            return start.to_utc();
        }
    }
    midnight.and_utc()
}

pub fn end_of(day: NaiveDate, zone: Tz) -> Instant {
    start_of(day.succ_opt().unwrap_or(day), zone)
}

pub fn show(at: Instant, zone: Tz) -> String {
    at.with_timezone(&zone).to_rfc3339_opts(chrono::SecondsFormat::Secs, false)
}
