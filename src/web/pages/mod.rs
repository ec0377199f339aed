//! The pages: rendered here, complete without JavaScript, and off without a way to sign in.

mod application;
mod context;
mod csrf;
mod decision;
mod editor;
mod error_page;
mod fields;
mod forecast;
mod form_editor;
mod history;
mod home;
mod layout;
mod leave;
mod mail_editor;
mod manage;
mod managers;
mod member;
mod members;
mod notice;
mod operator;
mod pager;
mod queue;
mod rules_editor;
mod visit;
mod widgets;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use super::Site;
use super::sign_in::oidc;
pub(super) use error_page::ErrorPage;

const LARGEST_BODY: usize = 512 << 10;
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; \
    connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'";
const STYLE: &str = concat!(include_str!("style.css"), include_str!("members/style.css"));

type Reply = Result<Response, ErrorPage>;

pub(super) fn routes(site: Site) -> Router<Site> {
    let asset = |kind: &'static str, text: &'static str| {
        get(async move || ([(header::CONTENT_TYPE, kind)], text))
    };
    Router::new()
        .route("/", get(home::show))
        .route("/apply", get(application::show).post(application::submit))
        .route("/leave", get(leave::show).post(leave::leave))
        .route("/applications/{id}", get(decision::show).post(decision::decide))
        .route("/manage", get(manage::overview).post(queue::decide))
        .merge(members::routes())
        .route("/group/forecast", get(forecast::show))
        .route("/group/rules", get(rules_editor::show).post(rules_editor::save))
        .route("/group/form", get(form_editor::show).post(form_editor::save))
        .route("/group/mail", get(mail_editor::show).post(mail_editor::save))
        .route("/group/subgroups", get(manage::subgroups).post(manage::create))
        .route("/group/applications", get(queue::show).post(queue::decide))
        .route("/group/history", get(history::show))
        .route("/group/managers", get(managers::show).post(managers::change))
        .merge(operator::routes())
        .route("/auth/login", get(oidc::begin))
        .route("/auth/callback", get(oidc::finish))
        .route("/auth/logout", post(home::sign_out))
        .route("/style.css", asset("text/css; charset=utf-8", STYLE))
        .route("/rules.js", asset("text/javascript; charset=utf-8", include_str!("rules.js")))
        .route_layer(DefaultBodyLimit::max(LARGEST_BODY))
        .route_layer(middleware::from_fn_with_state(site, guard))
}

/// Hides the pages while they are off, and tells browsers to be strict with them.
async fn guard(State(site): State<Site>, request: Request, next: Next) -> Response {
    if !site.app().config.web.has_pages() {
        return StatusCode::NOT_FOUND.into_response();
    }
    let mut response = next.run(request).await;
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in headers {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
