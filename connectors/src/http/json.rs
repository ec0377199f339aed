//! JSON bodies, and paths into them.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use serde_json::Value;
use serde_json_path::JsonPath;

use crate::collector::{Record, Values};
use crate::mapping::{Input, Resolved, Slot};
use crate::text::quote;
use crate::{Invalid, Limits, ReadError};

/// A dotted path, or JSONPath if it starts with `$`.
#[derive(Debug, Clone)]
pub(super) struct FieldPath {
    text: String,
    query: Option<JsonPath>,
}

impl FromStr for FieldPath {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let fault =
            |cause: &dyn fmt::Display| Invalid(format!("{} is not JSONPath: {cause}", quote(text)));
        // The parser's time doubles with each level of brackets.
        let mut depths = text.chars().scan(0, |depth, c| {
            *depth += i32::from("[(".contains(c)) - i32::from(")]".contains(c));
            Some(*depth)
        });
        if depths.any(|depth| depth > 8) {
            return Err(fault(&"it nests more than 8 brackets"));
        }
        let query = text
            .starts_with('$')
            .then(|| JsonPath::parse(text))
            .transpose()
            .map_err(|error| fault(&error))?;
        Ok(Self { text: text.to_owned(), query })
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

crate::as_text!(FieldPath);

impl FieldPath {
    pub(super) fn find<'v>(&self, root: &'v Value) -> Vec<&'v Value> {
        let mut found = Vec::new();
        match &self.query {
            Some(query) => found = query.query(root).all(),
            None => walk(root, &self.text, &mut found),
        }
        found
    }

    /// The one plain value at this path, unless it is missing, null, false or empty.
    pub(super) fn text<'v>(&self, root: &'v Value) -> Result<Option<Cow<'v, str>>, Invalid> {
        match self.find(root)[..] {
            [] | [Value::Null | Value::Bool(false)] => Ok(None),
            [value @ (Value::String(_) | Value::Number(_))] => {
                Ok(plain(value).filter(|text| !text.is_empty()))
            }
            _ => Err(Invalid(format!("{} is not a single text or number", quote(&self.text)))),
        }
    }
}

/// Follows a dotted path through objects and lists. A key may have dots of its own.
fn walk<'v>(value: &'v Value, path: &str, found: &mut Vec<&'v Value>) {
    match value {
        Value::Array(items) => {
            let (head, rest) =
                path.split_once('.').map_or((path, None), |(head, rest)| (head, Some(rest)));
            match (head.parse::<usize>(), rest) {
                (Ok(index), None) => found.extend(items.get(index)),
                (Ok(index), Some(rest)) => {
                    items.get(index).into_iter().for_each(|item| walk(item, rest, found))
                }
                (Err(_), _) => items.iter().for_each(|item| walk(item, path, found)),
            }
        }
        Value::Object(object) => {
            let mut splits = path
                .match_indices('.')
                .filter_map(|(at, _)| Some((object.get(&path[..at])?, &path[at + 1..])));
            match object.get(path) {
                Some(value) => found.push(value),
                None => {
                    splits.next().into_iter().for_each(|(inner, rest)| walk(inner, rest, found))
                }
            }
        }
        _ => {}
    }
}

fn plain(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(number) => Some(number.to_string().into()),
        Value::Bool(flag) => Some(flag.to_string().into()),
        _ => None,
    }
}

/// Where a page keeps its records.
#[derive(Debug, Clone)]
pub(super) struct RecordsPath {
    path: FieldPath,
    /// The part before the first wildcard or filter: the list that must be there.
    list: FieldPath,
}

impl Default for RecordsPath {
    fn default() -> Self {
        let root = FieldPath { text: "$".to_owned(), query: Some(JsonPath::default()) };
        Self { path: root.clone(), list: root }
    }
}

impl FromStr for RecordsPath {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let end = ["[*", "[?", ".*", ".."].iter().filter_map(|open| text.find(open)).min();
        if end.is_some() && !text.starts_with('$') {
            return Err(Invalid(format!(
                "{} has a wildcard, so it must start with $, like $.value[*]",
                quote(text)
            )));
        }
        Ok(Self {
            path: text.parse()?,
            list: text[..end.unwrap_or(text.len())].trim_end_matches('.').parse()?,
        })
    }
}

impl fmt::Display for RecordsPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

crate::as_text!(RecordsPath);

impl RecordsPath {
    /// The items that the server put on a page, and the records among them.
    pub(super) fn split<'v>(
        &self,
        page: &'v Value,
    ) -> Result<(Vec<&'v Value>, Vec<&'v Value>), ReadError> {
        let whole = self.path.text == self.list.text;
        let keyed = self.path.text[self.list.text.len()..].starts_with(".*")
            || !self.list.text.ends_with('$');
        let items: Vec<&Value> = match self.list.find(page)[..] {
            [Value::Array(items)] => items.iter().collect(),
            // Records keyed by id. An error object where a list was due must not pass for that.
            [Value::Object(object)]
                if !whole && keyed && object.values().all(|it| it.is_object() || it.is_array()) =>
            {
                object.values().collect()
            }
            _ => return Err(self.missing(page)),
        };
        let records = if whole { items.clone() } else { self.path.find(page) };
        Ok((items, records))
    }

    fn missing(&self, page: &Value) -> ReadError {
        let error = ReadError::new(format!("the answer has no list of records at {}", self.list));
        let Some(object) = page.as_object() else { return error };
        let keys: Vec<String> = object.keys().take(20).map(|key| quote(key)).collect();
        let error = error.hint(format!("its keys are: {}", keys.join(", ")));
        match object.iter().find(|(_, value)| value.is_array()) {
            Some((key, _)) => error.hint(format!("did you mean  records = {} ?", quote(key))),
            None => error,
        }
    }
}

pub(super) fn parse(text: &str, limits: &Limits) -> Result<Value, ReadError> {
    if text.trim_start().starts_with('<') {
        return Err(ReadError::new("the answer is HTML or XML, not JSON")
            .hint("it may be a login page; check the url and the credentials"));
    }
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    for byte in text.bytes() {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits.json_depth() {
            return Err(ReadError::past_limit(
                format!("the JSON nests deeper than {}", limits.json_depth()),
                "json_depth",
            ));
        }
    }
    serde_json::from_str(text).map_err(|error| {
        ReadError::new(format!(
            "the JSON is {}: {error}",
            if error.is_eof() { "cut off" } else { "malformed" }
        ))
    })
}

/// The dotted paths of a record's plain values.
pub(super) fn offered(value: &Value, path: &str, out: &mut impl FnMut(String)) {
    match value {
        Value::Object(object) => {
            object.iter().take(200).for_each(|(key, inner)| {
                offered(inner, format!("{path}.{key}").trim_start_matches('.'), out)
            });
        }
        Value::Array(items) if !items.is_empty() => {
            items.iter().take(3).for_each(|item| offered(item, path, out))
        }
        _ => out(if path.is_empty() { "$" } else { path }.to_owned()),
    }
}

pub(super) struct Mapped<'a> {
    pub(super) value: &'a Value,
    pub(super) paths: &'a Resolved<FieldPath>,
}

impl Record for Mapped<'_> {
    fn values(&self, input: &Input) -> Result<Values<'_>, Invalid> {
        let Some(path) = self.paths.get(input) else { return Ok(Values::new()) };
        let items = path.find(self.value).into_iter().flat_map(|found| match found {
            Value::Array(items) => items.as_slice(),
            one => std::slice::from_ref(one),
        });
        let text = |item| {
            // A number with a fraction or beyond 64 bits has lost digits, and two ids could collide.
            let rounded =
                matches!(input.slot, Slot::Id | Slot::Key | Slot::GroupId) && Value::is_f64(item);
            plain(item).filter(|_| !rounded).map(Into::into).ok_or_else(|| {
                Invalid(format!("its {} is not a text or a whole number", quote(&path.text)))
            })
        };
        items.filter(|item| !item.is_null()).map(text).collect()
    }
}
