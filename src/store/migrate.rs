//! Format versions. sqlx's migrator is not used, since its lock does nothing on SQLite.

use super::{Result, Store, StoreError, Tx};

/// For each format version, the script for SQLite and the one for PostgreSQL.
const MIGRATIONS: [(&str, &str); 2] = [
    (include_str!("migrations/0001.sqlite.sql"), include_str!("migrations/0001.postgres.sql")),
    (include_str!("migrations/0002.sqlite.sql"), include_str!("migrations/0002.postgres.sql")),
];
const FORMAT: i64 = MIGRATIONS.len() as i64;

impl Store {
    pub(super) async fn migrate(&self) -> Result<()> {
        // Looked at before anything is written, so that a newer database stays untouched.
        let format = self.read().await?.format().await?;
        // A restored backup has the present format, but not the log mode.
        self.use_wal().await?;
        if format == FORMAT {
            return Ok(());
        }
        let mut tx = self.write_any_format().await?;
        let done = tx.format().await?;
        for (sqlite, postgres) in MIGRATIONS.into_iter().skip(done as usize) {
            tx.script(if tx.is_sqlite() { sqlite } else { postgres }.to_owned()).await?;
        }
        let stamp = if tx.is_sqlite() {
            "PRAGMA user_version ="
        } else {
            "UPDATE rosterd_format SET version ="
        };
        tx.script(format!("{stamp} {FORMAT}")).await?;
        tx.commit().await
    }
}

impl Tx {
    /// 0 for an empty database. One that is newer, or not rosterd's, is an error.
    async fn format(&mut self) -> Result<i64> {
        let tables = if self.is_sqlite() {
            "SELECT COUNT(*) FROM sqlite_schema"
        } else {
            "SELECT COUNT(*) FROM pg_tables WHERE tablename = 'rosterd_format' AND schemaname = ANY (current_schemas(false))"
        };
        let has_tables = self.number(tables, vec![]).await? > 0;
        if !has_tables && !self.is_sqlite() {
            return Ok(0);
        }
        match self.check_format().await? {
            ..=0 if has_tables => Err(self
                .fault(StoreError::new("it belongs to another program, and was left untouched"))),
            format => Ok(format.max(0)),
        }
    }

    pub async fn check_format(&mut self) -> Result<i64> {
        let query = if self.is_sqlite() {
            "PRAGMA user_version"
        } else {
            "SELECT version FROM rosterd_format"
        };
        let format = self.number(query, vec![]).await?;
        if format > FORMAT {
            let cause = format!(
                "it has format {format}, newer than this program's {FORMAT}, and was left untouched\n  upgrade rosterd"
            );
            return Err(self.fault(StoreError::new(cause)));
        }
        Ok(format)
    }
}
