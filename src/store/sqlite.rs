//! What only SQLite needs: its files, and their owner.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::Duration;

use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection};

use super::{Engine, Result, Store, StoreError};

/// A writer waits its turn for this long, however large the sync in front of it.
const BUSY_TIMEOUT: Duration = Duration::from_secs(600);

pub(super) async fn open(file: PathBuf) -> Result<Engine> {
    if !file.exists() {
        let folder = file.parent().unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)
            .and_then(|()| open_owned(&file, folder))
            .map_err(|error| StoreError::new(format!("cannot create it: {error}")))?;
    }
    // Two names for one file must share one set of locks.
    let file = file.canonicalize()?;
    let options = SqliteConnectOptions::new()
        .filename(&file)
        .page_size(16_384)
        .busy_timeout(BUSY_TIMEOUT)
        .synchronous(SqliteSynchronous::Full)
        .pragma("temp_store", "MEMORY")
        .pragma("cache_size", "-16000")
        .pragma("journal_size_limit", "16000000")
        .row_buffer_size(1024)
        .disable_statement_logging();
    // The pool would retry a failed connection, and then report only a timeout.
    options.connect().await?.close().await?;
    let pool = SqlitePoolOptions::new()
        .max_connections(8)
        .test_before_acquire(false)
        .connect_lazy_with(options);
    Ok(Engine::Sqlite { pool, file })
}

/// Opens a file, creating it if need be. Root gives a new one to the owner of `like`,
/// so that the service can still open it. SQLite does the same for its own side files.
pub(super) fn open_owned(path: &Path, like: &Path) -> io::Result<File> {
    let file = match OpenOptions::new().write(true).create_new(true).mode(0o640).open(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return File::open(path),
        created => created?,
    };
    if nix::unistd::geteuid().is_root() {
        let owner = std::fs::metadata(like)?;
        fchown(&file, Some(owner.uid()), Some(owner.gid()))?;
    }
    Ok(file)
}

impl Store {
    /// Changing the journal mode does not wait for other processes by itself.
    pub(super) async fn use_wal(&self) -> Result<()> {
        let mut tx = self.autocommit().await?;
        let mut attempts = 0;
        while tx.is_sqlite() {
            match tx.script("PRAGMA journal_mode = WAL".to_owned()).await {
                Err(error) if attempts < 100 && error.to_string().contains("locked") => {
                    attempts += 1
                }
                outcome => return outcome,
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }

    /// A consistent copy, which gets its name only once it is whole.
    pub async fn backup(&self, to: &Path) -> Result<()> {
        let Engine::Sqlite { .. } = self.engine else {
            return Err(StoreError::new(
                "rosterd backs up only SQLite; for PostgreSQL, use pg_dump",
            ));
        };
        let failed =
            |error: io::Error| StoreError::new(format!("cannot write {}: {error}", to.display()));
        let to = std::path::absolute(to).map_err(failed)?;
        let partial = to.with_added_extension(format!("partial-{}", std::process::id()));
        let copying = async {
            let file = open_owned(&partial, to.parent().unwrap_or(&to)).map_err(failed)?;
            self.autocommit()
                .await?
                .execute("VACUUM INTO $1", vec![partial.to_string_lossy().into_owned().into()])
                .await?;
            file.sync_all().and_then(|()| std::fs::rename(&partial, &to)).map_err(failed)?;
            File::open(to.parent().unwrap_or(&to))
                .and_then(|folder| folder.sync_all())
                .map_err(failed)
        };
        copying.await.inspect_err(|_| _ = std::fs::remove_file(&partial))
    }

    /// Rewrites the file, so that no erased text stays in free pages or in the log.
    pub async fn scrub(&self) -> Result<()> {
        let _writer = self.writer.lock().await;
        let mut tx = self.autocommit().await?;
        if tx.is_sqlite() {
            tx.script("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)".to_owned()).await?;
        }
        Ok(())
    }
}
