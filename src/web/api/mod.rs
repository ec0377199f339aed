//! The API for services. It does not exist until there is a token.

mod bearer;
mod check;
mod inquiries;
mod lists;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Serialize;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};

use super::Site;
use crate::error::Error;
use crate::jobs::sources;

use bearer::Bearer;
use inquiries::Inquiries;
use rosterd_model::SourceName;

pub(super) fn routes(site: &Site) -> Router<Site> {
    let inquiries = Extension(Inquiries::start(site.app()));
    let uncached = async |mut response: Response| {
        response
            .headers_mut()
            .insert(header::CACHE_CONTROL, header::HeaderValue::from_static("no-store"));
        response
    };
    Router::new()
        .route("/api/v1/check", get(check::check).layer(inquiries))
        .route("/api/v1/members", get(lists::members))
        .route("/api/v1/groups", get(lists::groups))
        .route("/api/v1/changes", get(lists::changes))
        .route("/api/v1/sources/{name}/sync", post(sync))
        .route("/api/v1/openapi.json", get(document))
        .route_layer(axum::middleware::map_response(uncached))
}

/// Every answer other than success.
#[derive(Debug, Serialize, ToSchema)]
struct Denial {
    #[serde(skip)]
    status: StatusCode,
    /// A stable word.
    reason: &'static str,
    message: String,
}

impl Denial {
    fn new(status: StatusCode, reason: &'static str, message: impl ToString) -> Self {
        Self { status, reason, message: message.to_string() }
    }
}

impl From<Error> for Denial {
    fn from(error: Error) -> Self {
        match error {
            Error::Usage(_) => Self::new(StatusCode::BAD_REQUEST, "bad-request", error),
            // The suggestion could name something outside the token's subtree.
            Error::Unknown(message) => Self::new(
                StatusCode::NOT_FOUND,
                "not-found",
                message.lines().next().unwrap_or_default(),
            ),
            Error::Forbidden(message) => Self::new(StatusCode::FORBIDDEN, "out-of-scope", message),
            Error::Refused(refusal) => {
                Self::new(StatusCode::CONFLICT, refusal.reason.as_str(), refusal.sentence)
            }
            error => {
                tracing::error!("a request to the API has failed: {error}");
                Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "unavailable",
                    "rosterd cannot tell just now",
                )
            }
        }
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        let challenge = (self.status == StatusCode::UNAUTHORIZED)
            .then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.status, challenge, [("rosterd-reason", self.reason)], Json(self)).into_response()
    }
}

/// Ask for a source's sync
///
/// It starts within a second or two, and requests that come together give one sync.
#[utoipa::path(post, path = "/api/v1/sources/{name}/sync", params(("name" = String, Path)), responses(
    (status = 202, description = "The request is stored"),
    (status = 403, description = "The token may not sync this source", body = Denial),
    (status = 404, description = "No such source", body = Denial),
    (status = 409, description = "The source is paused", body = Denial),
))]
async fn sync(bearer: Bearer, Path(name): Path<String>) -> Result<StatusCode, Denial> {
    let name: SourceName = name.parse().map_err(Error::from)?;

    let mut txn = bearer.app.write().await?;
    sources::request_sync(&mut txn, &name).await?;
    txn.commit().await?;
    Ok(StatusCode::ACCEPTED)
}

#[derive(OpenApi)]
#[openapi(paths(check::check, lists::members, lists::groups, lists::changes, sync), security(("token" = [])))]
struct Document;

async fn document(State(site): State<Site>) -> Result<Json<utoipa::openapi::OpenApi>, Denial> {
    bearer::is_on(&site.app()).await?;
    let mut document = Document::openapi();
    document.info.license = None;
    document
        .components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    Ok(Json(document))
}
