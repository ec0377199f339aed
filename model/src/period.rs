use std::fmt;
use std::str::FromStr;

use crate::text::quote;
use crate::{Invalid, as_text};
use chrono::{Datelike, Days, Months, NaiveDate};

use super::expiry::LAST_DAY;

/// So many days, months or years.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Term {
    Days(u16),
    Months(u16),
    Years(u16),
}

impl Term {
    fn parts(self) -> (u16, &'static str) {
        match self {
            Self::Days(count) => (count, "day"),
            Self::Months(count) => (count, "month"),
            Self::Years(count) => (count, "year"),
        }
    }

    fn months_and_days(self) -> (Months, Days) {
        match self {
            Self::Days(count) => (Months::new(0), Days::new(count.into())),
            Self::Months(count) => (Months::new(count.into()), Days::new(0)),
            Self::Years(count) => (Months::new(u32::from(count) * 12), Days::new(0)),
        }
    }

    pub fn after(self, date: NaiveDate) -> NaiveDate {
        let (months, days) = self.months_and_days();
        date.checked_add_months(months)
            .and_then(|it| it.checked_add_days(days))
            .map_or(LAST_DAY, |it| it.min(LAST_DAY))
    }

    pub fn before(self, date: NaiveDate) -> NaiveDate {
        let (months, days) = self.months_and_days();
        date.checked_sub_months(months)
            .and_then(|it| it.checked_sub_days(days))
            .unwrap_or(NaiveDate::MIN)
    }
}

impl FromStr for Term {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let bare = text.trim().trim_start_matches('+');
        let units = [('d', Self::Days as fn(u16) -> Self), ('m', Self::Months), ('y', Self::Years)];
        let term = units
            .iter()
            .find_map(|(unit, make)| bare.strip_suffix(*unit)?.trim().parse().ok().map(make));
        term.ok_or_else(|| {
            Invalid(format!("{} is not a span; write it like 30d, 6m or 1y", quote(text)))
        })
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = self.parts();
        write!(f, "{count}{unit:.1}")
    }
}

as_text!(Term);

/// How long a grant lasts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Period {
    For(Term),
    Yearly { day: u8, month: u8 },
}

impl Period {
    /// The expiry date for someone who joins or extends today.
    pub fn date(self, today: NaiveDate, grace: Option<Term>) -> NaiveDate {
        let (day, month) = match self {
            Self::For(term) => return term.after(today),
            Self::Yearly { day, month } => (u32::from(day), u32::from(month)),
        };
        let in_year = |year| {
            let date = NaiveDate::from_ymd_opt(year, month, day)
                .or_else(|| NaiveDate::from_ymd_opt(year, month, 28));
            date.map_or(LAST_DAY, |date| date.min(LAST_DAY))
        };
        let year = today.year() + i32::from(in_year(today.year()) <= today);
        let in_grace = grace.is_some_and(|grace| today >= grace.before(in_year(year)));
        in_year(year + i32::from(in_grace))
    }
}

impl FromStr for Period {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let yearly = |text: &str| {
            let (day, month) = text.strip_suffix('.')?.split_once('.')?;
            let (day, month): (u8, u8) = (day.trim().parse().ok()?, month.trim().parse().ok()?);
            NaiveDate::from_ymd_opt(2000, month.into(), day.into())
                .map(|_| Self::Yearly { day, month })
        };
        let period = match text.trim() {
            span if span.starts_with('+') => {
                span.parse().ok().filter(|term: &Term| term.parts().0 > 0).map(Self::For)
            }
            date => yearly(date),
        };
        period.ok_or_else(|| {
            Invalid(format!(
                "{} is not a period; write it like +128d, +6m, +1y, or 1.2. for each 1 February",
                quote(text)
            ))
        })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::For(term) => write!(f, "+{term}"),
            Self::Yearly { day, month } => write!(f, "{day}.{month}."),
        }
    }
}

as_text!(Period);
