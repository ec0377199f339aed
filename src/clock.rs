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
    let mut starts = (0..=48).filter_map(|step| {
        (midnight + TimeDelta::minutes(30 * step)).and_local_timezone(zone).earliest()
    });
    starts.next().map_or(midnight.and_utc(), |start| start.to_utc())
}

pub fn end_of(day: NaiveDate, zone: Tz) -> Instant {
    start_of(day.succ_opt().unwrap_or(day), zone)
}

pub fn show(at: Instant, zone: Tz) -> String {
    at.with_timezone(&zone).to_rfc3339_opts(chrono::SecondsFormat::Secs, false)
}
