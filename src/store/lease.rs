//! The right to run one source's sync, held by one process at a time.
//!
//! It ends with its holder, so a killed process leaves nothing to clean up.

use std::fs::{File, TryLockError};
use std::sync::Arc;

use sqlx::{Connection, PgConnection};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::sql::LOCKS;
use super::{Engine, Result, Store, StoreError, postgres, sqlite};
use rosterd_model::SourceId;

pub struct Lease(Held);

enum Held {
    File {
        _locked: File,
    },
    /// Advisory locks belong to one connection, so the lease has its own.
    Session {
        connection: Arc<Mutex<PgConnection>>,
        _heartbeat: JoinSet<()>,
    },
}

impl Store {
    /// Nothing if another run of the source is under way.
    pub async fn try_lease(&self, source: SourceId) -> Result<Option<Lease>> {
        self.take_lease(source)
            .await
            .map(|held| held.map(Lease))
            .map_err(|error| error.of(&self.name))
    }

    async fn take_lease(&self, source: SourceId) -> Result<Option<Held>> {
        match &self.engine {
            Engine::Sqlite { file, .. } => {
                let path = file.with_added_extension(format!("lock-{source}"));
                let lock = sqlite::open_owned(&path, file).map_err(|error| {
                    StoreError::new(format!("cannot open {}: {error}", path.display()))
                })?;
                match lock.try_lock() {
                    Ok(()) => Ok(Some(Held::File { _locked: lock })),
                    Err(TryLockError::WouldBlock) => Ok(None),
                    Err(TryLockError::Error(error)) => Err(error.into()),
                }
            }
            Engine::Postgres { pool, takeover_after } => {
                // The server ends the session of a holder that is frozen or cut off.
                let options = (*pool.connect_options())
                    .clone()
                    .options([("idle_session_timeout", takeover_after.as_millis())]);
                let mut connection = postgres::connect(&options).await?;
                let locking = sqlx::query_scalar("SELECT pg_try_advisory_lock($1, $2)")
                    .bind(LOCKS)
                    .bind(i32::from(source.0));
                let locked: bool = locking.fetch_one(&mut connection).await?;
                if !locked {
                    connection.close().await?;
                    return Ok(None);
                }
                let connection = Arc::new(Mutex::new(connection));
                let (beating, pause, mut heartbeat) =
                    (connection.clone(), *takeover_after / 5, JoinSet::new());
                heartbeat.spawn(async move {
                    while beat(&beating).await {
                        tokio::time::sleep(pause).await;
                    }
                });
                Ok(Some(Held::Session { connection, _heartbeat: heartbeat }))
            }
        }
    }
}

async fn beat(connection: &Mutex<PgConnection>) -> bool {
    let beating = async { sqlx::query("SELECT 1").execute(&mut *connection.lock().await).await };
    matches!(tokio::time::timeout(std::time::Duration::from_secs(10), beating).await, Ok(Ok(_)))
}

impl Lease {
    pub async fn is_alive(&self) -> bool {
        match &self.0 {
            Held::File { .. } => true,
            Held::Session { connection, .. } => beat(connection).await,
        }
    }
}
