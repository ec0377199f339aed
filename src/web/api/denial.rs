//! How the API says no.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Error;

/// Every answer other than success.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Denial {
    #[serde(skip)]
    status: StatusCode,
    /// A stable word.
    reason: &'static str,
    message: String,
}

impl Denial {
    pub(super) fn new(status: StatusCode, reason: &'static str, message: impl ToString) -> Self {
        Self { status, reason, message: message.to_string() }
    }

    pub(super) fn nothing_here() -> Self {
        Self::new(StatusCode::NOT_FOUND, "not-found", "there is nothing here")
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
        let status = self.status;
        let mut response = (status, [("rosterd-reason", self.reason)], Json(self)).into_response();
        if status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Bearer");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}
