//! How the API says no.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use rosterd_model::{Invalid, Reason, Refusal};
use serde::Serialize;
use utoipa::ToSchema;

use super::effects::PersonResult;
use super::words::{self, Cause};
use crate::error::Error;
use crate::web::wording;

/// Every answer other than success.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Denial {
    #[serde(skip)]
    status: StatusCode,
    #[schema(schema_with = words::any_reason)]
    reason: &'static str,
    message: String,
    /// Of a change that is refused as a whole: everyone whom the rules refuse.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    items: Vec<PersonResult>,
}

impl Denial {
    pub(super) fn new(status: StatusCode, cause: Cause, message: impl ToString) -> Self {
        Self { status, reason: cause.as_str(), message: message.to_string(), items: Vec::new() }
    }

    pub(super) fn by_rule(status: StatusCode, reason: Reason, message: String) -> Self {
        Self { status, reason: reason.as_str(), message, items: Vec::new() }
    }

    pub(super) fn nothing_here() -> Self {
        Self::new(StatusCode::NOT_FOUND, Cause::NotFound, "there is nothing here")
    }

    pub(super) fn with_items(self, items: Vec<PersonResult>) -> Self {
        Self { items, ..self }
    }
}

pub(super) fn refusal_text(refusal: &Refusal) -> String {
    let text = wording::refusal(refusal);
    match refusal.reason {
        Reason::Expired => format!("{text}; an addition with \"renew\": true gives one"),
        _ => text,
    }
}

impl From<Invalid> for Denial {
    fn from(invalid: Invalid) -> Self {
        Self::new(StatusCode::BAD_REQUEST, Cause::BadRequest, invalid)
    }
}

impl From<Error> for Denial {
    fn from(error: Error) -> Self {
        match error {
            Error::Usage(invalid) => invalid.into(),
            // The suggestion could name something outside the token's subtree.
            Error::Unknown(message) => Self::new(
                StatusCode::NOT_FOUND,
                Cause::NotFound,
                message.lines().next().unwrap_or_default(),
            ),
            Error::Forbidden(message) => {
                Self::new(StatusCode::FORBIDDEN, Cause::OutOfScope, message)
            }
            Error::Refused(refusal) => {
                Self::by_rule(StatusCode::CONFLICT, refusal.reason, refusal_text(&refusal))
            }
            error => {
                tracing::error!("a request to the API has failed: {error}");
                Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    Cause::Unavailable,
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
