//! Dates as sources write them.

use std::fmt;
use std::str::FromStr;

use chrono::format::{Item, Parsed, StrftimeItems};
use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime};
use chrono_tz::Tz;

use crate::Invalid;
use crate::text::{clean, quote, without_suffix};

const DAY: i64 = 86_400;
const LAST_YEAR: i32 = 9999;

/// The value of `date_format`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum DateFormat {
    Pattern(String),
    /// Days as spreadsheets count them.
    Excel,
    Unix,
    UnixMillis,
    /// Days since 1970, as in `shadowExpire`.
    Days,
    /// Tenths of a microsecond since 1601, as in `accountExpires`.
    Filetime,
}

impl DateFormat {
    const NAMED: [(&str, Self); 5] = [
        ("excel", Self::Excel),
        ("unix", Self::Unix),
        ("unix-ms", Self::UnixMillis),
        ("days", Self::Days),
        ("filetime", Self::Filetime),
    ];

    /// The format that an attribute has by its definition.
    pub(crate) fn of_attribute(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "accountexpires" => Some(Self::Filetime),
            "shadowexpire" => Some(Self::Days),
            _ => None,
        }
    }

    fn read(&self, text: &str, zone: Tz) -> Option<Reading> {
        let number = || text.parse::<i64>().ok();
        let (seconds, zone) = match self {
            Self::Pattern(pattern) => return read_pattern(pattern, text, zone).map(Reading::Date),
            Self::Filetime if matches!(number()?, 0 | i64::MAX) => return Some(Reading::None),
            Self::Days if number()? == -1 => return Some(Reading::None),
            Self::Filetime => (number()? / 10_000_000 - 11_644_473_600, zone),
            Self::Unix => (number()?, zone),
            Self::UnixMillis => (number()?.div_euclid(1000), zone),
            Self::Days => (number()?.checked_mul(DAY)?, Tz::UTC),
            Self::Excel => {
                let days: i32 = text.split(['.', ',']).next()?.parse().ok()?;
                ((i64::from(days) - 25_569) * DAY, Tz::UTC)
            }
        };
        let instant =
            DateTime::from_timestamp(seconds, 0).filter(|at| at.year().abs() < 100_000)?;
        Some(Reading::Date(instant.with_timezone(&zone).date_naive()))
    }
}

impl FromStr for DateFormat {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if let Some((_, named)) = Self::NAMED.into_iter().find(|(name, _)| *name == text) {
            return Ok(named);
        }
        let has = |any: &[&str]| any.iter().any(|field| text.contains(field));
        let whole = has(&["%F", "%D"])
            || (has(&["%Y", "%y"]) && has(&["%m", "%-m", "%b", "%B"]) && has(&["%d", "%-d", "%e"]));
        if whole && !StrftimeItems::new(text).any(|item| item == Item::Error) {
            return Ok(Self::Pattern(text.to_owned()));
        }
        Err(Invalid(format!(
            "{} is not a date format; write a pattern like \"%d/%m/%Y\", or excel, unix, unix-ms, days or filetime",
            quote(text)
        )))
    }
}

impl fmt::Display for DateFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pattern(pattern) => f.write_str(pattern),
            _ => Self::NAMED
                .iter()
                .filter(|(_, it)| it == self)
                .try_for_each(|(name, _)| f.write_str(name)),
        }
    }
}

crate::as_text!(DateFormat);

/// What one value says, before its column is taken into account.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    /// The source's way of saying "no date".
    None,
    Date(NaiveDate),
    /// Like `01/02/2027`. At least one of the two is a date.
    Slashed {
        day_first: Option<NaiveDate>,
        month_first: Option<NaiveDate>,
    },
    /// A two-digit year or a bare number: a date, but only with `date_format`.
    NeedsFormat,
}

/// Reads one value. An instant counts as the day on which it falls in `zone`.
pub(crate) fn read(text: &str, format: Option<&DateFormat>, zone: Tz) -> Result<Reading, Invalid> {
    let text = clean(text);
    if text.is_empty() || text.eq_ignore_ascii_case("never") {
        return Ok(Reading::None);
    }
    let reading = match format {
        // A format says how to read what is ambiguous; an ISO date never is.
        Some(format) => format.read(&text, zone).or_else(|| text.parse().ok().map(Reading::Date)),
        None => read_compact(&text, zone).or_else(|| read_written(&text, zone)),
    };
    match reading {
        Some(Reading::Date(date)) if date.year() > LAST_YEAR => Ok(Reading::None),
        Some(Reading::Date(date)) if date.year() < 1000 => Ok(Reading::NeedsFormat),
        Some(reading) => Ok(reading),
        None => Err(Invalid(match format {
            Some(format) => format!("{} does not fit the date_format \"{format}\"", quote(&text)),
            None => format!("{} is not a date", quote(&text)),
        })),
    }
}

/// The day after, except that the calendar's last day stays.
pub(crate) fn day_after(date: NaiveDate) -> NaiveDate {
    date.succ_opt().filter(|next| next.year() <= LAST_YEAR).unwrap_or(date)
}

fn read_pattern(pattern: &str, text: &str, zone: Tz) -> Option<NaiveDate> {
    let mut parsed = Parsed::new();
    let rest =
        chrono::format::parse_and_remainder(&mut parsed, text, StrftimeItems::new(pattern)).ok()?;
    match parsed.to_datetime() {
        Ok(instant) if rest.is_empty() => Some(instant.with_timezone(&zone).date_naive()),
        _ => with_time(parsed.to_naive_date().ok()?, rest, zone),
    }
}

/// `20270201`, GeneralizedTime, and bare numbers.
fn read_compact(text: &str, zone: Tz) -> Option<Reading> {
    let (digits, rest) = split_digits(text);
    let offset = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.' || c == ',');
    let generalized =
        matches!(digits.len(), 10 | 12 | 14) && (!offset.is_empty() || digits.len() == 14);
    if digits.len() == 8 || generalized {
        let date = NaiveDate::parse_from_str(&digits[..8], "%Y%m%d").ok()?;
        if !generalized {
            return with_time(date, rest, zone).map(Reading::Date);
        }
        let time = NaiveTime::parse_from_str(&format!("{:0<6}", &digits[8..]), "%H%M%S").ok()?;
        return in_zone(date.and_time(time), offset, zone).map(Reading::Date);
    }
    let fraction = rest.strip_prefix(['.', ',']).map_or(rest, |rest| split_digits(rest).1);
    (digits.len() >= 5 && fraction.is_empty()).then_some(Reading::NeedsFormat)
}

/// Three parts with separators between them, then perhaps a time.
fn read_written(text: &str, zone: Tz) -> Option<Reading> {
    let (first, separator, rest) = split_part(text)?;
    let (second, _, rest) = split_part(rest)?;
    let (third, time) = split_digits(rest);
    let date = |year: &str, month: &str, day: &str| {
        let month = month_by_name(month).or_else(|| month.parse().ok())?;
        let date = NaiveDate::from_ymd_opt(year.parse().ok()?, month, day.parse().ok()?)?;
        with_time(date, time.strip_prefix('.').unwrap_or(time), zone)
    };
    if first.len() == 4 && first.bytes().all(|byte| byte.is_ascii_digit()) {
        return date(first, second, third).map(Reading::Date);
    }
    let (day_first, month_first) = (date(third, second, first), date(third, first, second));
    let either = day_first.or(month_first);
    if third.len() == 2 {
        either.or_else(|| date(first, second, third)).map(|_| Reading::NeedsFormat)
    } else if third.len() != 4 {
        None
    } else if month_by_name(first).or(month_by_name(second)).is_some() {
        either.map(Reading::Date)
    } else if separator.starts_with('.') {
        day_first.map(Reading::Date)
    } else {
        either.map(|_| Reading::Slashed { day_first, month_first })
    }
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
}

/// A number or word, the separator after it, and the rest.
fn split_part(text: &str) -> Option<(&str, &str, &str)> {
    let (part, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric())?);
    let (separator, rest) = rest.split_at(rest.find(|c| !"./-, ".contains(c))?);
    (!separator.is_empty()).then_some((part, separator, rest))
}

fn month_by_name(name: &str) -> Option<u32> {
    let name = if name.eq_ignore_ascii_case("sept") { "sep" } else { name };
    name.parse::<chrono::Month>().ok().map(|month| month.number_from_month())
}

/// Takes in what follows a date: nothing, or a time with an optional offset.
fn with_time(date: NaiveDate, rest: &str, zone: Tz) -> Option<NaiveDate> {
    if rest.is_empty() || rest == "Z" {
        return Some(date);
    }
    let rest = rest.strip_prefix(['T', 't', ' ', ','])?.trim_start();
    let (time, offset) =
        ["%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M", "%H.%M.%S", "%H%M%S", "%H.%M"]
            .iter()
            .find_map(|pattern| NaiveTime::parse_and_remainder(rest, pattern).ok())?;
    in_zone(date.and_time(time), offset.trim(), zone)
}

fn in_zone(at: NaiveDateTime, offset: &str, zone: Tz) -> Option<NaiveDate> {
    if offset.is_empty() {
        return Some(at.date());
    }
    let offset: FixedOffset =
        if ["z", "utc", "gmt"].iter().any(|utc| without_suffix(offset, utc) == Some("")) {
            FixedOffset::east_opt(0)?
        } else {
            offset.parse().or_else(|_| format!("{offset}:00").parse()).ok()?
        };
    Some(at.and_local_timezone(offset).single()?.with_timezone(&zone).date_naive())
}

#[cfg(test)]
mod tests {
    use super::*;

    const ZONE: Tz = Tz::Europe__Prague;

    fn first_of_february() -> Result<Reading, Invalid> {
        Ok(Reading::Date("2027-02-01".parse().unwrap()))
    }

    #[test]
    fn common_spellings_give_the_same_day() {
        for text in [
            "2027-02-01",
            "1. 2. 2027",
            "01.02.2027 0:00",
            "1 Feb 2027",
            "1-FEB-2027",
            "February 1, 2027",
            "2027/2/1",
            "2027-02-01 23:59:59.5",
            "2027-01-31T23:30:00Z",
            "2027-02-01T00:00:00+01",
            "20270201",
            "20270131230000Z",
            "20270131230000.0Z",
            "2027020112+0100",
            "1 Feb 2027 3:00 PM",
        ] {
            assert_eq!(read(text, None, ZONE), first_of_february(), "{text}");
        }
    }

    #[test]
    fn numbers_are_dates_only_with_a_format() {
        for (text, format) in [
            ("46419", "excel"),
            ("1801440000", "unix"),
            ("1801440000000", "unix-ms"),
            ("20850", "days"),
            ("134459136000000000", "filetime"),
            ("1/2/27", "%d/%m/%y"),
        ] {
            assert_eq!(read(text, None, ZONE), Ok(Reading::NeedsFormat), "{text}");
            assert_eq!(
                read(text, Some(&format.parse().unwrap()), ZONE),
                first_of_february(),
                "{text}"
            );
        }
    }

    #[test]
    fn a_printed_date_reads_back() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let date = NaiveDate::from_num_days_from_ce_opt(rng.i32(700_000..800_000)).unwrap();
            for pattern in ["%F", "%-d. %-m. %Y", "%-d %b %Y", "%B %-d, %Y", "%Y%m%d", "%F 12:00"] {
                assert_eq!(
                    read(&date.format(pattern).to_string(), None, ZONE),
                    Ok(Reading::Date(date))
                );
            }
        }
    }

    #[test]
    fn any_text_gives_a_storable_date_or_an_error() {
        let pieces =
            ["2027", "1", "02", "99999", "-", "/", ".", " ", "T", "Z", "+", ":", "Feb", "é"];
        let formats = DateFormat::NAMED.map(|(_, format)| Some(format));
        for text in crate::random_texts(4, &pieces) {
            for format in formats.iter().chain([&None]) {
                if let Ok(Reading::Date(date)) = read(&text, format.as_ref(), ZONE) {
                    assert_eq!(day_after(date).to_string().len(), 10, "{text}");
                }
            }
        }
    }
}
