use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};

use super::Denial;
use crate::jobs::{Actor, App, tokens};
use crate::secrets::Hash;

use crate::web::Site;

/// A request with a known token.
pub(super) struct Bearer {
    /// It acts as the token.
    pub(super) app: App,
}

pub(super) async fn is_on(app: &App) -> Result<(), Denial> {
    if !tokens::any_exist(app).await? {
        Err(Denial::new(StatusCode::NOT_FOUND, "not-found", "there is nothing here"))
    } else {
        Ok(())
    }
}

pub(super) fn presented(headers: &HeaderMap) -> Hash {
    let given =
        headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    Hash::of(
        given
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, secret)| secret.trim()),
    )
}

/// Why a request without a known token is turned away.
pub(super) async fn stranger(app: &App) -> Denial {
    is_on(app).await.err().unwrap_or_else(|| {
        Denial::new(
            StatusCode::UNAUTHORIZED,
            "bad-token",
            "send a valid token as Authorization: Bearer TOKEN",
        )
    })
}

impl FromRequestParts<Site> for Bearer {
    type Rejection = Denial;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Self, Denial> {
        let app = site.app();
        match tokens::find(&app, &presented(&parts.headers)).await? {
            Some(token) => Ok(Self { app: app.acting_as(Actor::Token(token)) }),
            None => Err(stranger(&app).await),
        }
    }
}
