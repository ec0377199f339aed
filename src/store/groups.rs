//! The groups, their sizes, and what managers have set.

use super::sql::json;
use super::{Result, Tx};

use rosterd_model::{Group, GroupId, GroupPath};

rosterd_model::words! {
/// Why a group exists, unless a source or a group below it has brought it.
pub enum MadeBy {
Configuration = "configuration",
Hand = "hand",
}
}

pub struct StoredGroup {
    pub id: GroupId,
    pub path: GroupPath,
    /// The setting that the stored memberships follow.
    pub cascade: bool,
    pub deleted: bool,
    pub made_by: Option<MadeBy>,
    /// What managers have set.
    pub settings: Option<serde_json::Value>,
}

impl Tx {
    pub async fn groups(&mut self) -> Result<Vec<StoredGroup>> {
        self.all(
            "SELECT id, path, cascades, deleted, made_by, settings FROM groups ORDER BY id",
            vec![],
            |row| {
                Ok(StoredGroup {
                    id: GroupId(row.get("id")?),
                    path: row.parsed("path")?,
                    cascade: row.get("cascades")?,
                    deleted: row.get("deleted")?,
                    made_by: row.maybe_parsed("made_by")?,
                    settings: row.maybe_json("settings")?,
                })
            },
        )
        .await
    }

    /// Valid and expired members, in the order of the groups' ids.
    pub async fn group_sizes(&mut self) -> Result<Vec<(i64, i64)>> {
        self.all("SELECT valid_members, expired_members FROM groups ORDER BY id", vec![], |row| {
            Ok((row.get("valid_members")?, row.get("expired_members")?))
        })
        .await
    }

    /// Adds groups, or updates their spelling, their `cascade` and whether they are deleted.
    pub async fn put_groups(&mut self, groups: &[Group]) -> Result<()> {
        let rows: Vec<_> = groups
            .iter()
            .map(|group| {
                [
                    group.id.0.into(),
                    group.path.as_str().into(),
                    group.path.key().into(),
                    group.policy.cascade.into(),
                    group.is_deleted.into(),
                ]
            })
            .collect();
        let sql = "INSERT INTO groups (id, path, path_key, cascades, deleted) {rows}
            ON CONFLICT (id) DO UPDATE SET path = excluded.path, cascades = excluded.cascades, deleted = excluded.deleted";
        self.bulk(sql, rows).await
    }

    pub async fn set_made_by(&mut self, group: GroupId, made_by: Option<MadeBy>) -> Result<()> {
        let params = vec![made_by.map(MadeBy::as_str).into(), group.0.into()];
        self.execute("UPDATE groups SET made_by = $1 WHERE id = $2", params).await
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
