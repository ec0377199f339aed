//! The OpenAPI document.

use axum::Json;
use axum::extract::State;
use utoipa::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};

use super::{
    Denial, bearer, changes, check, explain, forecast, history, lists, manage, sources, tree,
};
use crate::web::Site;

/// What any route may answer. A route that has more to say describes the status itself.
const COMMON_DENIALS: [(&str, &str); 6] = [
    ("400", "A parameter is missing, unknown or malformed"),
    ("401", "No valid token"),
    ("403", "The token lacks the scope, or the group is outside its subtree"),
    ("404", "No such group, or no token has been created yet"),
    ("405", "Another method is needed"),
    ("503", "The database does not answer"),
];

/// What a request with a body may get besides.
const CHANGE_DENIALS: [(&str, &str); 2] = [
    ("409", "The rules refuse someone, or the result is not the confirmed one. Nothing is changed"),
    ("413", "The body is too large"),
];

#[derive(OpenApi)]
#[openapi(
    paths(check::check, lists::members, lists::groups, changes::changes, sources::sync,
        sources::result_of_sync, tree::tree, explain::explain, history::history, forecast::forecast,
        manage::add, manage::remove, manage::release, manage::extend, manage::set_expiry,
        manage::suspend, manage::unsuspend),
    security(("token" = []))
)]
struct Document;

pub(super) async fn document(
    State(site): State<Site>,
) -> Result<Json<utoipa::openapi::OpenApi>, Denial> {
    bearer::require_api(&site.app()).await?;
    let mut document = Document::openapi();
    document.info.license = None;
    let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", scheme);
    for path in document.paths.paths.values_mut() {
        for operation in [&mut path.get, &mut path.post].into_iter().flatten() {
            add_common_denials(operation);
        }
    }
    Ok(Json(document))
}

fn add_common_denials(operation: &mut Operation) {
    let is_check = operation.operation_id.as_deref() == Some("check");
    let mut denials = COMMON_DENIALS.to_vec();
    if operation.request_body.is_some() {
        denials.extend(CHANGE_DENIALS);
    }
    for (status, description) in denials {
        // A check answers a bad request with 403, which is all that a proxy understands.
        if is_check && status == "400" {
            continue;
        }
        let body = Content::new(Some(Ref::from_schema_name("Denial")));
        let response =
            ResponseBuilder::new().description(description).content("application/json", body);
        operation.responses.responses.entry(status.to_owned()).or_insert(response.build().into());
    }
}
