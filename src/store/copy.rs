//! Moving a SQLite database to PostgreSQL.

use std::hash::BuildHasher;

use futures_util::{StreamExt, TryStreamExt};

use super::sql::{Param, Row};
use super::{Result, Store, StoreError, Tx};

struct Table {
    name: String,
    /// Each column's name, and whether it is an integer.
    columns: Vec<(String, bool)>,
}

impl Table {
    fn names(&self) -> String {
        self.columns.iter().map(|(name, _)| quoted(name)).collect::<Vec<_>>().join(", ")
    }

    fn select(&self) -> String {
        format!("SELECT {} FROM {}", self.names(), quoted(&self.name))
    }

    fn values(&self, row: &Row) -> Result<Vec<Param<'static>>> {
        let value = |(at, (_, is_integer)): (usize, &(String, bool))| {
            Ok(if *is_integer {
                row.maybe::<i64>(at)?.into()
            } else {
                row.maybe::<String>(at)?.into()
            })
        };
        self.columns.iter().enumerate().map(value).collect()
    }

    /// The number of rows, and a digest that does not depend on their order.
    async fn digest(&self, tx: &mut Tx) -> Result<(u64, u64)> {
        let (mut rows, mut sum) = (0, 0_u64);
        tx.each(&self.select(), vec![], |row| {
            rows += 1;
            sum = sum
                .wrapping_add(foldhash::quality::FixedState::default().hash_one(self.values(row)?));
            Ok(())
        })
        .await?;
        Ok((rows, sum))
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Store {
    /// Copies every table in one transaction, and checks the copy before committing it.
    pub async fn copy_to(&self, other: &Self) -> Result<Vec<(String, u64)>> {
        let (mut from, mut to) = (self.read().await?, other.write().await?);
        if !from.is_sqlite() {
            return Err(from.fault(StoreError::new(
                "only a SQLite database can be copied; for PostgreSQL, use pg_dump",
            )));
        }
        to.script("SET LOCAL idle_in_transaction_session_timeout = 0".to_owned()).await?;
        let mut copied = Vec::new();
        for table in from.tables().await? {
            if to.number(&format!("SELECT COUNT(*) FROM {}", quoted(&table.name)), vec![]).await?
                > 0
            {
                return Err(to.fault(StoreError::new(format!(
                    "it is not empty: its table {} has rows; nothing was copied",
                    table.name
                ))));
            }
            let insert =
                format!("INSERT INTO {} ({}) {{rows}}", quoted(&table.name), table.names());
            let mut batches = from
                .stream(&table.select(), vec![])
                .chunks(10_000)
                .map(|rows| rows.into_iter().collect::<sqlx::Result<Vec<Row>>>());
            while let Some(rows) = batches.try_next().await? {
                to.bulk(
                    &insert,
                    rows.iter().map(|row| table.values(row)).collect::<Result<Vec<_>>>()?,
                )
                .await?;
            }
            drop(batches);
            let digest = table.digest(&mut from).await?;
            if digest != table.digest(&mut to).await? {
                return Err(to.fault(StoreError::new(format!(
                    "the copy of {} differs from the original; nothing was copied",
                    table.name
                ))));
            }
            copied.push((table.name, digest.0));
        }
        to.commit().await?;
        Ok(copied)
    }
}

impl Tx {
    async fn tables(&mut self) -> Result<Vec<Table>> {
        let sql = "SELECT t.name, c.name, c.type FROM sqlite_schema t, pragma_table_info(t.name) c
            WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%' ORDER BY t.name, c.cid";
        let columns = self
            .all(sql, vec![], |row| {
                Ok((
                    row.get::<String>(0)?,
                    (row.get::<String>(1)?, row.get::<&str>(2)? == "INTEGER"),
                ))
            })
            .await?;
        let table = |columns: &[(String, (String, bool))]| Table {
            name: columns[0].0.clone(),
            columns: columns.iter().map(|it| it.1.clone()).collect(),
        };
        Ok(columns.chunk_by(|a, b| a.0 == b.0).map(table).collect())
    }
}
