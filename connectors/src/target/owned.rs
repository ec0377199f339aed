//! The groups that targets own, which no source may read back.

use foldhash::HashSet;

/// A group that a target owns, or is about to create or rename.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OwnedGroup {
    /// Its name there, and those that a rename under way may give it.
    pub names: Vec<String>,
    /// Its DN or SCIM id, and those that it may be getting.
    pub addresses: Vec<String>,
    /// The target's stable id for it, once that is known.
    pub id: Option<String>,
    /// What it carries if rosterd created it.
    pub mark: String,
    /// The URLs of its target, as [`super::Destination::urls`] gave them.
    pub urls: Vec<String>,
}

/// Those of all targets.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct OwnedGroups(pub Vec<OwnedGroup>);

impl OwnedGroups {
    /// Whether a group has been claimed, or has got another name, since `earlier`.
    pub fn has_more_than(&self, earlier: &Self) -> bool {
        let known: HashSet<_> = earlier.marks_and_names().collect();
        self.marks_and_names().any(|group| !known.contains(&group))
    }

    fn marks_and_names(&self) -> impl Iterator<Item = (&String, &String)> {
        self.0.iter().flat_map(|group| group.names.iter().map(|name| (&group.mark, name)))
    }
}
