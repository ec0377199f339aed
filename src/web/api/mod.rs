//! The API for services. It does not exist until there is a token.

mod bearer;
mod changes;
mod check;
mod denial;
mod effects;
mod explain;
mod forecast;
mod history;
mod inquiries;
mod lists;
mod manage;
mod openapi;
mod parameters;
mod sources;
mod tree;
mod words;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use axum::routing::{any, get, post};
use axum::{Extension, Router, middleware};

use super::Site;
use denial::Denial;
use inquiries::Inquiries;
use words::Cause;

pub(super) fn routes(site: &Site) -> Router<Site> {
    let inquiries = Extension(Inquiries::start(site.app()));
    Router::new()
        .route("/api/v1/check", get(check::check).layer(inquiries))
        .route("/api/v1/members", get(lists::members))
        .route("/api/v1/groups", get(lists::groups))
        .route("/api/v1/changes", get(changes::changes))
        .route("/api/v1/sources/{name}/sync", post(sources::sync))
        .route("/api/v1/sources/{name}/result", get(sources::result_of_sync))
        .route("/api/v1/tree", get(tree::tree))
        .route("/api/v1/explain", get(explain::explain))
        .route("/api/v1/history", get(history::history))
        .route("/api/v1/forecast", get(forecast::forecast))
        .route("/api/v1/members/add", post(manage::add))
        .route("/api/v1/members/remove", post(manage::remove))
        .route("/api/v1/members/release", post(manage::release))
        .route("/api/v1/members/extend", post(manage::extend))
        .route("/api/v1/members/set-expiry", post(manage::set_expiry))
        .route("/api/v1/members/suspend", post(manage::suspend))
        .route("/api/v1/members/unsuspend", post(manage::unsuspend))
        .route("/api/v1/openapi.json", get(openapi::document))
        .method_not_allowed_fallback(wrong_method)
        .route("/api", any(unknown_path))
        .route("/api/", any(unknown_path))
        .route("/api/{*rest}", any(unknown_path))
        .route_layer(middleware::map_response(forbid_caching))
}

async fn unknown_path() -> Denial {
    Denial::nothing_here()
}

async fn wrong_method(State(site): State<Site>) -> Denial {
    if let Err(denial) = bearer::require_api(&site.app()).await {
        return denial;
    }
    let message = "this path takes only the methods in the header Allow";
    Denial::new(StatusCode::METHOD_NOT_ALLOWED, Cause::BadMethod, message)
}

async fn forbid_caching(mut response: Response) -> Response {
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
