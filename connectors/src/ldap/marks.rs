//! Where the groups that a target has created carry its mark.

use super::client::DirectoryEntry;

/// Every group class allows it.
pub(super) const MARK_ATTRIBUTE: &str = "description";

pub(super) fn mark_of(group: &DirectoryEntry) -> Option<String> {
    let mark = group.texts(MARK_ATTRIBUTE).find(|text| text.starts_with("rosterd:"))?;
    Some(mark.into_owned())
}
