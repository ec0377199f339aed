//! Cleaning, quoting and matching of text that people typed.

use std::borrow::Cow;

pub use rosterd_model::text::{clean, nearest, one_line, quote, trim};

/// A text file in UTF-8, or in what its byte-order mark says.
pub fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (text, _, damaged) = encoding_rs::UTF_8.decode(bytes);
    (!damaged).then_some(text)
}

/// The text without `suffix`, whatever its letter case.
pub(crate) fn without_suffix<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (head, tail) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    tail.eq_ignore_ascii_case(suffix).then_some(head)
}

/// Whether this is how some database, language or spreadsheet writes that it has no value.
pub(crate) fn means_none(text: &str) -> bool {
    ["null", "(null)", "\\N", "n/a", "none", "nil", "nan", "-"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(trim(text)))
}
