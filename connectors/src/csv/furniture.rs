//! Rows that a tool adds around the records. Each would otherwise admit a login like "(2 rows)".

use std::sync::LazyLock;

use csv::StringRecord;
use regex::RegexSet;

use crate::text::trim;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Furniture {
    /// Like `-----+-----`.
    Rule,
    /// Like `(2 rows)`.
    Message,
}

static MESSAGES: LazyLock<Option<RegexSet>> = LazyLock::new(|| {
    RegexSet::new([
        // psql, sqlcmd and Trino, in any language.
        r"^\([0-9]+ .+\)$",
        // SQL*Plus, Db2, mysql, Informix, Snowflake and Hive.
        r"(?i)^([0-9,]+|no) (rows?|records?|row\(s\)|record\(s\))( .*)?\.?$",
        r"(?i)^(empty set|query ok\b|rows? affected|return status =)",
        r"(?i)^(time|elapsed|completion time|run time|time taken): ",
        r"(?i)^(sql>|mysql>|mysql: \[|changed database context|changed language setting)",
        r"(?i)^(pl/sql procedure successfully|session altered\.|disconnected from oracle)",
        r"^(COPY|SELECT) [0-9]+$",
    ])
    .ok()
});

/// What psql, sqlcmd, SQL*Plus, mysql and their kin print with a query's result.
pub(super) fn of_a_database_shell(cells: &StringRecord, width: usize) -> Option<Furniture> {
    if is_rule(cells.as_slice()) {
        return Some(Furniture::Rule);
    }
    let mut filled = cells.iter().map(trim).filter(|cell| !cell.is_empty());
    let first = filled.next()?;
    // Every message has several words, and few first cells do.
    if !first.contains([' ', '>']) {
        return None;
    }
    let stands_alone = cells.len() < width || filled.next().is_none();
    let is_message = stands_alone && MESSAGES.as_ref()?.is_match(first);
    is_message.then_some(Furniture::Message)
}

fn is_rule(line: &str) -> bool {
    let is_stroke = |c: char| matches!(c, '-' | '=' | '_' | '\u{2500}'..='\u{257f}');
    let is_joint = |c: char| matches!(c, '+' | '|' | ':' | ' ' | '\t');
    line.chars().all(|c| is_stroke(c) || is_joint(c)) && line.contains(is_stroke)
}

pub(super) fn is_totals(cells: &StringRecord) -> bool {
    const LABELS: [&str; 6] = ["total", "totals", "grand total", "celkem", "gesamt", "summe"];
    let mut filled = cells.iter().map(trim).filter(|cell| !cell.is_empty());
    let label = filled.next().unwrap_or_default().trim_end_matches(':');
    LABELS.iter().any(|known| known.eq_ignore_ascii_case(label))
        && filled.all(|cell| !cell.contains(char::is_alphabetic))
}
