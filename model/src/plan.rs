use super::diff::pairs;
use super::{Counts, Diff, Membership, Person, Tree};

/// One person before and after. A new person starts out empty.
#[derive(Debug, Clone)]
pub struct Edit {
    pub before: Person,
    pub after: Person,
    pub is_new: bool,
}

impl Edit {
    pub fn new(before: Person, mut after: Person) -> Self {
        after.shrink();
        Self { before, after, is_new: false }
    }

    /// The diff, and each membership that differs as (before, after).
    pub fn effects(
        &self,
        old_tree: &Tree,
        tree: &Tree,
        mut changed: impl FnMut(Option<&Membership>, Option<&Membership>),
    ) -> Diff {
        let (had, has) = (self.before.memberships(old_tree), self.after.memberships(tree));
        pairs(&had, &has, |membership| membership.group)
            .filter(|(old, new)| old != new)
            .for_each(|(old, new)| changed(old, new));
        Diff::between((&self.before, &had), (&self.after, &has))
    }

    pub fn diff(&self, tree: &Tree) -> Diff {
        self.effects(tree, tree, |_, _| {})
    }
}

/// Every change, whoever makes it, is a plan: shown by a dry run, or handed to the store.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    pub edits: Vec<Edit>,
}

impl Plan {
    /// How many changes it has of each kind.
    pub fn counts(&self, tree: &Tree) -> Counts {
        let mut counts = Counts::default();
        for edit in &self.edits {
            counts.count(&edit.diff(tree));
        }
        counts
    }
}

impl FromIterator<Edit> for Plan {
    fn from_iter<I: IntoIterator<Item = Edit>>(edits: I) -> Self {
        Self {
            edits: edits
                .into_iter()
                .filter(|edit| edit.is_new || edit.before != edit.after)
                .collect(),
        }
    }
}
