//! Who changed what.

use axum::Json;
use rosterd_model::{Change, ChangeKind, GroupPath, Login};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::bearer::Bearer;
use super::parameters::{Parameters, page_size};
use super::{Denial, words};
use crate::clock;
use crate::jobs::history::{Event, Question, latest};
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
    /// The last page's `next`
    #[param(value_type = Option<i64>)]
    cursor: Option<Cursor>,
    /// Entries of history, each with all of its changes. Up to 1000, which is the default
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
    /// As it is now; null for a setting.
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
    fn new(event: &Event, change: &Change, txn: &Transaction) -> Self {
        Self {
            at: clock::show(event.at, txn.config.zone),
            run: event.run,
            actor: event.actor.to_string(),
            action: event.action.clone(),
            change: change.what,
            login: event.login.clone(),
            group: change.group.map(|group| txn.path(group).clone()),
            origin: change.origin.map(|origin| txn.model.sources.label(origin).to_owned()),
            before: change.before.clone(),
            after: change.after.clone(),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct History {
    /// Newest first.
    items: Vec<HistoryItem>,
    /// The cursor of the next page, or null on the last. A page before the last may be empty.
    #[schema(value_type = Option<i64>)]
    next: Option<Cursor>,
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
    let question = Question { login: query.login, scope: Some(group), ..Question::default() };
    let page = latest(&mut txn, &question, query.cursor, page_size(query.limit) as usize).await?;
    let mut items = Vec::new();
    for event in &page.events {
        items.extend(event.changes.iter().map(|change| HistoryItem::new(event, change, &txn)));
    }
    Ok(Json(History { items, next: page.older }))
}
