use std::sync::LazyLock;

use rosterd_connectors::{Connector, Mapping, Source, Span};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::document::Document;
use super::schema::keys_of;
use super::{Config, Cron, Problems, Schedule, Secrets};
use rosterd_model::sync::Brake;
use rosterd_model::{SourceName, SourcePolicy};

#[derive(Debug, Clone)]
pub struct SourceConfig {
    pub kind: SourceType,
    pub source: Source,
    pub schedule: Schedule,
    pub brake: Option<Brake>,
    pub policy: SourcePolicy,
    pub watch: bool,
}

rosterd_model::words! {
    pub enum SourceType {
        Csv = "csv",
        Ldap = "ldap",
        Http = "http",
    }
}

/// The keys that say when and how a listing is applied.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Common {
    #[serde(rename = "type")]
    kind: SourceType,
    /// Default "15m".
    every: Option<Span>,
    /// Five cron fields, in place of every.
    schedule: Option<Cron>,
    /// { percent = 30, count = 10 } by default, or false.
    brake: Option<BrakeSetting>,
    /// "while-listed" gives no date where the record has none.
    #[serde(default)]
    expiry: ExpirySetting,
    /// People whose last grant from this source ends are offboarded from its VO.
    #[serde(default)]
    authoritative: bool,
    /// Also syncs when the file or directory changes.
    #[serde(default)]
    watch: bool,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "write it like { percent = 30, count = 10 }, or false"
)]
enum BrakeSetting {
    Switch(bool),
    Limits { percent: Option<f64>, count: Option<usize> },
}

impl BrakeSetting {
    fn brake(&self) -> Option<Brake> {
        let usual = Brake::default();
        match *self {
            Self::Switch(on) => on.then_some(usual),
            Self::Limits { percent, count } => Some(Brake {
                percent: percent.unwrap_or(usual.percent),
                count: count.unwrap_or(usual.count),
            }),
        }
    }
}

#[derive(Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum ExpirySetting {
    #[default]
    Rules,
    WhileListed,
}

static COMMON_KEYS: LazyLock<Vec<String>> = LazyLock::new(keys_of::<Common>);
static MAPPING_KEYS: LazyLock<Vec<String>> = LazyLock::new(keys_of::<Mapping>);

impl Config {
    pub(super) fn add_source(
        &mut self,
        key: &str,
        table: Value,
        document: &Document,
        secrets: Secrets,
        problems: &mut Problems,
    ) {
        let at = &["sources", key];
        let name = key
            .parse::<SourceName>()
            .map_err(|fault| problems.push(document.problem(at, fault)))
            .ok();
        let Value::Object(mut rest) = table else {
            return problems.push(document.problem(at, "it must be a table"));
        };
        // One table is read as three types, so that each can refuse what it does not know.
        let mut part = |keys: &[String]| {
            Value::from(keys.iter().filter_map(|key| rest.remove_entry(key)).collect::<Map<_, _>>())
        };
        let common: Option<Common> = document.typed(at, part(&COMMON_KEYS), &[], problems);
        let mapping: Option<Mapping> = document.typed(at, part(&MAPPING_KEYS), &[], problems);
        problems.extend(document.located(at, mapping.iter().flat_map(Mapping::problems)));
        let Some(common) = common else { return };
        let (rest, beside) = (rest.into(), &[&COMMON_KEYS[..], &MAPPING_KEYS].concat());
        let connector = match common.kind {
            SourceType::Csv => document.typed(at, rest, beside, problems).map(Connector::Csv),
            SourceType::Ldap => document.typed(at, rest, beside, problems).map(Connector::Ldap),
            SourceType::Http => document.typed(at, rest, beside, problems).map(Connector::Http),
        };
        let brake = common.brake.as_ref().map_or(Some(Brake::default()), BrakeSetting::brake);
        let mut check = |wrong: bool, name: &str, message: &str| {
            problems.extend(wrong.then(|| document.problem(&["sources", key, name], message)))
        };
        check(
            common.every.is_some() && common.schedule.is_some(),
            "schedule",
            "give every or schedule, not both",
        );
        check(
            brake.is_some_and(|brake| !(0.0..=100.0).contains(&brake.percent)),
            "brake",
            "percent must be from 0 to 100",
        );
        check(
            common.watch && common.kind == SourceType::Http,
            "watch",
            "HTTP cannot be watched; have a webhook call the API instead",
        );
        let Some(connector) = connector else { return };
        problems.extend(document.located(at, connector.problems(mapping.as_ref())));
        if secrets == Secrets::Check {
            problems.extend(document.located(at, connector.secret_problems(&self.folder)));
        }
        let Some((name, mapping)) = name.zip(mapping) else { return };
        self.groups.declare(mapping.fixed_group());
        let source = SourceConfig {
            kind: common.kind,
            source: Source { connector, mapping },
            schedule: common.schedule.map_or(
                Schedule::Every(common.every.unwrap_or(Span::seconds(15 * 60))),
                Schedule::Cron,
            ),
            brake,
            policy: SourcePolicy {
                authoritative: common.authoritative,
                while_listed: common.expiry == ExpirySetting::WhileListed,
            },
            watch: common.watch,
        };
        if self.sources.insert(name, source).is_some() {
            problems.push(document.problem(at, "another file has this source too; keep one"));
        }
    }
}
