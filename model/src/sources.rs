use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::text::quote;
use crate::{Invalid, as_text};

use super::Origin;

crate::number!(SourceId(u16));

/// A source's name. It appears in file names and metric labels, so it is kept plain.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceName(Box<str>);

impl SourceName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for SourceName {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let plain = text.starts_with(char::is_alphanumeric)
            && text.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
        if plain && text.len() <= 64 && !["direct", "implied"].contains(&text) {
            return Ok(Self(text.into()));
        }
        let advice =
            "use up to 64 letters, digits, dots, - and _, other than \"direct\" and \"implied\"";
        Err(Invalid(format!("{} cannot name a source; {advice}", quote(text))))
    }
}

impl fmt::Display for SourceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

as_text!(SourceName);

#[derive(Debug, Clone, Copy, Default)]
pub struct SourcePolicy {
    /// It is the word on who belongs to the VOs that it fills.
    pub authoritative: bool,
    /// Its grants get no date from the groups' rules.
    pub while_listed: bool,
}

/// Every source that the database has ever known.
#[derive(Debug, Clone, Default)]
pub struct Sources(BTreeMap<SourceId, (SourceName, SourcePolicy)>);

impl Sources {
    pub fn insert(&mut self, id: SourceId, name: SourceName, policy: SourcePolicy) {
        self.0.insert(id, (name, policy));
    }

    pub fn next_id(&self) -> SourceId {
        SourceId(self.0.keys().next_back().map_or(1, |last| last.0.saturating_add(1)))
    }

    pub fn find(&self, name: &SourceName) -> Option<SourceId> {
        self.iter().find(|(_, known)| *known == name).map(|(id, _)| id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (SourceId, &SourceName)> {
        self.0.iter().map(|(id, (name, _))| (*id, name))
    }

    pub fn name(&self, id: SourceId) -> &str {
        self.0.get(&id).map_or("unknown", |(name, _)| name.as_str())
    }

    pub fn policy(&self, id: SourceId) -> SourcePolicy {
        self.0.get(&id).map(|(_, policy)| *policy).unwrap_or_default()
    }

    /// An origin as users see it.
    pub fn label(&self, origin: Origin) -> &str {
        match origin {
            Origin::Direct => "direct",
            Origin::Implied => "implied",
            Origin::Source(id) => self.name(id),
        }
    }
}
