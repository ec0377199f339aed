use std::borrow::Cow;

use smallvec::SmallVec;

use super::{Collector, Record, Texts as Values, check_not_mangled};
use crate::mapping::Slot;
use crate::text::{quote, trim};
use crate::{GroupPath, Invalid, Place, ReadError};

/// Lists in several placeholders multiply, so their product needs a bound.
const MOST_GROUPS_IN_A_RECORD: usize = 100_000;

/// Positions in the listing's groups.
pub(crate) type GroupRefs = SmallVec<[u32; 4]>;

pub(crate) fn both_give(one: &str, other: &str, group: &str) -> ReadError {
    ReadError::new(format!(
        "the groups {} and {} both give {}",
        quote(one),
        quote(other),
        quote(group)
    ))
    .hint("narrow the selection, change the template, or set merge_groups = true")
}

impl Collector<'_> {
    /// Takes one of the source's own groups, known to it as `identity`, and gives its paths.
    pub(crate) fn directory_group(
        &mut self,
        identity: &str,
        record: &impl Record,
    ) -> Result<GroupRefs, ReadError> {
        match self.fill_template(record) {
            Ok(groups) => {
                groups.iter().try_for_each(|&group| self.claim(group, identity))?;
                Ok(groups)
            }
            Err(reason) => {
                self.malformed(Place::Named(identity.into()), reason.0, [])?;
                Ok(GroupRefs::new())
            }
        }
    }

    fn claim(&mut self, group: u32, identity: &str) -> Result<(), ReadError> {
        // A plain path gathers every matching group on purpose.
        if self.mapping.merge_groups || self.mapping.group.names().next().is_none() {
            return Ok(());
        }
        let owner = self.owners.entry(group).or_insert_with(|| identity.to_owned());
        if owner == identity {
            return Ok(());
        }
        Err(both_give(owner, identity, self.listing.groups[group as usize].as_str()))
    }

    /// The group for each combination of the placeholders' values.
    pub(super) fn fill_template(&mut self, record: &impl Record) -> Result<GroupRefs, Invalid> {
        let template = &self.mapping.group;
        let mut choices: SmallVec<[Values; 2]> = SmallVec::new();
        for input in self.mapping.inputs().iter().filter(|input| input.slot == Slot::Group) {
            let values = self.texts(record, input)?;
            values.iter().try_for_each(|value| check_not_mangled(value))?;
            choices.push(self.divide(values));
        }
        let combinations =
            choices.iter().fold(1_usize, |product, values| product.saturating_mul(values.len()));
        if combinations > MOST_GROUPS_IN_A_RECORD {
            return Err(Invalid(format!("it names more than {MOST_GROUPS_IN_A_RECORD} groups")));
        }
        let mut groups = GroupRefs::new();
        let mut text = String::with_capacity(64);
        for combination in 0..combinations {
            text.clear();
            let mut rest = combination;
            template.fill(&mut text, |out, position, _| {
                let values = &choices[position];
                let value = trim(&values[rest % values.len()]);
                out.extend(value.chars().map(|c| if c == '/' { '-' } else { c }));
                rest /= values.len();
            });
            groups.push(self.intern(&text)?);
        }
        Ok(groups)
    }

    fn divide<'r>(&self, values: Values<'r>) -> Values<'r> {
        let Some(separator) = &self.mapping.split else { return values };
        let parts = values.iter().flat_map(|value| value.split(separator.as_str()));
        parts
            .map(trim)
            .filter(|part| !part.is_empty())
            .map(|part| Cow::Owned(part.to_owned()))
            .collect()
    }

    fn intern(&mut self, text: &str) -> Result<u32, Invalid> {
        if let Some(&group) = self.spellings.get(text) {
            return Ok(group);
        }
        let path: GroupPath = text.parse()?;
        let groups = &mut self.listing.groups;
        let group = *self.paths.entry(path).or_insert_with_key(|path| {
            groups.push(path.clone());
            groups.len() as u32 - 1
        });
        self.spellings.insert(text.into(), group);
        Ok(group)
    }
}
