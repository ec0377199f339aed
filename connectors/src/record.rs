//! A source's record, as a connector hands it over.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::Invalid;
use crate::mapping::Input;

/// A row, an entry or a JSON object.
pub(crate) trait Record {
    /// All that it has under one of the source's own names.
    fn values(&self, input: &Input) -> Result<Values<'_>, Invalid>;

    /// The source's own stable ids of the groups that it names.
    fn group_ids(&self) -> Values<'_> {
        Values::new()
    }

    /// Whether its groups are a list of memberships, so that having none is no oversight.
    fn lists_memberships(&self) -> bool {
        false
    }
}

pub(crate) type Values<'a> = SmallVec<[Value<'a>; 2]>;

/// One text of a record.
#[derive(Debug, Clone, Default)]
pub(crate) struct Value<'a> {
    pub(crate) text: Cow<'a, str>,
    pub(crate) item: Item,
}

impl<'a> From<Cow<'a, str>> for Value<'a> {
    fn from(text: Cow<'a, str>) -> Self {
        Self { text, item: Item::default() }
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Cow::Borrowed(text).into()
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Cow::<str>::Owned(text).into()
    }
}

/// Where a value stands in its record's lists, so that the values of one item stay together.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Item(Vec<Step>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Step {
    list: usize,
    position: usize,
}

impl Item {
    /// One list further in. `list` is any number that no other list of the record has.
    pub(crate) fn within(&self, list: usize, position: usize) -> Self {
        let mut inner = self.clone();
        inner.0.push(Step { list, position });
        inner
    }
}
