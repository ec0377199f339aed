//! The parameters of a request.

use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::Denial;
use crate::error::Error;
use crate::web::Site;

const LARGEST_PAGE: u32 = 1000;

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

pub(super) fn page_size(limit: Option<u32>) -> u32 {
    limit.unwrap_or(LARGEST_PAGE).clamp(1, LARGEST_PAGE)
}
