//! The OpenAPI document.

use axum::Json;
use axum::extract::State;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

use super::{Denial, bearer, changes, check, lists, sources};
use crate::web::Site;

#[derive(OpenApi)]
#[openapi(
    paths(check::check, lists::members, lists::groups, changes::changes, sources::sync),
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
    Ok(Json(document))
}
