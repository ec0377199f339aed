//! Checks quoting, which the csv crate forgives at the cost of whole rows.

use std::borrow::Cow;

use super::Delimiter;
use crate::{Place, ReadError};

/// Fails if a quote swallows rows, and drops the spaces in `a, "b, c"` that would hide a quote.
///
/// `first_line` is the number of the text's first line, and `width` the number of columns.
pub(super) fn check(
    text: &str,
    delimiter: Delimiter,
    width: usize,
    first_line: u64,
) -> Result<Cow<'_, str>, ReadError> {
    let bytes = text.as_bytes();
    let ends_cell = |byte: &u8| *byte == delimiter.0 || *byte == b'\n';
    let is_padding = |c: char| matches!(c, ' ' | '\t' | '\u{a0}') && c != char::from(delimiter.0);
    let (mut tidied, mut copied, mut at) = (String::new(), 0, 0);
    while let Some(found) = text[at..].find('"') {
        let open = at + found;
        let cell_start = text[..open].trim_end_matches(is_padding).len();
        at = open + 1;
        if !bytes[..cell_start].last().is_none_or(ends_cell) {
            continue;
        }
        let unclosed =
            || unclosed(&Place::Line(first_line + text[..open].matches('\n').count() as u64));
        let close = closing_quote(text, at).ok_or_else(unclosed)?;
        if text[open..close].contains('\n') {
            let clean_end = text[close + 1..]
                .trim_start_matches(is_padding)
                .as_bytes()
                .first()
                .is_none_or(ends_cell);
            if !clean_end || spans_rows(&text[open..close], delimiter, width) {
                return Err(unclosed());
            }
        }
        if cell_start < open {
            tidied.push_str(&text[copied..cell_start]);
            copied = open;
        }
        at = close + 1;
    }
    Ok(if copied == 0 { Cow::Borrowed(text) } else { Cow::Owned(tidied + &text[copied..]) })
}

pub(super) fn unclosed(place: &Place) -> ReadError {
    ReadError::new(format!(
        "{place} opens a quote that is not closed, and would swallow the rows after it"
    ))
    .hint("close the quote, or write a quote inside a cell twice: \"\"")
}

fn closing_quote(text: &str, mut at: usize) -> Option<usize> {
    loop {
        at += text[at..].find('"')?;
        if !text[at + 1..].starts_with('"') {
            return Some(at);
        }
        at += 2;
    }
}

/// Whether a cell of several lines is really two stray quotes with rows between them.
///
/// Then a line inside it is a whole row, or its first and last line make one together.
fn spans_rows(cell: &str, delimiter: Delimiter, width: usize) -> bool {
    let counts: Vec<usize> =
        cell.split('\n').map(|line| line.matches(char::from(delimiter.0)).count()).collect();
    match &counts[..] {
        [first, inner @ .., last] => {
            first + last + 1 == width || inner.iter().any(|count| count + 1 == width)
        }
        _ => false,
    }
}
