//! Paged lists, and the change feed.

use axum::Json;
use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Denial;
use super::bearer::Bearer;
use crate::clock;
use crate::error::Error;
use crate::jobs::Cursor;
use crate::jobs::Transaction;
use crate::jobs::feed::{self, Happening};
use crate::jobs::lists::{self, MemberFilter};
use rosterd_model::{Expiry, GroupId, GroupPath, Kind, Login, Membership, PersonId, Status};

const MOST: u32 = 1000;

type Asked<T> = Result<Query<T>, QueryRejection>;

async fn begin<T>(bearer: &Bearer, asked: Asked<T>) -> Result<(T, Transaction), Denial> {
    let Query(query) = asked.map_err(|fault| Error::usage(fault.body_text()))?;
    Ok((query, bearer.app.read().await?))
}

fn page_size(limit: Option<u32>) -> u32 {
    limit.unwrap_or(MOST).clamp(1, MOST)
}

#[derive(Serialize, ToSchema)]
struct Item {
    /// Stays the same through a rename.
    #[schema(value_type = u32)]
    person: PersonId,
    #[schema(value_type = String)]
    login: Login,
    #[schema(value_type = String)]
    group: GroupPath,
    /// valid or expired
    #[schema(value_type = String)]
    status: Status,
    /// direct or indirect
    #[schema(value_type = String)]
    kind: Kind,
    #[schema(value_type = Option<String>, format = Date)]
    expires: Expiry,
}

impl Item {
    fn new(person: PersonId, login: Login, it: Membership, txn: &Transaction) -> Self {
        Self {
            person,
            login,
            group: txn.path(it.group).clone(),
            status: it.status,
            kind: it.kind,
            expires: it.expires,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Memberships {
    items: Vec<Item>,
    /// The cursor of the next page, or null on the last.
    next: Option<u32>,
    /// Where the change feed stood when this page was read.
    #[schema(value_type = i64)]
    changes_cursor: Cursor,
}

impl Memberships {
    /// `items` have their cursors, and one more than the page holds if there is a next.
    async fn page(
        mut items: Vec<(u32, Item)>,
        size: u32,
        txn: &mut Transaction,
    ) -> Result<Json<Self>, Denial> {
        let has_more = items.len() > size as usize;
        items.truncate(size as usize);
        let next = items.last().filter(|_| has_more).map(|(cursor, _)| *cursor);
        Ok(Json(Self {
            items: items.into_iter().map(|(_, item)| item).collect(),
            next,
            changes_cursor: feed::cursor(txn).await?,
        }))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct OfGroup {
    #[param(value_type = String)]
    group: GroupPath,
    /// valid or expired; by default both
    #[param(value_type = Option<String>)]
    status: Option<Status>,
    cursor: Option<u32>,
    /// Up to 1000, which is the default
    limit: Option<u32>,
}

/// List a group's members
#[utoipa::path(get, path = "/api/v1/members", params(OfGroup), responses(
    (status = 200, description = "One page", body = Memberships),
    (status = 403, description = "Outside the token's subtree", body = Denial),
    (status = 404, description = "No such group", body = Denial),
))]
pub(super) async fn members(
    bearer: Bearer,
    asked: Asked<OfGroup>,
) -> Result<Json<Memberships>, Denial> {
    let (query, mut txn) = begin(&bearer, asked).await?;
    let size = page_size(query.limit);
    let filter = MemberFilter {
        status: query.status,
        after: PersonId(query.cursor.unwrap_or(0)),
        limit: Some(size + 1),
    };
    let members = lists::members_for_token(&mut txn, &query.group, &filter).await?;
    let items = members
        .into_iter()
        .map(|it| (it.person.0, Item::new(it.person, it.login, it.membership, &txn)))
        .collect();
    Memberships::page(items, size, &mut txn).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct OfPerson {
    #[param(value_type = String)]
    login: Login,
    /// valid or expired; by default both
    #[param(value_type = Option<String>)]
    status: Option<Status>,
    cursor: Option<u32>,
    /// Up to 1000, which is the default
    limit: Option<u32>,
}

/// List a person's groups within the token's subtree
#[utoipa::path(get, path = "/api/v1/groups", params(OfPerson), responses((status = 200, description = "One page; empty for an unknown login", body = Memberships)))]
pub(super) async fn groups(
    bearer: Bearer,
    asked: Asked<OfPerson>,
) -> Result<Json<Memberships>, Denial> {
    let (query, mut txn) = begin(&bearer, asked).await?;
    let mut items = Vec::new();
    for member in lists::groups_for_token(&mut txn, &query.login).await? {
        let membership = member.membership;
        let is_after_cursor = Some(membership.group) > query.cursor.map(GroupId);
        if is_after_cursor && query.status.is_none_or(|status| membership.status == status) {
            items.push((
                membership.group.0,
                Item::new(member.person, member.login, membership, &txn),
            ));
        }
    }
    Memberships::page(items, page_size(query.limit), &mut txn).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Since {
    /// From the last answer, or from a list; by default the beginning
    #[param(value_type = Option<i64>)]
    cursor: Option<Cursor>,
    /// Entries of history, each with all of its changes. Up to 1000, which is the default
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct Change {
    #[schema(format = DateTime)]
    at: String,
    /// gained, lost or renamed
    change: &'static str,
    #[schema(value_type = u32)]
    person: PersonId,
    /// As it was just after the change.
    #[schema(value_type = String)]
    login: Login,
    #[schema(value_type = Option<String>)]
    group: Option<GroupPath>,
    #[schema(value_type = Option<String>)]
    old_login: Option<Login>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Changes {
    items: Vec<Change>,
    /// To send next time.
    #[schema(value_type = i64)]
    cursor: Cursor,
    /// Whether to ask again at once.
    more: bool,
}

/// Follow who becomes, or stops being, a valid member
#[utoipa::path(get, path = "/api/v1/changes", params(Since), responses(
    (status = 200, description = "The changes after the cursor, in order", body = Changes),
    (status = 400, description = "The cursor is ahead of the feed, as after a restore", body = Denial),
))]
pub(super) async fn changes(bearer: Bearer, asked: Asked<Since>) -> Result<Json<Changes>, Denial> {
    let (query, mut txn) = begin(&bearer, asked).await?;
    let after = query.cursor.unwrap_or_default();

    let page = feed::page(&mut txn, after, page_size(query.limit)).await?;
    let change = |event: feed::Event| {
        let (change, group, old_login) = match event.what {
            Happening::Gained(group) => ("gained", Some(txn.path(group).clone()), None),
            Happening::Lost(group) => ("lost", Some(txn.path(group).clone()), None),
            Happening::RenamedFrom(old) => ("renamed", None, Some(old)),
        };
        Change {
            at: clock::show(event.at, txn.config.zone),
            change,
            person: event.person,
            login: event.login,
            group,
            old_login,
        }
    };
    Ok(Json(Changes {
        items: page.events.into_iter().map(change).collect(),
        cursor: page.cursor,
        more: page.more,
    }))
}
