use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::time::timeout;

use super::Site;
use super::metrics::Metrics;
use crate::jobs::database;

/// A database that takes longer counts as away.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) fn routes() -> Router<Site> {
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
}

async fn ready(State(site): State<Site>) -> impl IntoResponse {
    match timeout(DATABASE_TIMEOUT, database::probe(&site.app())).await {
        Ok(Ok(_)) => (StatusCode::OK, "ready\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the database does not answer; see the log\n"),
    }
}

async fn metrics(State(site): State<Site>) -> impl IntoResponse {
    let stored =
        timeout(DATABASE_TIMEOUT * 2, Metrics::stored(&site.app())).await.ok().and_then(Result::ok);
    let is_up = stored.is_some();
    let mut metrics = stored.unwrap_or_default();
    metrics.of_process(is_up, site.0.borrow().reload_ok);
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics.text)
}
