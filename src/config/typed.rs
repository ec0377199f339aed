//! Deserializes a table while finding all of its faults, where serde would stop at the first.

use rosterd_connectors::Problem;
use rosterd_model::text::{nearest, one_line};
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

const MOST_PROBLEMS: usize = 100;

/// Each faulty key is reported and taken out, and the rest is tried again.
pub fn read<T: DeserializeOwned>(mut table: Value, beside: &[String]) -> (Option<T>, Vec<Problem>) {
    let mut problems = Vec::new();
    // Keys that are missing only because they, or a misspelling of them, were taken out.
    let mut excused: Vec<String> = Vec::new();
    for _ in 0..MOST_PROBLEMS {
        let error = match serde_path_to_error::deserialize(&table) {
            Ok(value) => return (Some(value), problems),
            Err(error) => error,
        };
        let mut path: Vec<String> = error.path().iter().filter_map(key).collect();
        let mut message = one_line(&error.inner().to_string()).into_owned();
        let named: Vec<String> = message.split('`').skip(1).step_by(2).map(str::to_owned).collect();
        if let (true, Some((unknown, known))) =
            (message.starts_with("unknown field"), named.split_first())
        {
            if path.last() != Some(unknown) {
                path.push(unknown.clone());
            }
            let known: Vec<&str> = known
                .iter()
                .chain(beside.iter().filter(|_| path.len() == 1))
                .map(String::as_str)
                .collect();
            excused.extend(nearest(unknown, known.iter().copied()).map(str::to_owned));
            message = unknown_key(unknown, &known);
        } else if let (true, Some(missing)) = (message.starts_with("missing field"), named.first())
        {
            message = if excused.contains(missing) {
                String::new()
            } else {
                format!("it needs the key {missing}")
            };
        } else if let Some((found, _)) = message.split_once("expected struct") {
            message = format!("{found}expected a table, like {{ key = \"value\" }}");
        }
        if !message.is_empty() {
            problems.push(Problem::new(
                path.join("."),
                message.replace("unknown variant", "unknown value"),
            ));
        }
        excused.extend(path.last().cloned());
        if remove(&mut table, &path).is_none() {
            break;
        }
    }
    (None, problems)
}

fn key(segment: &Segment) -> Option<String> {
    match segment {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } => Some(key.clone()),
        Segment::Enum { .. } | Segment::Unknown => None,
    }
}

fn unknown_key(key: &str, known: &[&str]) -> String {
    if known.contains(&format!("{key}_env").as_str()) {
        return format!("a secret is never given inline; use {key}_file or {key}_env");
    }
    match nearest(key, known.iter().copied()) {
        Some(near) => format!("unknown key; did you mean {near}?"),
        None => format!("unknown key; the keys here are {}", known.join(", ")),
    }
}

fn remove(value: &mut Value, path: &[String]) -> Option<Value> {
    let (first, rest) = path.split_first()?;
    match value {
        Value::Object(table) if rest.is_empty() => table.remove(first),
        Value::Object(table) => remove(table.get_mut(first)?, rest),
        Value::Array(items) => {
            let at = first.parse().ok().filter(|&at: &usize| at < items.len())?;
            if rest.is_empty() { Some(items.remove(at)) } else { remove(&mut items[at], rest) }
        }
        _ => None,
    }
}
