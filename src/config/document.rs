//! One TOML file, as plain values with the line of each key.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use rosterd_connectors::Problem;
use rosterd_connectors::text::{decode, one_line};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use toml::de::{DeTable, DeValue};

use super::problems::{Located, Problems};
use super::typed;

const LARGEST: u64 = 16 << 20;
const SECTIONS: [&str; 2] = ["groups", "sources"];

pub(super) struct Document {
    file: PathBuf,
    table: Map<String, Value>,
    lines: HashMap<Vec<String>, usize>,
}

impl Document {
    pub(super) fn read(file: &Path, problems: &mut Problems) -> Option<Self> {
        let mut document = Self { file: file.to_owned(), table: Map::new(), lines: HashMap::new() };
        let text = read_text(file)
            .map_err(|fault| problems.push(Located { line: None, ..document.problem(&[], fault) }))
            .ok()?;
        let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_at = |offset: usize| breaks.partition_point(|&at| at < offset) + 1;
        let (table, errors) = DeTable::parse_recoverable(&text);
        let mut seen = std::collections::HashSet::new();
        for (line, error) in
            errors.iter().map(|error| (error.span().map_or(1, |span| line_at(span.start)), error))
        {
            if seen.insert(line) {
                // The line itself is not shown, since it may hold a secret.
                let message = format!(
                    "{}; {}",
                    one_line(error.message()),
                    syntax_hint(text.lines().nth(line - 1).unwrap_or_default())
                );
                problems.push(Located { line: Some(line), ..document.problem(&[], message) });
            }
        }
        document.table = document.convert_table(table.get_ref(), &mut Vec::new(), &line_at);
        errors.is_empty().then_some(document)
    }

    /// The files in `conf.d`, by name.
    pub(super) fn extras(main: &Path, problems: &mut Problems) -> Vec<Self> {
        let folder = main.with_file_name("conf.d");
        let listed = std::fs::read_dir(&folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = listed.unwrap_or_else(|error| {
            if error.kind() != std::io::ErrorKind::NotFound {
                problems.push(Located {
                    file: folder,
                    line: None,
                    key: String::new(),
                    message: format!("cannot read it: {error}"),
                });
            }
            Vec::new()
        });
        let hidden = |file: &Path| {
            file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        files.retain(|file| {
            file.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml")) && !hidden(file)
        });
        files.sort();
        let documents: Vec<Self> =
            files.iter().filter_map(|file| Self::read(file, problems)).collect();
        for document in &documents {
            let strays = document.table.keys().filter(|key| !SECTIONS.contains(&key.as_str()));
            problems.extend(strays.map(|key| {
                document.problem(
                    &[key],
                    "a file in conf.d has only groups and sources; move this to the main file",
                )
            }));
        }
        documents
    }

    fn convert_table(
        &mut self,
        table: &DeTable,
        path: &mut Vec<String>,
        line_at: &dyn Fn(usize) -> usize,
    ) -> Map<String, Value> {
        let entry =
            |(key, value): (&toml::Spanned<toml::de::DeString>, &toml::Spanned<DeValue>)| {
                let name = key.get_ref().to_string();
                (name.clone(), self.convert(name, key.span().start, value.get_ref(), path, line_at))
            };
        table.iter().map(entry).collect()
    }

    fn convert(
        &mut self,
        name: String,
        offset: usize,
        value: &DeValue,
        path: &mut Vec<String>,
        line_at: &dyn Fn(usize) -> usize,
    ) -> Value {
        path.push(name);
        self.lines.insert(path.clone(), line_at(offset));
        let converted = match value {
            DeValue::String(text) => text.as_ref().into(),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map_or(number.as_str().into(), Value::from),
            DeValue::Float(number) => {
                number.as_str().parse().map_or(number.as_str().into(), Value::Number)
            }
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Datetime(at) => at.to_string().into(),
            DeValue::Array(items) => {
                let items = items.iter().enumerate();
                items
                    .map(|(at, item)| {
                        self.convert(
                            at.to_string(),
                            item.span().start,
                            item.get_ref(),
                            path,
                            line_at,
                        )
                    })
                    .collect()
            }
            DeValue::Table(table) => self.convert_table(table, path, line_at).into(),
        };
        path.pop();
        converted
    }

    /// A problem at a key, or at the nearest table around it that exists.
    pub(super) fn problem(&self, path: &[&str], message: impl ToString) -> Located {
        let owned: Vec<String> = path.iter().map(|&key| key.to_owned()).collect();
        let line =
            (1..=owned.len()).rev().find_map(|length| self.lines.get(&owned[..length])).copied();
        let bare = |key: &str| key.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let keys: Vec<String> = path
            .iter()
            .map(|key| if bare(key) { (*key).to_owned() } else { format!("{key:?}") })
            .collect();
        Located {
            file: self.file.clone(),
            line: line.or(Some(1)),
            key: keys.join("."),
            message: message.to_string(),
        }
    }

    /// Places the problems that were found in the table at `at`.
    pub(super) fn located(
        &self,
        at: &[&str],
        problems: impl IntoIterator<Item = Problem>,
    ) -> Vec<Located> {
        let place = |problem: Problem| {
            let path: Vec<&str> = at
                .iter()
                .copied()
                .chain(problem.key.split('.').filter(|key| !key.is_empty()))
                .collect();
            self.problem(&path, &problem.message)
        };
        problems.into_iter().map(place).collect()
    }

    /// Reads the table at `at`. `beside` names keys that stand in it too, for suggestions.
    pub(super) fn typed<T: DeserializeOwned>(
        &self,
        at: &[&str],
        table: Value,
        beside: &[String],
        problems: &mut Problems,
    ) -> Option<T> {
        let (value, found) = typed::read(table, beside);
        problems.extend(self.located(at, found));
        value
    }

    pub(super) fn top<T: DeserializeOwned>(&self, problems: &mut Problems) -> Option<T> {
        let rest = self.table.iter().filter(|(key, _)| !SECTIONS.contains(&key.as_str()));
        self.typed(
            &[],
            rest.map(|(key, value)| (key.clone(), value.clone())).collect(),
            &SECTIONS.map(str::to_owned),
            problems,
        )
    }

    pub(super) fn section(&mut self, name: &str, problems: &mut Problems) -> Map<String, Value> {
        match self.table.remove(name) {
            Some(Value::Object(section)) => section,
            Some(_) => {
                problems.push(
                    self.problem(
                        &[name],
                        format!("it must hold named tables, like [{name}.example]"),
                    ),
                );
                Map::new()
            }
            None => Map::new(),
        }
    }
}

fn read_text(file: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|opened| opened.take(LARGEST + 1).read_to_end(&mut bytes))
        .map_err(|error| {
        let missing = error.kind() == std::io::ErrorKind::NotFound;
        format!(
            "cannot read it: {error}{}",
            if missing { "; give --config, or run rosterd init to write one" } else { "" }
        )
    })?;
    if bytes.len() as u64 > LARGEST {
        return Err("it is larger than 16MiB".to_owned());
    }
    let text = decode(&bytes)
        .filter(|text| !text.contains('\0'))
        .ok_or("its encoding is not UTF-8; save it as UTF-8")?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn syntax_hint(line: &str) -> &'static str {
    if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "the line has a non-breaking space; type a plain one"
    } else if line.contains(['“', '”', '‘', '’', '„']) {
        "the line has curly quotes; type straight ones"
    } else if line.contains('\\') {
        "a backslash is written twice, or inside 'single quotes'"
    } else {
        "a line is like  key = \"text\"  or  [groups.\"physics/cluster\"]"
    }
}
