use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};

use super::Denial;
use crate::jobs::App;
use crate::secrets::Hash;
use crate::store::{Scope, Token, Tx};
use crate::web::Site;
use rosterd_model::GroupPath;

/// A request with a known token.
pub(super) struct Bearer {
    pub(super) app: App,
    pub(super) token: Token,
}

pub(super) async fn is_on(tx: &mut Tx) -> Result<(), Denial> {
    if tx.tokens().await?.is_empty() {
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
pub(super) async fn stranger(tx: &mut Tx) -> Denial {
    is_on(tx).await.err().unwrap_or_else(|| {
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
        let mut tx = app.store.autocommit().await?;
        match tx.token(&presented(&parts.headers)).await? {
            Some(token) => Ok(Self { app, token }),
            None => Err(stranger(&mut tx).await),
        }
    }
}

impl Bearer {
    pub(super) fn allow(&self, scope: Scope) -> Result<(), Denial> {
        if self.token.scope == scope {
            Ok(())
        } else {
            Err(out_of_scope(format!("this needs a token with the scope {scope}")))
        }
    }

    /// No group stands for all of them.
    pub(super) fn allow_group(&self, group: Option<&GroupPath>) -> Result<(), Denial> {
        match &self.token.subtree {
            Some(subtree) if !group.is_some_and(|group| self.token.covers(group)) => {
                Err(out_of_scope(format!("the token is limited to {subtree}")))
            }
            _ => Ok(()),
        }
    }
}

fn out_of_scope(message: String) -> Denial {
    Denial::new(StatusCode::FORBIDDEN, "out-of-scope", message)
}
