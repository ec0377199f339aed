//! When syncs and passes are due.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, TimeDelta};
use chrono_tz::Tz;
use croner::parser::{CronParser, Seconds, Year};
use rosterd_connectors::{Invalid, Span, as_text};
use rosterd_model::text::quote;

use crate::clock::{self, Instant};

/// Five cron fields, read in the configured time zone.
#[derive(Debug, Clone)]
pub struct Cron(Box<croner::Cron>);

impl Cron {
    pub fn after(&self, at: Instant, zone: Tz) -> Option<Instant> {
        // In the repeated hour of autumn, the next local time can lie before `at`.
        self.0
            .iter_after(at.with_timezone(&zone))
            .take(200)
            .map(|next| next.to_utc())
            .find(|next| *next > at)
    }

    /// The next time after `at` that is the first one of its local day.
    pub fn next_daily(&self, at: Instant, zone: Tz) -> Option<Instant> {
        let first_from = |start: Instant| self.after(start - TimeDelta::seconds(1), zone);
        let today = clock::day(at, zone);
        match first_from(clock::start_of(today, zone)) {
            Some(first) if first > at => Some(first),
            _ => first_from(clock::end_of(today, zone)),
        }
    }
}

impl FromStr for Cron {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let invalid = |cause: &dyn fmt::Display| {
            Invalid(format!(
                "{} is not a cron line ({cause}); write minute, hour, day, month and weekday, like \"5 0 * * *\"",
                quote(text)
            ))
        };
        let parser =
            CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed).build();
        let cron = Self(Box::new(parser.parse(text).map_err(|error| invalid(&error))?));
        if cron.after(DateTime::UNIX_EPOCH, Tz::UTC).is_none() {
            return Err(invalid(&"that day never comes"));
        }
        Ok(cron)
    }
}

impl fmt::Display for Cron {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.as_str())
    }
}

as_text!(Cron);

#[derive(Debug, Clone)]
pub enum Schedule {
    Every(Span),
    Cron(Cron),
}

impl Schedule {
    /// When a source is due, given the start of its last finished run.
    pub fn next(&self, last: Option<Instant>, now: Instant, zone: Tz) -> Option<Instant> {
        // A run in the future means that the clock was set back; waiting for it could take years.
        let Some(last) = last.filter(|last| *last <= now + TimeDelta::minutes(1)) else {
            return Some(now);
        };
        match self {
            Self::Every(span) => Some(last + span.duration()),
            Self::Cron(cron) => cron.after(last, zone),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Every(span) => write!(f, "every {span}"),
            Self::Cron(cron) => cron.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PRAGUE: Tz = Tz::Europe__Prague;

    /// The local days on which a schedule fires within three days, looked at each minute as the daemon does.
    fn days_run(line: &str, start: &str) -> Vec<String> {
        let cron: Cron = line.parse().unwrap();
        let start: Instant = start.parse().unwrap();
        let mut last = start;
        let mut days = Vec::new();
        for minute in 0..3 * 24 * 60 {
            let now = start + TimeDelta::minutes(minute);
            if cron.after(last, PRAGUE).unwrap() <= now {
                assert_eq!(cron.next_daily(last, PRAGUE), cron.after(last, PRAGUE));
                days.push(clock::day(now, PRAGUE).format("%m-%d").to_string());
                last = now;
            }
        }
        days
    }

    #[test]
    fn a_daily_time_fires_once_on_each_day_of_a_clock_change() {
        for line in ["30 2 * * *", "30 0 * * *"] {
            assert_eq!(days_run(line, "2026-03-27T12:00:00Z"), ["03-28", "03-29", "03-30"]);
            assert_eq!(days_run(line, "2026-10-23T12:00:00Z"), ["10-24", "10-25", "10-26"]);
        }
        assert_eq!(days_run("30 23 * * *", "2026-03-28T12:00:00Z"), ["03-28", "03-29", "03-30"]);
        assert_eq!(days_run("30 23 * * *", "2026-10-24T12:00:00Z"), ["10-24", "10-25", "10-26"]);
    }

    #[test]
    fn a_source_is_due_at_once_after_the_clock_is_set_back() {
        let now: Instant = "2026-06-01T00:00:00Z".parse().unwrap();
        let hourly = Schedule::Every(Span::seconds(3600));
        assert_eq!(hourly.next(Some(now + TimeDelta::days(365)), now, PRAGUE), Some(now));
        assert_eq!(hourly.next(Some(now), now, PRAGUE), Some(now + TimeDelta::hours(1)));
    }
}
