//! The parameters and the body of a request.

use std::time::Duration;

use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::Denial;
use super::words::Cause;
use crate::error::Error;
use crate::web::Site;

const LARGEST_PAGE: u32 = 1000;
const LARGEST_BODY_MIB: usize = 2;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

/// A query whose faults are answered in JSON.
pub(super) struct Parameters<T>(pub(super) T);

impl<T: DeserializeOwned> FromRequestParts<Site> for Parameters<T> {
    type Rejection = Denial;

    async fn from_request_parts(parts: &mut Parts, _: &Site) -> Result<Self, Denial> {
        match Query::try_from_uri(&parts.uri) {
            Ok(Query(parameters)) => Ok(Self(parameters)),
            Err(rejection) => Err(Error::usage(rejection.body_text()).into()),
        }
    }
}

/// A body of JSON, whatever its stated type. A fault is answered with its place.
pub(super) struct Body<T>(pub(super) T);

impl<T: DeserializeOwned> FromRequest<Site> for Body<T> {
    type Rejection = Denial;

    async fn from_request(request: Request, _: &Site) -> Result<Self, Denial> {
        let reading = axum::body::to_bytes(request.into_body(), LARGEST_BODY_MIB << 20);
        let Ok(read) = tokio::time::timeout(BODY_TIMEOUT, reading).await else {
            return Err(Error::usage("the body did not arrive").into());
        };
        let Ok(bytes) = read else {
            let message = format!("the body is over {LARGEST_BODY_MIB} MiB, or was cut off");
            return Err(Denial::new(StatusCode::PAYLOAD_TOO_LARGE, Cause::TooLarge, message));
        };
        let unusable = |fault: String| Error::usage(format!("the JSON body is unusable: {fault}"));
        let mut json = serde_json::Deserializer::from_slice(&bytes);
        let body = serde_path_to_error::deserialize(&mut json)
            .map_err(|error| unusable(error.to_string()))?;
        json.end().map_err(|error| unusable(error.to_string()))?;
        Ok(Self(body))
    }
}

pub(super) fn page_size(limit: Option<u32>) -> u32 {
    limit.unwrap_or(LARGEST_PAGE).clamp(1, LARGEST_PAGE)
}
