//! What a mapping wants from a source's records.

use crate::text::quote;

/// What a value ends up as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Login,
    Id,
    Key,
    Name,
    Email,
    Loa,
    Expires,
    ValidUntil,
    ValidFrom,
    Group,
    GroupId,
    Filter,
}

impl Slot {
    pub(super) const FIELDS: [Self; 9] = [
        Self::Login,
        Self::Id,
        Self::Key,
        Self::Name,
        Self::Email,
        Self::Loa,
        Self::Expires,
        Self::ValidUntil,
        Self::ValidFrom,
    ];

    /// Its name in the configuration.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::Id => "id",
            Self::Key => "key",
            Self::Name => "name",
            Self::Email => "email",
            Self::Loa => "loa",
            Self::Expires => "expires",
            Self::ValidUntil => "valid_until",
            Self::ValidFrom => "valid_from",
            Self::Group => "group",
            Self::GroupId => "group_id",
            Self::Filter => "filter",
        }
    }
}

/// Where a source keeps people and groups apart, which of the two has a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Person,
    Group,
}

/// A column, attribute or JSON field, for one purpose.
#[derive(Debug, Clone)]
pub(crate) struct Input {
    /// The source's own name for it.
    pub(crate) name: String,
    pub(crate) slot: Slot,
    pub(crate) side: Side,
    pub(crate) index: usize,
}

impl Input {
    pub(super) fn new(index: usize, name: &str, slot: Slot) -> Self {
        let side = if slot == Slot::Group { Side::Group } else { Side::Person };
        Self { name: name.to_owned(), slot, side, index }
    }

    pub(crate) fn key(&self) -> &str {
        if self.slot == Slot::Group { "group" } else { "fields" }
    }

    pub(crate) fn decides_access(&self) -> bool {
        !matches!(self.slot, Slot::Name | Slot::Email)
    }

    pub(crate) fn did_you_mean(&self, near: &str) -> String {
        match self.slot {
            Slot::Group => format!("did you mean  {{{}}}  in group?", near.escape_debug()),
            slot => format!("did you mean  {} = {} ?", slot.key(), quote(near)),
        }
    }
}

/// A connector's own handle, such as a column number, for each input.
#[derive(Debug)]
pub(crate) struct Resolved<T>(pub(super) Vec<T>);

impl<T> Resolved<T> {
    pub(crate) fn get(&self, input: &Input) -> Option<&T> {
        self.0.get(input.index)
    }
}
