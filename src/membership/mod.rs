//! The model and its rules. No I/O and no clock: `today` is always given.

pub mod application;
mod change;
mod diff;
mod expiry;
pub mod forecast;
pub mod form;
mod grant;
mod grant_text;
pub mod identity;
pub mod manual;
pub mod pass;
mod period;
mod person;
mod plan;
pub mod reconcile;
mod refusal;
mod rules;
mod settle;
mod sources;
mod status;
pub mod sync;
mod tree;

#[cfg(test)]
mod tests;

use chrono::NaiveDate;

pub use change::{Change, Counts, What};
pub use diff::{Diff, Note};
pub use expiry::{Expiry, parse_date};
pub use grant::{Dating, Grant, Origin, Status};
pub use grant_text::date_text;
pub use person::{Conflict, Details, Person, PersonId};
pub use plan::{Edit, Plan};
pub use refusal::{Reason, Refusal};
pub use rosterd_connectors::{ExternalId, GroupPath, Loa, Login};
pub use rules::Rules;
pub use sources::{SourceId, SourceName, SourcePolicy, Sources};
pub use status::{Block, Kind, Membership};
pub use tree::{Group, GroupId, Policy, Tree};

/// How long a dropped grant, an offboarding and an idle left-over grant are remembered.
const MEMORY_DAYS: i64 = 30;

/// All that a decision about one person depends on, apart from that person.
#[derive(Debug, Clone)]
pub struct Model {
    pub tree: Tree,
    pub sources: Sources,
    pub today: NaiveDate,
}

impl Model {
    fn remembers(&self, day: NaiveDate) -> bool {
        (self.today - day).num_days() <= MEMORY_DAYS
    }
}

/// Declares an enum whose variants are stable words, in output and in the database.
#[macro_export]
macro_rules! words {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$inner:meta])* $variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $vis enum $name {
            $($(#[$inner])* #[serde(rename = $word)] $variant),+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = rosterd_connectors::Invalid;

            fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
                Self::ALL.iter().copied().find(|it| it.as_str() == text).ok_or_else(|| {
                    let shown = rosterd_connectors::text::quote(text);
                    rosterd_connectors::Invalid(format!("{shown} is not one of: {}", [$($word),+].join(", ")))
                })
            }
        }
    };
}

/// Declares a row number as a type of its own.
#[macro_export]
macro_rules! number {
    ($(#[$meta:meta])* $name:ident($inner:ty)) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub struct $name(pub $inner);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = std::num::ParseIntError;

            fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
                text.trim().parse().map(Self)
            }
        }
    };
}

/// For serde, which leaves defaults out of stored records.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
