//! Who changed what.

use axum::Json;
use rosterd_model::{ChangeKind, GroupPath, Login, PersonId};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::bearer::Bearer;
use super::parameters::{Parameters, page_size};
use super::{Denial, words};
use crate::clock;
use crate::jobs::feed::{self, Line};
use crate::jobs::{Cursor, RunId, Transaction};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Part {
    /// By default the token's
    #[param(value_type = Option<String>)]
    group: Option<GroupPath>,
    /// Only this person's
    #[param(value_type = Option<String>)]
    login: Option<Login>,
    /// From the last answer; by default the beginning
    #[param(value_type = Option<i64>)]
    cursor: Option<Cursor>,
    /// Entries of history to look through. Up to 1000, which is the default
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct HistoryItem {
    #[schema(format = DateTime)]
    at: String,
    #[schema(value_type = Option<i64>)]
    run: Option<RunId>,
    /// Such as "web:dana", "token:portal", "source:hr" or "pass".
    actor: String,
    /// Such as "member add" or "sync".
    action: String,
    #[schema(schema_with = words::change_kind)]
    change: ChangeKind,
    /// Null for a setting.
    #[schema(value_type = Option<u32>)]
    person: Option<PersonId>,
    /// As it is now.
    #[schema(value_type = Option<String>)]
    login: Option<Login>,
    #[schema(value_type = String)]
    group: Option<GroupPath>,
    /// "direct", "implied", or a source's name.
    origin: Option<String>,
    /// For people to read.
    before: Option<String>,
    after: Option<String>,
}

impl HistoryItem {
    fn new(line: Line, txn: &Transaction) -> Self {
        let (person, login) = line.person.unzip();
        let change = line.change;
        Self {
            at: clock::show(line.at, txn.config.zone),
            run: line.run,
            actor: line.actor,
            action: line.action,
            change: change.what,
            person,
            login,
            group: change.group.map(|group| txn.path(group).clone()),
            origin: change.origin.map(|origin| txn.model.sources.label(origin).to_owned()),
            before: change.before,
            after: change.after,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct History {
    /// Oldest first.
    items: Vec<HistoryItem>,
    /// To send next time.
    #[schema(value_type = i64)]
    cursor: Cursor,
    /// Whether to ask again at once, even after a page with no items.
    more: bool,
}

/// List who changed what, in a group and below it
#[utoipa::path(get, path = "/api/v1/history", params(Part), responses(
    (status = 200, description = "One page", body = History),
))]
pub(super) async fn history(
    bearer: Bearer,
    Parameters(query): Parameters<Part>,
) -> Result<Json<History>, Denial> {
    let mut txn = bearer.app.read().await?;
    let group = txn.group_of_token(query.group.as_ref())?;
    let after = query.cursor.unwrap_or_default();
    let limit = page_size(query.limit);
    let page = feed::history(&mut txn, group, query.login.as_ref(), after, limit).await?;
    let items = page.lines.into_iter().map(|line| HistoryItem::new(line, &txn)).collect();
    Ok(Json(History { items, cursor: page.cursor, more: page.more }))
}
