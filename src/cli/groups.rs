//! `group`: the settings that managers own.

use rosterd_model::text::quote;
use serde_json::Value;

use super::Session;
use super::args::GroupCommand;
use super::output::row;
use crate::error::{Error, Result};
use crate::jobs::settings;
use rosterd_model::GroupPath;

const RULE_KEYS: [&str; 5] =
    ["period", "gracePeriod", "doNotAllowLoa", "doNotExtendLoa", "periodLoa"];

impl Session {
    pub(super) async fn group(&self, command: GroupCommand) -> Result<()> {
        match command {
            GroupCommand::Show { group } => self.show_group(&group).await,
            GroupCommand::Create { group } => {
                let mut txn = self.write().await?;
                let created = settings::create(&mut txn, &group).await?;
                txn.commit().await?;
                self.format.report(
                    format_args!(
                        "{group} {}",
                        if created { "is created" } else { "exists already" }
                    ),
                    ["group", "created"],
                    row![group, created],
                )
            }
            GroupCommand::Set { group, settings } => {
                self.change_group(&group, assignments(&settings)?).await
            }
            GroupCommand::Unset { group, keys } => {
                self.change_group(&group, keys.iter().map(|key| (full_key(key), None)).collect())
                    .await
            }
        }
    }

    async fn change_group(
        &self,
        path: &GroupPath,
        changes: Vec<(String, Option<Value>)>,
    ) -> Result<()> {
        let mut txn = self.write().await?;
        let group = txn.group(path)?;
        if settings::change(&mut txn, group, &changes).await? == 0 {
            tracing::warn!("nothing changed");
        }
        if txn.model.tree.rules(group).extends_only_after_expiry() {
            tracing::warn!(
                "with a fixed period and no gracePeriod, nobody can extend before they have expired"
            );
        }
        txn.commit().await?;
        self.show_group(path).await
    }

    async fn show_group(&self, path: &GroupPath) -> Result<()> {
        let txn = self.read().await?;
        let group = txn.group(path)?;
        let locked = txn.locked(group);
        let rows = settings::flatten(&txn.settings(group))
            .into_iter()
            .map(|(key, value)| row![key, settings::show(&value), locked.contains_key(&key)]);
        self.format.list(["key", "value", "locked"], rows)
    }
}

fn full_key(key: &str) -> String {
    if RULE_KEYS.contains(&key.trim()) {
        format!("rules.{}", key.trim())
    } else {
        key.trim().to_owned()
    }
}

/// `KEY=VALUE…`, or one `KEY VALUE`.
fn assignments(words: &[String]) -> Result<Vec<(String, Option<Value>)>> {
    let pairs: Vec<(&str, &str)> = match words {
        [key, value] if !key.contains('=') => vec![(key, value)],
        _ => words
            .iter()
            .map(|word| {
                word.split_once('=')
                    .ok_or_else(|| Error::usage(format!("{} is not like KEY=VALUE", quote(word))))
            })
            .collect::<Result<_>>()?,
    };
    Ok(pairs
        .into_iter()
        .map(|(key, text)| (full_key(key), Some(value(&full_key(key), text))))
        .collect())
}

/// A value as in TOML or JSON, where text needs no quotes and a plain list no brackets.
fn value(key: &str, text: &str) -> Value {
    let typed = |text: &str| {
        serde_json::from_str(text).ok().or_else(|| {
            serde::Deserialize::deserialize(toml::de::ValueDeserializer::parse(text).ok()?).ok()
        })
    };
    let items = || text.split(',').map(str::trim).filter(|item| !item.is_empty());
    match key {
        _ if key.ends_with(".subject") || key.ends_with(".body") => text.into(),
        _ if text.trim_start().starts_with(['[', '{', '"']) => {
            typed(text).unwrap_or_else(|| text.into())
        }
        "reminders" => items().map(|item| typed(item).unwrap_or_else(|| item.into())).collect(),
        "managers" => items().collect(),
        "cascade" => typed(text).unwrap_or_else(|| text.into()),
        _ => text.into(),
    }
}
