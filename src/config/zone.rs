//! The time zone: as configured, or the system's.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use chrono_tz::Tz;
use rosterd_model::text::{nearest, quote};
use rosterd_model::{Invalid, as_text};

pub(super) fn system_zone() -> Option<Tz> {
    let name = match std::env::var("TZ") {
        Ok(name) if !name.is_empty() && !name.ends_with("/localtime") => name,
        _ if !Path::new("/etc/localtime").exists() => return Some(Tz::UTC),
        _ => iana_time_zone::get_timezone().ok()?,
    };
    // TZ may be a name, or a path such as :/usr/share/zoneinfo/Europe/Prague.
    name.trim_start_matches(':').rsplit("zoneinfo/").next()?.parse().ok()
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Zone(pub(super) Tz);

impl FromStr for Zone {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if let Ok(zone) = Tz::from_str_insensitive(text.trim()) {
            return Ok(Self(zone));
        }
        let hint = match nearest(text, chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name())) {
            Some(near) => format!("did you mean {near}?"),
            None => "write it like Europe/Prague".to_owned(),
        };
        Err(Invalid(format!("{} is not a time zone; {hint}", quote(text))))
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

as_text!(Zone);
