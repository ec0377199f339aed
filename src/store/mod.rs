//! The database, on SQLite or PostgreSQL. All SQL lives here.

mod access;
mod applications;
mod apply;
mod bulk;
mod copy;
mod error;
mod groups;
mod history;
mod holds;
mod lease;
mod members;
mod migrate;
mod outbox;
mod people;
mod postgres;
mod runs;
mod sources;
mod sql;
mod sqlite;
mod verify;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rosterd_connectors::Secret;
use sqlx::{PgPool, SqlitePool};
use tokio::sync::Mutex;

pub use access::{Inquiry, Scope, Standing, Token};
pub use applications::{Application, ApplicationId, Applications};
pub use apply::Author;
pub use error::StoreError;
pub use history::{Actor, Cursor, HistoryEntry, HistoryFilter};
pub use holds::HoldSummary;
pub use lease::Lease;
pub use members::{Member, MemberFilter};
pub use outbox::{Backlog, Letter, Queued};
pub use people::{People, Revision};
pub use runs::{Outcome, Run, RunId, RunKind, Totals};
pub use sources::StoredSource;
pub use sql::Tx;
pub use verify::Difference;

type Result<T> = std::result::Result<T, StoreError>;

#[derive(Debug, Clone)]
pub enum Target {
    Sqlite(PathBuf),
    Postgres { url: url::Url, password: Option<Secret>, takeover_after: Duration },
}

/// What the database is opened for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// It is neither created nor upgraded.
    Look,
    Change,
}

#[derive(Clone)]
pub struct Store {
    engine: Engine,
    /// Names the database in errors.
    name: Arc<str>,
    /// Writers in this process queue here, and so leave the pool's connections to readers.
    writer: Arc<Mutex<()>>,
}

#[derive(Clone)]
enum Engine {
    Sqlite { pool: SqlitePool, file: PathBuf },
    Postgres { pool: PgPool, takeover_after: Duration },
}

impl Store {
    /// Opens the database, creating or upgrading it if need be.
    pub async fn open(target: Target, _access: Access) -> Result<Self> {
        let (name, engine) = match target {
            Target::Sqlite(file) => (file.display().to_string(), sqlite::open(file).await),
            Target::Postgres { url, password, takeover_after } => (
                url[..url::Position::AfterPath].to_owned(),
                postgres::open(&url, password, takeover_after).await,
            ),
        };
        let name: Arc<str> = name.into();
        let store =
            Self { engine: engine.map_err(|error| error.of(&name))?, name, writer: Arc::default() };
        store.migrate().await?;
        Ok(store)
    }

    /// Lets SQLite fold its log into the main file.
    pub async fn close(&self) {
        let closing = async {
            match &self.engine {
                Engine::Sqlite { pool, .. } => pool.close().await,
                Engine::Postgres { pool, .. } => pool.close().await,
            }
        };
        _ = tokio::time::timeout(Duration::from_secs(1), closing).await;
    }
}
