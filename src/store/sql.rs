//! Statements that run the same on both engines. Every column is an integer or text.

use std::borrow::Cow;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate};
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{
    AssertSqlSafe, PgConnection, Postgres, Row as _, Sqlite, SqliteConnection, Transaction,
};
use tokio::sync::OwnedMutexGuard;

use super::{Engine, Result, Store, StoreError};
use crate::clock::Instant;

/// The key of PostgreSQL's advisory locks: "rost".
pub(super) const LOCKS: i32 = 0x726f_7374;

#[derive(Debug, Clone, Hash)]
pub(super) enum Param<'a> {
    Int(Option<i64>),
    Text(Option<Cow<'a, str>>),
}

macro_rules! params {
    ($($variant:ident: $($from:ty = $convert:expr),+;)+) => {$($(
        impl<'a> From<Option<$from>> for Param<'a> {
            fn from(value: Option<$from>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl<'a> From<$from> for Param<'a> {
            fn from(value: $from) -> Self {
                Some(value).into()
            }
        }
    )+)+};
}

params! {
    Int: i64 = i64::from, u32 = i64::from, u16 = i64::from, bool = i64::from, Instant = |at| at.timestamp_millis();
    Text: &'a str = Cow::from, String = Cow::from, NaiveDate = |date| rosterd_model::date_text(date).into_string().into();
}

pub(super) fn json(value: &impl Serialize) -> Result<Param<'static>> {
    Ok(serde_json::to_string(value)?.into())
}

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

/// A value read from a column. NULL is an error except in an `Option`; sqlx would make it 0 or "".
pub(super) trait Column<'r>: Sized {
    fn read(row: &'r Row, at: usize) -> Result<Option<Self>>;
}

macro_rules! columns {
    (raw: $($raw:ty),+) => {$(
        impl<'r> Column<'r> for $raw {
            fn read(row: &'r Row, at: usize) -> Result<Option<Self>> {
                Ok(match row {
                    Row::Sqlite(row) => row.try_get(at)?,
                    Row::Postgres(row) => row.try_get(at)?,
                })
            }
        }
    )+};
    ($($to:ty: $raw:ty = $convert:expr;)+) => {$(
        impl<'r> Column<'r> for $to {
            fn read(row: &'r Row, at: usize) -> Result<Option<Self>> {
                let convert: fn($raw) -> Option<$to> = $convert;
                <$raw>::read(row, at)?.map(|raw| convert(raw).ok_or_else(out_of_range)).transpose()
            }
        }
    )+};
}

columns!(raw: i64, &'r str);
columns! {
    u32: i64 = |number| number.try_into().ok();
    u16: i64 = |number| number.try_into().ok();
    bool: i64 = |number| Some(number != 0);
    Instant: i64 = DateTime::from_timestamp_millis;
    NaiveDate: &str = |text| text.parse().ok();
    String: &str = |text| Some(text.to_owned());
}

fn out_of_range() -> StoreError {
    StoreError::damaged("a column has a value that it cannot have")
}

impl Row {
    pub(super) fn maybe<'r, T: Column<'r>>(&'r self, at: usize) -> Result<Option<T>> {
        T::read(self, at)
    }

    pub(super) fn get<'r, T: Column<'r>>(&'r self, at: usize) -> Result<T> {
        self.maybe(at)?.ok_or_else(out_of_range)
    }

    pub(super) fn maybe_parsed<T: FromStr>(&self, at: usize) -> Result<Option<T>> {
        self.maybe::<&str>(at)?.map(|text| text.parse().map_err(|_| out_of_range())).transpose()
    }

    pub(super) fn parsed<T: FromStr>(&self, at: usize) -> Result<T> {
        self.maybe_parsed(at)?.ok_or_else(out_of_range)
    }

    pub(super) fn json<T: DeserializeOwned>(&self, at: usize) -> Result<T> {
        Ok(serde_json::from_str(self.get(at)?)?)
    }
}

/// A transaction, rolled back unless it is committed.
pub struct Tx {
    connection: Connection,
    name: Arc<str>,
    _writer: Option<OwnedMutexGuard<()>>,
}

enum Connection {
    Sqlite(Transaction<'static, Sqlite>),
    Postgres(Transaction<'static, Postgres>),
    BareSqlite(PoolConnection<Sqlite>),
    BarePostgres(PoolConnection<Postgres>),
}

pub(super) enum Raw<'c> {
    Sqlite(&'c mut SqliteConnection),
    Postgres(&'c mut PgConnection),
}

impl Store {
    /// Sees one state of the database throughout.
    pub async fn read(&self) -> Result<Tx> {
        self.begin("BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(), None)
            .await
    }

    /// Writers take turns, in every process, so that ids rise in the order of their commits.
    pub async fn write(&self) -> Result<Tx> {
        let mut tx = self.write_any_format().await?;
        // A newer program may have upgraded the database under this one.
        tx.check_format().await?;
        Ok(tx)
    }

    pub(super) async fn write_any_format(&self) -> Result<Tx> {
        let writer = self.writer.clone().lock_owned().await;
        let postgres = "BEGIN ISOLATION LEVEL READ COMMITTED".to_owned();
        let mut tx = self.begin("BEGIN IMMEDIATE", postgres, Some(writer)).await?;
        if !tx.is_sqlite() {
            tx.script(format!("SELECT pg_advisory_xact_lock({LOCKS}, 0)")).await?;
        }
        Ok(tx)
    }

    /// For single statements, which need no transaction around them.
    pub async fn autocommit(&self) -> Result<Tx> {
        self.wrap(
            None,
            match &self.engine {
                Engine::Sqlite { pool, .. } => pool.acquire().await.map(Connection::BareSqlite),
                Engine::Postgres { pool, .. } => pool.acquire().await.map(Connection::BarePostgres),
            },
        )
    }

    async fn begin(
        &self,
        sqlite: &'static str,
        postgres: String,
        writer: Option<OwnedMutexGuard<()>>,
    ) -> Result<Tx> {
        self.wrap(
            writer,
            match &self.engine {
                Engine::Sqlite { pool, .. } => {
                    pool.begin_with(sqlite).await.map(Connection::Sqlite)
                }
                Engine::Postgres { pool, .. } => {
                    pool.begin_with(AssertSqlSafe(postgres)).await.map(Connection::Postgres)
                }
            },
        )
    }

    fn wrap(
        &self,
        writer: Option<OwnedMutexGuard<()>>,
        connection: sqlx::Result<Connection>,
    ) -> Result<Tx> {
        Ok(Tx {
            connection: named(&self.name, connection)?,
            name: self.name.clone(),
            _writer: writer,
        })
    }
}

fn named<T>(name: &str, result: sqlx::Result<T>) -> Result<T> {
    result.map_err(|error| StoreError::from(error).of(name))
}

macro_rules! bound {
    ($sql:expr, $params:expr) => {
        $params.into_iter().fold(sqlx::query(AssertSqlSafe($sql)), |query, param| match param {
            Param::Int(number) => query.bind(number),
            Param::Text(text) => query.bind(text.map(Cow::into_owned)),
        })
    };
}
pub(super) use bound;

/// SQL text is put together from constants alone. Every value travels as a parameter.
impl Tx {
    pub(super) fn raw(&mut self) -> Raw<'_> {
        match &mut self.connection {
            Connection::Sqlite(it) => Raw::Sqlite(it),
            Connection::Postgres(it) => Raw::Postgres(it),
            Connection::BareSqlite(it) => Raw::Sqlite(it),
            Connection::BarePostgres(it) => Raw::Postgres(it),
        }
    }

    pub(super) fn is_sqlite(&self) -> bool {
        matches!(self.connection, Connection::Sqlite(_) | Connection::BareSqlite(_))
    }

    pub(super) fn fault(&self, error: StoreError) -> StoreError {
        error.of(&self.name)
    }

    pub async fn commit(self) -> Result<()> {
        named(
            &self.name,
            match self.connection {
                Connection::Sqlite(tx) => tx.commit().await,
                Connection::Postgres(tx) => tx.commit().await,
                Connection::BareSqlite(_) | Connection::BarePostgres(_) => Ok(()),
            },
        )
    }

    pub(super) async fn script(&mut self, sql: String) -> Result<()> {
        let script = sqlx::raw_sql(AssertSqlSafe(sql));
        let done = match self.raw() {
            Raw::Sqlite(connection) => sqlx::Executor::execute(connection, script).await.map(drop),
            Raw::Postgres(connection) => {
                sqlx::Executor::execute(connection, script).await.map(drop)
            }
        };
        named(&self.name, done)
    }

    pub(super) async fn execute(&mut self, sql: &str, params: Vec<Param<'_>>) -> Result<u64> {
        let done = match self.raw() {
            Raw::Sqlite(connection) => {
                bound!(sql, params).execute(connection).await.map(|it| it.rows_affected())
            }
            Raw::Postgres(connection) => {
                bound!(sql, params).execute(connection).await.map(|it| it.rows_affected())
            }
        };
        named(&self.name, done)
    }

    pub(super) fn stream(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
    ) -> BoxStream<'_, sqlx::Result<Row>> {
        match self.raw() {
            Raw::Sqlite(connection) => {
                bound!(sql, params).fetch(connection).map_ok(Row::Sqlite).boxed()
            }
            Raw::Postgres(connection) => {
                bound!(sql, params).fetch(connection).map_ok(Row::Postgres).boxed()
            }
        }
    }

    pub(super) async fn each(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
        take: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let name = self.name.clone();
        drain(self.stream(sql, params), take).await.map_err(|error| error.of(&name))
    }

    pub(super) async fn all<T>(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(sql, params, |row| read(row).map(|value| all.push(value))).await?;
        Ok(all)
    }

    pub(super) async fn first<T>(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read).await?.into_iter().next())
    }

    /// The first column of the first row; 0 for no row or NULL.
    pub(super) async fn number(&mut self, sql: &str, params: Vec<Param<'_>>) -> Result<i64> {
        Ok(self.first(sql, params, |row| row.maybe(0)).await?.flatten().unwrap_or(0))
    }

    pub(super) async fn next_id(&mut self, table: &'static str) -> Result<i64> {
        Ok(self.number(&format!("SELECT MAX(id) FROM {table}"), vec![]).await? + 1)
    }
}

pub(super) async fn drain(
    rows: BoxStream<'_, sqlx::Result<Row>>,
    mut take: impl FnMut(&Row) -> Result<()>,
) -> Result<()> {
    // Taking one row at a time would wake SQLite's thread for each.
    let mut chunks = rows.ready_chunks(1024);
    while let Some(chunk) = chunks.next().await {
        chunk.into_iter().try_for_each(|row| take(&row?))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use sqlx::{Connection, SqliteConnection};

    use super::Row;

    #[tokio::test]
    async fn null_is_neither_zero_nor_empty() {
        let mut connection = SqliteConnection::connect("sqlite::memory:").await.unwrap();
        let row = Row::Sqlite(sqlx::query("SELECT NULL").fetch_one(&mut connection).await.unwrap());
        assert!(row.get::<i64>(0).is_err() && row.get::<String>(0).is_err());
        assert_eq!(row.maybe::<i64>(0).unwrap(), None);
    }
}
