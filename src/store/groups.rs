//! The groups, their sizes, and what managers have set.

use super::sql::json;
use super::{Result, StoreError, Tx};

use rosterd_model::{Group, GroupId, GroupPath, Invalid};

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
        let mut groups = self.plain_groups().await?;
        groups.sort_unstable_by_key(|group| group.id);
        let sql = "SELECT id, cascades, deleted, made_by, settings FROM groups
            WHERE cascades = 0 OR deleted <> 0 OR made_by IS NOT NULL OR settings IS NOT NULL";
        self.each(sql, vec![], |row| {
            let id = GroupId(row.get("id")?);
            if let Ok(at) = groups.binary_search_by_key(&id, |group| group.id) {
                let group = &mut groups[at];
                group.cascade = row.get("cascades")?;
                group.deleted = row.get("deleted")?;
                group.made_by = row.maybe_parsed("made_by")?;
                group.settings = row.maybe("settings")?;
            }
            Ok(())
        })
        .await?;
        Ok(groups)
    }

    /// Each as if nothing were set. Every command needs them all, and one row is the quickest to hand over.
    async fn plain_groups(&mut self) -> Result<Vec<StoredGroup>> {
        let sql = "SELECT string_agg(CAST(id AS TEXT), $1) AS ids, string_agg(path, $1) AS paths FROM groups";
        let mut groups = Vec::new();

        self.each(sql, vec!["\n".into()], |row| {
            let ids: String = row.maybe("ids")?.unwrap_or_default();
            let paths: String = row.maybe("paths")?.unwrap_or_default();
            if ids.lines().count() != paths.lines().count() {
                return Err(StoreError::damaged("a group's path is empty or has a line break"));
            }
            for (id, path) in ids.lines().zip(paths.lines()) {
                groups.push(StoredGroup {
                    id: GroupId(
                        id.parse()
                            .map_err(|_| StoreError::damaged("a group's id is out of range"))?,
                    ),
                    path: path.parse().map_err(|error: Invalid| StoreError::damaged(error.0))?,
                    cascade: true,
                    deleted: false,
                    made_by: None,
                    settings: None,
                });
            }
            Ok(())
        })
        .await?;
        Ok(groups)
    }

    pub async fn has_group_without_cascade(&mut self) -> Result<bool> {
        Ok(self.number("SELECT COUNT(*) FROM groups WHERE cascades = 0", vec![]).await? > 0)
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
