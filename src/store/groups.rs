//! The groups, their sizes, and what managers have set.

use super::sql::json;
use super::{Result, Tx};

use rosterd_model::{Group, GroupId, GroupPath};

pub struct StoredGroup {
    pub id: GroupId,
    pub path: GroupPath,
    /// The setting that the stored memberships follow.
    pub cascade: bool,
    /// What managers have set.
    pub settings: Option<serde_json::Value>,
}

impl Tx {
    pub async fn groups(&mut self) -> Result<Vec<StoredGroup>> {
        self.all("SELECT id, path, cascades, settings FROM groups ORDER BY id", vec![], |row| {
            Ok(StoredGroup {
                id: GroupId(row.get("id")?),
                path: row.parsed("path")?,
                cascade: row.get("cascades")?,
                settings: row.maybe_json("settings")?,
            })
        })
        .await
    }

    /// Valid and expired members, in the order of the groups' ids.
    pub async fn group_sizes(&mut self) -> Result<Vec<(i64, i64)>> {
        self.all("SELECT valid_members, expired_members FROM groups ORDER BY id", vec![], |row| {
            Ok((row.get("valid_members")?, row.get("expired_members")?))
        })
        .await
    }

    /// Adds groups, or updates their `cascade`.
    pub async fn put_groups(&mut self, groups: &[Group]) -> Result<()> {
        let rows: Vec<_> = groups
            .iter()
            .map(|group| {
                [
                    group.id.0.into(),
                    group.path.as_str().into(),
                    group.path.key().into(),
                    group.policy.cascade.into(),
                ]
            })
            .collect();
        let sql = "INSERT INTO groups (id, path, path_key, cascades) {rows}
            ON CONFLICT (id) DO UPDATE SET cascades = excluded.cascades";
        self.bulk(sql, rows).await
    }

    pub async fn set_group_settings(
        &mut self,
        group: GroupId,
        settings: &impl serde::Serialize,
    ) -> Result<()> {
        self.execute(
            "UPDATE groups SET settings = $1 WHERE id = $2",
            vec![json(settings)?, group.0.into()],
        )
        .await
    }
}
