//! Syncs that the brake has held, at most one for each source.

use super::sql::json;
use super::{Result, RunId, Tx};
use crate::clock::Instant;
use rosterd_model::SourceId;
use rosterd_model::sync::Hold;

#[derive(Debug, Clone)]
pub struct HoldSummary {
    /// The run that first found these very changes.
    pub id: RunId,
    pub source: SourceId,
    /// Since when the source has been held without a break.
    pub since: Instant,
    pub losses: i64,
    pub reason: String,
}

impl Tx {
    pub async fn holds(&mut self) -> Result<Vec<HoldSummary>> {
        self.all(
            "SELECT id, source_id, since, losses, reason FROM holds ORDER BY id",
            vec![],
            |row| {
                Ok(HoldSummary {
                    id: RunId(row.get("id")?),
                    source: SourceId(row.get("source_id")?),
                    since: row.get("since")?,
                    losses: row.get("losses")?,
                    reason: row.get("reason")?,
                })
            },
        )
        .await
    }

    pub async fn hold(&mut self, source: SourceId) -> Result<Option<Hold>> {
        self.first("SELECT hold FROM holds WHERE source_id = $1", vec![source.0.into()], |row| {
            row.json("hold")
        })
        .await
    }

    pub async fn put_hold(
        &mut self,
        source: SourceId,
        id: RunId,
        now: Instant,
        hold: &Hold,
    ) -> Result<()> {
        let sql = "INSERT INTO holds (source_id, id, since, losses, reason, hold)
            VALUES ($1, $2, $3, $4, $5, $6)
            ON CONFLICT (source_id) DO UPDATE SET id = excluded.id, losses = excluded.losses,
                reason = excluded.reason, hold = excluded.hold";
        let losses = hold.losses.len() as i64;
        let params = vec![
            source.0.into(),
            id.0.into(),
            now.into(),
            losses.into(),
            hold.reason.as_str().into(),
            json(hold)?,
        ];
        self.execute(sql, params).await
    }

    /// Says whether there was one.
    pub async fn clear_hold(&mut self, source: SourceId) -> Result<bool> {
        self.changes_a_row("DELETE FROM holds WHERE source_id = $1", vec![source.0.into()]).await
    }
}
