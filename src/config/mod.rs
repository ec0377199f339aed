//! The configuration: read whole, with every problem reported at once.

mod database;
mod document;
mod groups;

mod problems;
mod schedule;
pub mod schema;
mod sources;
mod typed;
mod web;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use chrono_tz::Tz;
use rosterd_connectors::{Invalid, SecretRef, Span, as_text};
use rosterd_model::text::{nearest, quote};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::mail::MailConfig;
pub use database::Database;
use document::Document;
pub use groups::{GroupSettings, Groups, Principal};

pub use problems::Problems;
use rosterd_model::SourceName;
pub use schedule::{Cron, Schedule};
pub use sources::SourceConfig;
pub use web::{Attributes, OidcConfig, ProxyConfig, WebConfig};

const SYSTEM_FOLDER: &str = "/etc/rosterd";

#[derive(Debug)]
pub struct Config {
    pub path: PathBuf,
    /// Where relative paths start.
    pub folder: PathBuf,
    pub zone: Tz,
    pub database: Database,
    pub nightly: Cron,
    pub web: WebConfig,
    pub mail: Option<MailConfig>,
    pub groups: Groups,
    pub sources: BTreeMap<SourceName, SourceConfig>,
    /// What is allowed, but probably not meant.
    pub warnings: Problems,
}

/// The keys that only the main file may have.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Top {
    /// Such as "Europe/Prague". By default the system's.
    timezone: Option<Zone>,
    /// A SQLite file, or postgres://user@host/name.
    database: Option<database::Location>,
    database_password_file: Option<PathBuf>,
    database_password_env: Option<String>,
    /// How long a daemon may be silent before another takes over its run on PostgreSQL. Default 30s.
    takeover_after: Option<Span>,
    #[serde(default)]
    nightly: Nightly,
    #[serde(default)]
    web: WebConfig,
    mail: Option<MailConfig>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Nightly {
    /// Five cron fields. Default "5 0 * * *".
    schedule: Option<Cron>,
}

/// Whether loading also tries the secrets. A command that needs none works without them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Secrets {
    Check,
    Skip,
}

impl Config {
    pub fn find(given: Option<PathBuf>) -> PathBuf {
        let here = || Some(PathBuf::from("rosterd.toml")).filter(|path| path.exists());
        given.or_else(here).unwrap_or_else(|| Path::new(SYSTEM_FOLDER).join("rosterd.toml"))
    }

    pub fn load(path: &Path, secrets: Secrets) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let folder = std::path::absolute(path)
            .ok()
            .and_then(|path| Some(path.parent()?.to_owned()))
            .unwrap_or_default();
        let Some(mut main) = Document::read(path, &mut problems) else { return Err(problems) };
        let top: Top = main.top(&mut problems).unwrap_or_default();
        let zone = top.timezone.map(|zone| zone.0).or_else(system_zone).unwrap_or_else(|| {
            problems.push(main.problem(
                &[],
                "the system's time zone is unknown; set timezone, like \"Europe/Prague\"",
            ));
            Tz::UTC
        });
        let nightly = top.nightly.schedule.clone().map_or_else(|| "5 0 * * *".parse(), Ok);
        let mut config = Self {
            path: path.to_owned(),
            database: Database::new(&top, &folder),
            folder,
            zone,
            nightly: nightly.map_err(|fault| Problems::from(main.problem(&["nightly"], fault)))?,
            web: top.web,
            mail: top.mail,
            groups: Groups::default(),
            sources: BTreeMap::new(),
            warnings: Problems::default(),
        };
        config.check_top(&main, secrets, &mut problems);
        config.add(&mut main, secrets, &mut problems);
        for mut extra in Document::extras(path, &mut problems) {
            config.add(&mut extra, secrets, &mut problems);
        }
        if problems.is_empty() { Ok(config) } else { Err(problems) }
    }

    fn check_top(&mut self, main: &Document, secrets: Secrets, problems: &mut Problems) {
        problems.extend(main.located(&["web"], self.web.problems()));
        problems.extend(main.located(&["mail"], self.mail.iter().flat_map(MailConfig::problems)));
        self.warnings
            .extend(self.database.warning().map(|warning| main.problem(&["database"], warning)));
        if secrets == Secrets::Check {
            let folder = &self.folder;
            let unreadable = |secret: SecretRef| secret.read(folder).err();
            problems.extend(main.located(&[], unreadable(self.database.password())));
            problems.extend(main.located(
                &["mail"],
                self.mail.iter().flat_map(|mail| mail.secret_problems(folder)),
            ));
            problems.extend(main.located(
                &["web", "oidc"],
                self.web.oidc.iter().flat_map(|oidc| oidc.secret_problems(folder)),
            ));
        }
    }

    fn add(&mut self, document: &mut Document, secrets: Secrets, problems: &mut Problems) {
        for (name, table) in document.section("groups", problems) {
            self.add_group(&name, table, document, problems);
        }
        for (name, table) in document.section("sources", problems) {
            self.add_source(&name, table, document, secrets, problems);
        }
    }
}

fn system_zone() -> Option<Tz> {
    let name = match std::env::var("TZ") {
        Ok(name) if !name.is_empty() && !name.ends_with("/localtime") => name,
        _ if !Path::new("/etc/localtime").exists() => return Some(Tz::UTC),
        _ => iana_time_zone::get_timezone().ok()?,
    };
    name.trim_start_matches(':').rsplit("zoneinfo/").next()?.parse().ok()
}

#[derive(Debug, Clone, Copy)]
struct Zone(Tz);

impl FromStr for Zone {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Tz::from_str_insensitive(text.trim()).map(Self).map_err(|_| {
            let near = nearest(text, chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()));
            let hint = near.map_or("write it like Europe/Prague".to_owned(), |near| {
                format!("did you mean {near}?")
            });
            Invalid(format!("{} is not a time zone; {hint}", quote(text)))
        })
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

as_text!(Zone);
