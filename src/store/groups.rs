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
            let settings = row.maybe(3)?.map(serde_json::from_str).transpose()?;
            Ok(StoredGroup {
                id: GroupId(row.get(0)?),
                path: row.parsed(1)?,
                cascade: row.get(2)?,
                settings,
            })
        })
        .await
    }

    /// Valid and expired members, in the order of the groups' ids.
    pub async fn group_sizes(&mut self) -> Result<Vec<(i64, i64)>> {
        self.all("SELECT valid_members, expired_members FROM groups ORDER BY id", vec![], |row| {
            Ok((row.get(0)?, row.get(1)?))
        })
        .await
    }

    /// Adds groups, or updates their `cascade`.
    pub async fn put_groups(&mut self, groups: &[Group]) -> Result<()> {
        let rows: Vec<_> = groups
            .iter()
            .map(|it| {
                [
                    it.id.0.into(),
                    it.path.as_str().into(),
                    it.path.key().into(),
                    it.policy.cascade.into(),
                ]
            })
            .collect();
        self.bulk("INSERT INTO groups (id, path, path_key, cascades) {rows} ON CONFLICT (id) DO UPDATE SET cascades = excluded.cascades", rows).await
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
        .map(drop)
    }
}
