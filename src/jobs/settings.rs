//! The settings that managers keep in the database.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use super::Transaction;
use crate::config::GroupSettings;
use crate::error::{Error, Result};
use rosterd_model::{ChangeKind, GroupId, GroupPath, Note, Reason, Refusal};

/// Values by dotted key, such as `rules.period`.
pub type Flat = BTreeMap<String, Value>;

pub fn flatten(settings: &GroupSettings) -> Flat {
    fn walk(prefix: &str, value: Value, flat: &mut Flat) {
        match value {
            Value::Object(table) if !table.is_empty() => table
                .into_iter()
                .for_each(|(key, value)| walk(&format!("{prefix}.{key}"), value, flat)),
            // An empty table means something only for a form, which it turns on.
            Value::Object(_) if prefix != ".form" => {}
            value => _ = flat.insert(prefix.trim_start_matches('.').to_owned(), value),
        }
    }
    let mut flat = Flat::new();
    walk("", serde_json::to_value(settings).unwrap_or_default(), &mut flat);
    flat
}

pub fn show(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

impl Transaction {
    /// What the configuration sets, which managers cannot change.
    pub fn locked(&self, group: GroupId) -> Flat {
        flatten(&self.config.groups.settings(self.path(group)))
    }

    /// The managers' settings with changes made, checked but not stored. `None` unsets a key.
    pub fn draft(
        &self,
        group: GroupId,
        changes: &[(String, Option<Value>)],
    ) -> Result<GroupSettings> {
        let old = self.managed.get(&group).cloned().unwrap_or_default();
        let mut table = serde_json::to_value(&old).unwrap_or_default();
        changes.iter().for_each(|(key, value)| put(&mut table, key, value.clone()));
        let (settings, problems) = GroupSettings::read(table);
        let faults: Vec<String> = problems
            .iter()
            .map(|problem| format!("{}: {}", problem.key, problem.message))
            .collect();
        let new = settings
            .filter(|_| faults.is_empty())
            .ok_or_else(|| Error::usage(faults.join("\n  ")))?;
        let (had, has, locked) = (flatten(&old), flatten(&new), self.locked(group));
        let set = has.keys().filter(|key| had.get(*key) != has.get(*key));
        let named = changes
            .iter()
            .filter(|(key, value)| value.is_some() || !had.contains_key(key))
            .map(|(key, _)| key);
        match set.chain(named).find(|key| {
            (locked.contains_key(*key) && *key != "form") || *key == super::cascade::KEY
        }) {
            Some(key) => Err(Refusal::new(
                Reason::Locked,
                format!("{key} of {} can be changed only in the configuration", self.path(group)),
            )
            .into()),
            None => Ok(new),
        }
    }
}

fn put(table: &mut Value, key: &str, value: Option<Value>) {
    if !table.is_object() {
        *table = Map::new().into();
    }
    let Value::Object(table) = table else { return };
    match (key.split_once('.'), value) {
        (None, Some(value)) => _ = table.insert(key.to_owned(), value),
        (None, None) => _ = table.remove(key),
        (Some((first, rest)), value) if value.is_some() || table.contains_key(first) => {
            put(table.entry(first).or_insert(Value::Null), rest, value)
        }
        (Some(_), _) => {}
    }
}

/// Gives the number of keys that changed.
pub async fn change(
    txn: &mut Transaction,
    group: GroupId,
    changes: &[(String, Option<Value>)],
) -> Result<usize> {
    txn.require_manager(group)?;
    let new = txn.draft(group, changes)?;
    let (had, has) = (txn.managed.get(&group).map(flatten).unwrap_or_default(), flatten(&new));
    let changed: BTreeSet<&String> =
        had.keys().chain(has.keys()).filter(|key| had.get(*key) != has.get(*key)).collect();
    let note = |key: &&String| Note {
        what: ChangeKind::Setting,
        group: Some(group),
        key: (*key).clone(),
        before: had.get(*key).map(show),
        after: has.get(*key).map(show),
    };
    txn.note(changed.iter().map(note).collect(), "group set").await?;
    txn.store.set_group_settings(group, &new).await?;
    txn.managed.insert(group, new);
    txn.model.tree.policy_mut(group).rules = txn.settings(group).rules;
    Ok(changed.len())
}

/// Makes a group below a known one, or a new VO. Says whether it is new.
pub async fn create(txn: &mut Transaction, path: &GroupPath) -> Result<bool> {
    match txn.scope(path.parent().as_ref())? {
        Some(parent) => txn.require_manager(parent)?,
        None => txn.require_local()?,
    }
    if txn.model.tree.find(path).is_some() {
        return Ok(false);
    }
    let group = txn.ensure_group(path);
    let note = Note {
        what: ChangeKind::Setting,
        group: Some(group),
        key: "group".to_owned(),
        before: None,
        after: Some(txn.path(group).to_string()),
    };
    txn.note(vec![note], "group create").await?;
    Ok(true)
}
