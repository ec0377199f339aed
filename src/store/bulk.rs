//! Many rows at once. A statement for each row would be about 50 times slower.

use std::borrow::Cow;

use futures_util::{StreamExt, TryStreamExt};
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::sqlite::SqliteArguments;
use sqlx::{AssertSqlSafe, Postgres, Sqlite};
use tokio::sync::mpsc;

use super::sql::{Param, Raw, Row, bound, drain};
use super::{Result, StoreError, Tx};

/// Rows in one statement. SQLite parses each placeholder; PostgreSQL gets one array for each column.
pub(super) const SQLITE_BATCH: usize = 250;
const POSTGRES_BATCH: usize = 10_000;

enum Batch {
    Sqlite(Query<'static, Sqlite, SqliteArguments>),
    Postgres(Query<'static, Postgres, PgArguments>),
    Copy(String, Vec<u8>),
}

/// The values of the next rows, and how many each row has.
fn next_rows<'p, R: IntoIterator<Item = Param<'p>>>(
    rows: &mut impl Iterator<Item = R>,
    most: usize,
) -> Option<(Vec<Param<'p>>, usize)> {
    let mut count = 0;
    let params: Vec<Param> = rows.take(most).inspect(|_| count += 1).flatten().collect();
    params.len().checked_div(count).map(|width| (params, width))
}

impl Batch {
    /// The rows stand at `{rows}` in `sql`, with the columns `column1`, `column2`, ….
    fn next<'p, R: IntoIterator<Item = Param<'p>>>(
        is_sqlite: bool,
        sql: &str,
        rows: &mut impl Iterator<Item = R>,
    ) -> Option<Self> {
        if !is_sqlite {
            return next_rows(rows, POSTGRES_BATCH)
                .map(|(params, width)| Self::unnested(sql, params, width));
        }
        let (params, width) = next_rows(rows, SQLITE_BATCH)?;
        let count = params.len() / width;
        let values = format!(",({})", vec!["?"; width].join(",")).repeat(count);
        Some(Self::Sqlite(
            bound!(sql.replace("{rows}", &format!("VALUES {}", &values[1..])), params)
                .persistent(count == SQLITE_BATCH),
        ))
    }

    fn unnested(sql: &str, params: Vec<Param<'_>>, width: usize) -> Self {
        let mut columns = vec![(Vec::new(), Vec::new()); width];
        for (at, param) in params.into_iter().enumerate() {
            match param {
                Param::Int(number) => columns[at % width].0.push(number),
                Param::Text(text) => columns[at % width].1.push(text.map(Cow::into_owned)),
            }
        }
        let arrays: Vec<String> =
            (1..=width).map(|at| format!("UNNEST(${at}) AS column{at}")).collect();
        // A cached plan would be made for the first batch's size, and for tables as they were then.
        let query = sqlx::query(AssertSqlSafe(
            sql.replace("{rows}", &format!("SELECT {}", arrays.join(", "))),
        ))
        .persistent(false);
        Self::Postgres(columns.into_iter().fold(query, |query, (numbers, texts)| {
            if texts.is_empty() { query.bind(numbers) } else { query.bind(texts) }
        }))
    }

    /// In the binary format of COPY, which needs no escaping.
    fn copy(table: &str, params: &[Param<'_>], width: usize) -> Self {
        let mut data = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0".to_vec();
        for row in params.chunks(width) {
            data.extend((width as i16).to_be_bytes());
            for param in row {
                let bytes = match param {
                    Param::Int(Some(number)) => Some(&number.to_be_bytes()[..]),
                    Param::Text(Some(text)) => Some(text.as_bytes()),
                    Param::Int(None) | Param::Text(None) => None,
                };
                data.extend(bytes.map_or(-1, |bytes| bytes.len() as i32).to_be_bytes());
                data.extend_from_slice(bytes.unwrap_or_default());
            }
        }
        data.extend((-1_i16).to_be_bytes());
        Self::Copy(format!("COPY {table} FROM STDIN (FORMAT binary)"), data)
    }
}

/// Takes rows on one thread while the database writes the earlier ones on another.
pub(super) struct Feed {
    is_sqlite: bool,
    batches: mpsc::Sender<Batch>,
}

impl Feed {
    fn send(&self, batch: Batch) -> Result<()> {
        self.batches
            .blocking_send(batch)
            .map_err(|_| StoreError::new("an earlier statement has failed"))
    }

    pub(super) fn run<'p, R: IntoIterator<Item = Param<'p>>>(
        &self,
        sql: &str,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        let mut rows = rows.into_iter();
        std::iter::from_fn(|| Batch::next(self.is_sqlite, sql, &mut rows))
            .try_for_each(|batch| self.send(batch))
    }

    /// Adds rows that nothing is in the way of. `table` has its columns after it.
    pub(super) fn insert<'p, R: IntoIterator<Item = Param<'p>>>(
        &self,
        table: &str,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        if self.is_sqlite {
            // A failure ends the transaction anyway, and this spares SQLite a journal for each statement.
            return self.run(&format!("INSERT OR FAIL INTO {table} {{rows}}"), rows);
        }
        let mut rows = rows.into_iter();
        std::iter::from_fn(|| next_rows(&mut rows, POSTGRES_BATCH))
            .try_for_each(|(params, width)| self.send(Batch::copy(table, &params, width)))
    }

    /// Adds rows, or updates those whose `key` is there already.
    pub(super) fn upsert<'p, R: IntoIterator<Item = Param<'p>>>(
        &self,
        table: &str,
        key: &str,
        others: &str,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<()> {
        let updates: Vec<String> =
            others.split(", ").map(|column| format!("{column} = excluded.{column}")).collect();
        self.run(&format!("INSERT INTO {table} ({key}, {others}) {{rows}} ON CONFLICT ({key}) DO UPDATE SET {}", updates.join(", ")), rows)
    }
}

impl Tx {
    async fn run_batch(
        &mut self,
        batch: Batch,
        take: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let outcome = match (self.raw(), batch) {
            (Raw::Sqlite(connection), Batch::Sqlite(query)) => {
                drain(query.fetch(connection).map_ok(Row::Sqlite).boxed(), take).await
            }
            (Raw::Postgres(connection), Batch::Postgres(query)) => {
                drain(query.fetch(connection).map_ok(Row::Postgres).boxed(), take).await
            }
            (Raw::Postgres(connection), Batch::Copy(statement, data)) => {
                copy_in(connection, &statement, data).await.map_err(StoreError::from)
            }
            _ => Err(StoreError::new("a statement was made for the other engine")),
        };
        outcome.map_err(|error| self.fault(error))
    }

    /// Runs `sql` on batches of rows, and gives `take` what it returns.
    pub(super) async fn bulk_each<'p, R: IntoIterator<Item = Param<'p>>>(
        &mut self,
        sql: &str,
        rows: Vec<R>,
        mut take: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let mut rows = rows.into_iter();
        while let Some(batch) = Batch::next(self.is_sqlite(), sql, &mut rows) {
            self.run_batch(batch, &mut take).await?;
        }
        Ok(())
    }

    pub(super) async fn bulk<'p, R: IntoIterator<Item = Param<'p>>>(
        &mut self,
        sql: &str,
        rows: Vec<R>,
    ) -> Result<()> {
        self.bulk_each(sql, rows, |_| Ok(())).await
    }

    /// Runs all that `produce` feeds. It blocks, since the second thread borrows from the caller.
    pub(super) fn pipeline<T: Send>(
        &mut self,
        produce: impl FnOnce(&Feed) -> Result<T> + Send,
    ) -> Result<T> {
        let is_sqlite = self.is_sqlite();
        let (batches, mut ready) = mpsc::channel(if is_sqlite { 64 } else { 4 });
        let consume = async move {
            while let Some(batch) = ready.recv().await {
                self.run_batch(batch, |_| Ok(())).await?;
            }
            Result::Ok(())
        };
        tokio::task::block_in_place(|| {
            std::thread::scope(|scope| {
                let producer = std::thread::Builder::new()
                    .spawn_scoped(scope, move || produce(&Feed { is_sqlite, batches }))?;
                let consumed = tokio::runtime::Handle::current().block_on(consume);
                consumed.and(
                    producer
                        .join()
                        .unwrap_or_else(|_| Err(StoreError::new("preparing the rows has crashed"))),
                )
            })
        })
    }
}

async fn copy_in(
    connection: &mut sqlx::PgConnection,
    statement: &str,
    data: Vec<u8>,
) -> sqlx::Result<()> {
    let mut copy = connection.copy_in_raw(statement).await?;
    copy.send(data).await?;
    copy.finish().await.map(drop)
}
