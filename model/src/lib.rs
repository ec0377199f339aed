//! rosterd's membership model: names, listings, grants, rules, plans and the brake.
//!
//! There is no I/O and no clock here: `today` is always given, and every change is returned as a plan.
//!
//! The crate is internal to rosterd, and may change in any release. The exception is what
//! `rosterd-connectors` re-exports from it.

#![warn(missing_docs)]

pub mod application;
mod change;
pub mod departure;
mod diff;
mod expiry;
mod facts;
pub mod forecast;
pub mod form;
mod grant;
mod grant_text;
pub mod groups;
pub mod identity;
pub mod import;
mod invalid;
mod listing;
mod macros;
pub mod manual;
mod names;
mod offboarding;
pub mod pass;
mod period;
mod person;
mod plan;
pub mod push;
pub mod reconcile;
mod refusal;
mod repeats;
mod rules;
mod settle;
mod sources;
mod status;
pub mod suspension;
pub mod sync;
pub mod text;
mod tree;
pub mod undo;

#[cfg(test)]
mod tests;

use chrono::NaiveDate;

pub use change::{Change, ChangeKind, Counts};
pub use diff::{Diff, Note};
pub use expiry::{Expiry, parse_date};
pub use grant::{DatedBy, Grant, Origin, Status};
pub use grant_text::date_text;
pub use invalid::Invalid;
pub use listing::{
    Clue, ImportRow, ListedGrant, ListedGroup, ListedPerson, Listing, OpenEnd, OpenValue, Place,
    SoughtPerson, SuspectRow, UnusableRecord,
};
pub use names::{ExternalId, GroupPath, Loa, Login, SharedKey};
pub use person::{Conflict, Details, Person, PersonId};
pub use plan::{Edit, Plan};
pub use refusal::{Reason, Refusal};
pub use repeats::possible_repeats;
pub use rules::Rules;
pub use sources::{SourceId, SourceName, SourcePolicy, Sources, SyncDays};
pub use status::{Block, Kind, Membership};
pub use suspension::Suspension;
/// All groups, with their policies.
pub use tree::{Group, GroupId, Policy, Tree};

/// How long a dropped grant, an offboarding and an idle left-over grant are remembered.
const MEMORY_DAYS: i64 = 30;

/// All that a decision about one person depends on, apart from that person.
#[derive(Debug, Clone)]
pub struct Model {
    /// All groups, with what the configuration says of them.
    pub tree: Tree,
    /// All sources, with theirs.
    pub sources: Sources,
    /// The day in the configured time zone.
    pub today: NaiveDate,
}

impl Model {
    /// Whether someone whom `source` let go on `day` can still come back as they were.
    fn remembers(&self, source: SourceId, day: NaiveDate) -> bool {
        self.sources.days_heard_from(source, day, self.today) <= MEMORY_DAYS
    }
}

/// For serde, which leaves defaults out of stored records.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
