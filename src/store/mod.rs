//! The database, on SQLite or PostgreSQL. All SQL lives here.

mod actor;
mod applications;
mod apply;
mod bulk;
mod copy;
mod database;
mod erase;
mod error;
mod groups;
mod history;
mod holds;
mod lease;
mod members;
mod migrate;
mod open;
mod outbox;
mod people;
mod postgres;
mod row;
mod runs;
mod scratch;
mod sessions;
mod sources;
mod sql;
mod sqlite;
mod tokens;
mod verify;

pub use actor::{Actor, RecordedActor};
pub use applications::{Application, ApplicationId, Applications};
pub use apply::Author;
pub use error::StoreError;
pub use history::{Cursor, HistoryEntry, HistoryFilter};
pub use holds::HoldSummary;
pub use lease::Lease;
pub use members::{Member, MemberFilter};
pub use open::{Access, Store, Target};
pub use outbox::{Backlog, Letter, Queued};
pub use people::{People, Revision};
pub use runs::{Outcome, Run, RunId, RunKind, Totals};
pub use sources::StoredSource;
pub use sql::Tx;
pub use tokens::{Inquiry, Scope, Standing, Token};
pub use verify::Difference;

type Result<T> = std::result::Result<T, StoreError>;
