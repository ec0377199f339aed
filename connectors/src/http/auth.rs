use std::path::Path;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::client::{Client, answered};
use super::settings::{HttpSource, OAuth2};
use crate::text::quote;
use crate::{ReadError, Secret};

pub(super) struct Credentials<'a> {
    fixed: HeaderMap,
    oauth2: Option<(&'a OAuth2, Secret)>,
    token: Mutex<Option<Token>>,
}

struct Token {
    header: HeaderValue,
    renew_at: Instant,
}

impl<'a> Credentials<'a> {
    pub(super) fn read(source: &'a HttpSource, folder: &Path) -> Result<Self, ReadError> {
        let mut fixed = HeaderMap::new();
        if let Some(token) = source.token().read(folder)? {
            fixed.insert(AUTHORIZATION, sensitive(&format!("Bearer {}", token.expose().trim()))?);
        }
        if let Some((user, password)) =
            source.username.as_ref().zip(source.password().read(folder)?)
        {
            fixed.insert(AUTHORIZATION, basic(user, password.expose())?);
        }
        if let Some(key) = source.key().read(folder)? {
            fixed.insert(source.key_header()?, sensitive(key.expose().trim())?);
        }
        let secret =
            source.oauth2.as_ref().map(|oauth2| oauth2.secret().read(folder)).transpose()?;
        Ok(Self {
            fixed,
            oauth2: source.oauth2.as_ref().zip(secret.flatten()),
            token: Mutex::default(),
        })
    }

    pub(super) async fn headers(&self, client: &Client<'_>) -> Result<HeaderMap, ReadError> {
        let mut headers = self.fixed.clone();
        if let Some((oauth2, secret)) = &self.oauth2 {
            let mut slot = self.token.lock().await;
            let token = match slot.take().filter(|token| Instant::now() < token.renew_at) {
                Some(token) => token,
                None => fetch_token(client, oauth2, secret).await.map_err(|error| {
                    error.at(format!("getting a token from {}", oauth2.token_url))
                })?,
            };
            headers.insert(AUTHORIZATION, slot.insert(token).header.clone());
        }
        Ok(headers)
    }

    /// Forgets a token that was refused. Says whether a new one can be had.
    pub(super) async fn discard(&self, refused: &HeaderMap) -> bool {
        self.token.lock().await.take_if(|token| refused.get(AUTHORIZATION) == Some(&token.header));
        self.oauth2.is_some()
    }
}

/// The client credentials grant. Servers take the secret either in the form or in a header.
async fn fetch_token(
    client: &Client<'_>,
    oauth2: &OAuth2,
    secret: &Secret,
) -> Result<Token, ReadError> {
    let mut form = vec![("grant_type", "client_credentials")];
    form.extend(oauth2.scope.as_deref().map(|scope| ("scope", scope)));
    form.extend(oauth2.audience.as_deref().map(|audience| ("audience", audience)));
    let with_secret =
        [&form[..], &[("client_id", &oauth2.client_id), ("client_secret", secret.expose())]]
            .concat();
    let post = || client.http.post(oauth2.token_url.0.clone());
    let mut reply = client.send(|| post().form(&with_secret)).await?;
    if matches!(reply.status.as_u16(), 400 | 401) {
        let encode =
            |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        let header = basic(&encode(&oauth2.client_id), &encode(secret.expose()))?;
        reply = client.send(|| post().header(AUTHORIZATION, header.clone()).form(&form)).await?;
    }
    let answer: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
    let Some(token) = answer["access_token"].as_str().filter(|_| reply.status.is_success()) else {
        let code = answer["error"].as_str().filter(|code| !code.contains(secret.expose()));
        let said = code.map_or("it gave no access_token".to_owned(), |code| {
            format!("it said {}", quote(code))
        });
        return Err(
            answered(reply.status).hint(format!("{said}; check client_id, the secret and scope"))
        );
    };
    let expires_in = &answer["expires_in"];
    let seconds = expires_in.as_u64().or_else(|| expires_in.as_str()?.parse().ok()).unwrap_or(3600);
    let renew_at = Instant::now() + Duration::from_secs(seconds.min(86_400)) * 4 / 5;
    Ok(Token { header: sensitive(&format!("Bearer {token}"))?, renew_at })
}

fn basic(user: &str, password: &str) -> Result<HeaderValue, ReadError> {
    sensitive(&format!("Basic {}", STANDARD.encode(format!("{user}:{password}"))))
}

fn sensitive(text: &str) -> Result<HeaderValue, ReadError> {
    let mut value = HeaderValue::from_str(text)
        .map_err(|_| ReadError::new("the secret cannot be sent in a header"))?;
    value.set_sensitive(true);
    Ok(value)
}
