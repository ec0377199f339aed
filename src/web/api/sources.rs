//! Asking for a sync.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::StatusCode;
use rosterd_model::SourceName;

use super::Denial;
use super::bearer::Bearer;
use crate::error::Error;
use crate::jobs::sources;

/// Ask for a source's sync
///
/// It starts within a second or two, and requests that come together give one sync.
#[utoipa::path(post, path = "/api/v1/sources/{name}/sync",
    params(("name" = String, Path)), responses(
    (status = 202, description = "The request is stored"),
    (status = 403, description = "The token may not sync this source", body = Denial),
    (status = 404, description = "No such source", body = Denial),
    (status = 409, description = "The source is paused", body = Denial),
))]
pub(super) async fn sync(
    bearer: Bearer,
    name: Result<Path<String>, PathRejection>,
) -> Result<StatusCode, Denial> {
    let Path(name) = name.map_err(|rejection| Error::usage(rejection.body_text()))?;
    let name: SourceName = name.parse().map_err(Error::from)?;
    let mut txn = bearer.app.write().await?;
    sources::request_sync(&mut txn, &name).await?;
    txn.commit().await?;
    Ok(StatusCode::ACCEPTED)
}
