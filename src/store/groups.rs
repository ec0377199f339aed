//! The groups, their sizes, and what managers have set.

use super::packed::{Packed, Packing};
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
    /// What managers have set, in JSON.
    pub settings: Option<String>,
}

impl Tx {
    /// In the order of their ids.
    pub async fn groups(&mut self) -> Result<Vec<StoredGroup>> {
        type Columns = (GroupId, GroupPath, u8, u8, Option<MadeBy>, Option<String>);
        let stored = Packed {
            key: "id",
            columns: &[
                Packing::Number("id"),
                Packing::Text("path"),
                Packing::Number("cascades"),
                Packing::Number("deleted"),
                Packing::Text("made_by"),
                Packing::Text("settings"),
            ],
            rows: "FROM groups WHERE 1 = 1",
            params: vec![],
        };
        let mut groups = Vec::new();
        let take = |(id, path, cascade, deleted, made_by, settings): Columns| {
            groups.push(StoredGroup {
                id,
                path,
                cascade: cascade != 0,
                deleted: deleted != 0,
                made_by,
                settings,
            });
            Ok(())
        };
        self.each_packed(stored, take).await?;
        groups.sort_by_key(|group| group.id);
        Ok(groups)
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
