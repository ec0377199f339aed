mod input;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::date::DateFormat;
use crate::{GroupPath, Limits, Problem, Template};
pub(crate) use input::{Input, Resolved, Side, Slot};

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
    #[serde(skip)]
    inputs: std::sync::OnceLock<Vec<Input>>,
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
            Slot::Key | Slot::Group | Slot::GroupId | Slot::Filter => None,
        }
    }

    pub(crate) fn inputs(&self) -> &[Input] {
        self.inputs.get_or_init(|| {
            let fields = Slot::FIELDS.into_iter().filter_map(|slot| Some((slot, self.name(slot)?)));
            let all = fields.chain(self.group.names().map(|name| (Slot::Group, name)));
            all.enumerate().map(|(index, (slot, name))| Input::new(index, name, slot)).collect()
        })
    }

    pub(crate) fn inputs_of(&self, side: Side) -> impl Iterator<Item = &Input> {
        self.inputs().iter().filter(move |input| input.side == side)
    }

    pub(crate) fn naming_inputs(&self) -> impl Iterator<Item = &Input> {
        self.inputs().iter().filter(|input| input.slot == Slot::Login)
    }

    pub(crate) fn resolve<'a, T, E>(
        &'a self,
        find: impl FnMut(&'a Input) -> Result<T, E>,
    ) -> Result<Resolved<T>, E> {
        self.inputs().iter().map(find).collect::<Result<_, _>>().map(Resolved)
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
        for input in self.inputs().iter().filter(|input| input.name.trim().is_empty()) {
            problems.push(Problem::new(input.key(), "the name is empty"));
        }
        if self.split.as_deref() == Some("") {
            problems.push(Problem::new("split", "it is empty; give the separator, like \";\""));
        }
        problems
    }
}
