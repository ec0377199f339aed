use schemars::JsonSchema;
use serde::Deserialize;

use crate::date::DateFormat;
use crate::{GroupPath, Limits, Problem, Template};

/// How a source's records become people and grants. The same for every connector.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    /// The group that a record gives: a path, or a template like "physics/{department}".
    pub(crate) group: Template,
    pub(crate) fields: Fields,
    /// Divides a value that holds several groups, such as ";".
    pub(crate) split: Option<String>,
    /// How dates are written, where the values do not settle it.
    pub(crate) date_format: Option<DateFormat>,
    /// Lets two of the source's groups fill the template to one path.
    #[serde(default)]
    pub(crate) merge_groups: bool,
    #[serde(default)]
    pub(crate) limits: Limits,
}

/// The column, attribute or JSON field behind each value.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fields {
    login: String,
    /// A stable key, by which renames are followed.
    id: Option<String>,
    name: Option<String>,
    email: Option<String>,
    /// Level of assurance, a whole number.
    loa: Option<String>,
    /// The first day without access.
    expires: Option<String>,
    /// The last day with access.
    valid_until: Option<String>,
    /// The first day on which the record counts.
    valid_from: Option<String>,
}

/// One value that the mapping wants from a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Login,
    Id,
    Name,
    Email,
    Loa,
    Expires,
    ValidUntil,
    ValidFrom,
    /// The template's placeholder at this position.
    Group(usize),
}

impl Slot {
    const FIELDS: [(Self, &str); 8] = [
        (Self::Login, "login"),
        (Self::Id, "id"),
        (Self::Name, "name"),
        (Self::Email, "email"),
        (Self::Loa, "loa"),
        (Self::Expires, "expires"),
        (Self::ValidUntil, "valid_until"),
        (Self::ValidFrom, "valid_from"),
    ];

    pub(crate) fn index(self) -> usize {
        match self {
            Self::Login => 0,
            Self::Id => 1,
            Self::Name => 2,
            Self::Email => 3,
            Self::Loa => 4,
            Self::Expires => 5,
            Self::ValidUntil => 6,
            Self::ValidFrom => 7,
            Self::Group(position) => Self::FIELDS.len() + position,
        }
    }

    /// The configuration key that names it.
    pub(crate) fn key(self) -> &'static str {
        Self::FIELDS.get(self.index()).map_or("group", |(_, key)| key)
    }

    pub(crate) fn is_group(self) -> bool {
        matches!(self, Self::Group(_))
    }

    /// Whether a wrong value here could change someone's access.
    pub(crate) fn decides_access(self) -> bool {
        !matches!(self, Self::Name | Self::Email)
    }
}

/// A connector's own handle, such as a column number, for each mapped slot.
#[derive(Debug)]
pub(crate) struct Resolved<T>(Vec<Option<T>>);

impl<T> Resolved<T> {
    pub(crate) fn get(&self, slot: Slot) -> Option<&T> {
        self.0.get(slot.index())?.as_ref()
    }
}

impl Mapping {
    /// The source's name for a slot.
    pub(crate) fn name(&self, slot: Slot) -> Option<&str> {
        let fields = &self.fields;
        match slot {
            Slot::Login => Some(&fields.login),
            Slot::Id => fields.id.as_deref(),
            Slot::Name => fields.name.as_deref(),
            Slot::Email => fields.email.as_deref(),
            Slot::Loa => fields.loa.as_deref(),
            Slot::Expires => fields.expires.as_deref(),
            Slot::ValidUntil => fields.valid_until.as_deref(),
            Slot::ValidFrom => fields.valid_from.as_deref(),
            Slot::Group(position) => self.group.names().nth(position),
        }
    }

    /// Every mapped slot, with the source's name for it.
    pub(crate) fn slots(&self) -> impl Iterator<Item = (Slot, &str)> {
        let fields =
            Slot::FIELDS.into_iter().filter_map(|(slot, _)| Some((slot, self.name(slot)?)));
        fields.chain(
            self.group.names().enumerate().map(|(position, name)| (Slot::Group(position), name)),
        )
    }

    pub(crate) fn resolve<'a, T, E>(
        &'a self,
        mut find: impl FnMut(Slot, &'a str) -> Result<T, E>,
    ) -> Result<Resolved<T>, E> {
        let mut found = Vec::new();
        for (slot, name) in self.slots() {
            found.resize_with(slot.index(), || None);
            found.push(Some(find(slot, name)?));
        }
        Ok(Resolved(found))
    }

    /// The deepest group that holds all that this source can give.
    pub fn fixed_group(&self) -> Option<GroupPath> {
        let mut text = String::new();
        self.group.fill(&mut text, |out, _, _| out.push('\0'));
        match text.split_once('\0') {
            Some((lead, _)) => lead.rsplit_once('/')?.0.parse().ok(),
            None => text.parse().ok(),
        }
    }

    pub fn problems(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        let mut sample = String::new();
        self.group.fill(&mut sample, |out, _, _| out.push('x'));
        problems
            .extend(sample.parse::<GroupPath>().err().map(|fault| Problem::new("group", fault)));
        for (slot, _) in self.slots().filter(|(_, name)| name.trim().is_empty()) {
            problems.push(Problem::new(format!("fields.{}", slot.key()), "the name is empty"));
        }
        if self.split.as_deref() == Some("") {
            problems.push(Problem::new("split", "it is empty; give the separator, like \";\""));
        }
        problems
    }
}
