//! Reading the stored memberships.

use chrono::NaiveDate;

use super::sql::Row;
use super::{Result, Tx};
use rosterd_model::{GroupId, Kind, Login, Membership, PersonId, Status};

#[derive(Debug, Clone)]
pub struct Member {
    pub person: PersonId,
    pub login: Login,
    pub membership: Membership,
}

#[derive(Debug, Clone, Default)]
pub struct MemberFilter {
    pub status: Option<Status>,
    /// For paging by id, which neither skips nor repeats anyone who stays.
    pub after: PersonId,
    pub limit: Option<u32>,
}

pub(super) const COLUMNS: &str = "m.group_id, m.valid, m.direct, m.expires, m.person_id";

pub(super) fn read(row: &Row) -> Result<(PersonId, Membership)> {
    let status = if row.get(1)? { Status::Valid } else { Status::Expired };
    let kind = if row.get(2)? { Kind::Direct } else { Kind::Indirect };
    Ok((
        PersonId(row.get(4)?),
        Membership {
            group: GroupId(row.get(0)?),
            status,
            kind,
            expires: row.maybe::<NaiveDate>(3)?.into(),
        },
    ))
}

impl Tx {
    /// In the order of the people's ids.
    pub async fn members(&mut self, group: GroupId, filter: &MemberFilter) -> Result<Vec<Member>> {
        let sql = format!(
            "SELECT {COLUMNS}, p.login FROM memberships m JOIN people p ON p.id = m.person_id
            WHERE m.group_id = $1 AND m.person_id > $2 AND m.valid <> $3 AND p.login IS NOT NULL ORDER BY m.person_id LIMIT $4"
        );
        let unwanted = filter.status.map_or(-1, |status| i64::from(status != Status::Valid));
        let params = vec![
            group.0.into(),
            filter.after.0.into(),
            unwanted.into(),
            filter.limit.unwrap_or(u32::MAX).into(),
        ];
        self.all(&sql, params, |row| {
            read(row).and_then(|(person, membership)| {
                Ok(Member { person, login: row.parsed(5)?, membership })
            })
        })
        .await
    }

    /// Members whose date is after the first day, and on the second at the latest.
    pub async fn members_ending(
        &mut self,
        group: GroupId,
        after: NaiveDate,
        until: NaiveDate,
    ) -> Result<Vec<(PersonId, Membership)>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM memberships m WHERE m.group_id = $1 AND m.expires > $2 AND m.expires <= $3"
        );
        self.all(&sql, vec![group.0.into(), after.into(), until.into()], read).await
    }
}
