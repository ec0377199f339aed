//! OpenID Connect: the authorization code flow, with PKCE.

use std::time::Duration;

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use openidconnect::core::{CoreAuthenticationFlow, CoreClient, CoreProviderMetadata};
use openidconnect::{
    AsyncHttpClient, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet,
    EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope, TokenResponse,
};
use rosterd_model::text::{one_line, quote};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::cookies;
use crate::config::{Attributes, Config, OidcConfig};
use crate::jobs::sign_in::{self, SESSION_LASTS};

use crate::web::Site;
use crate::web::pages::ErrorPage;
use rosterd_model::{Details, Login};

const ATTEMPT_SECONDS: i64 = 900;
const LARGEST_REPLY: usize = 1 << 20;

type Trouble = Box<dyn std::error::Error + Send + Sync>;
type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

struct Http(reqwest::Client);

impl<'c> AsyncHttpClient<'c> for Http {
    type Error = std::io::Error;
    type Future = BoxFuture<'c, Result<HttpResponse, Self::Error>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        let exchange = async move {
            let mut reply = self.0.execute(request.try_into()?).await?;
            let mut response = HttpResponse::new(Vec::new());
            (*response.status_mut(), *response.headers_mut()) =
                (reply.status(), reply.headers().clone());
            while let Some(chunk) = reply.chunk().await? {
                response.body_mut().extend(chunk);
                if response.body().len() > LARGEST_REPLY {
                    return Err(Trouble::from("the reply is larger than 1MiB"));
                }
            }
            Ok(response)
        };
        exchange.map(|outcome| outcome.map_err(std::io::Error::other)).boxed()
    }
}

/// Discovers the provider afresh, so that rotated keys are never a problem.
async fn connect(config: &Config, oidc: &OidcConfig) -> Result<(Client, Http), Trouble> {
    let tls = oidc.tls_files().client_config(&config.folder).map_err(|problem| problem.message)?;
    let mut builder = reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(reqwest::redirect::Policy::none())
        .timeout(Duration::from_secs(15));
    if rosterd_connectors::is_loopback(&oidc.issuer.parse()?) {
        builder = builder.no_proxy();
    }
    let http = Http(builder.build()?);
    let provider =
        CoreProviderMetadata::discover_async(IssuerUrl::new(oidc.issuer.clone())?, &http).await?;
    let secret = oidc
        .secret()
        .read(&config.folder)
        .map_err(|problem| problem.message)?
        .map(|secret| ClientSecret::new(secret.expose().to_owned()));
    let client =
        CoreClient::from_provider_metadata(provider, ClientId::new(oidc.client_id.clone()), secret);
    Ok((
        client.set_redirect_uri(RedirectUrl::new(
            config.web.link("/auth/callback").unwrap_or_default(),
        )?),
        http,
    ))
}

fn failed(trouble: Trouble) -> ErrorPage {
    let causes: Vec<String> =
        std::iter::successors(Some(&*trouble as &dyn std::error::Error), |cause| cause.source())
            .map(ToString::to_string)
            .collect();
    tracing::warn!("a sign-in has failed: {}", one_line(&causes.join(": ")));
    ErrorPage::new(
        StatusCode::BAD_GATEWAY,
        "Signing in did not work. Try again; the operator can find the cause in the log.",
    )
}

/// What ties the provider's answer to the browser that asked.
#[derive(Serialize, Deserialize)]
struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
    next: String,
}

#[derive(Deserialize)]
pub struct Next {
    next: Option<String>,
}

pub async fn begin(
    State(site): State<Site>,
    Query(Next { next }): Query<Next>,
) -> Result<Response, ErrorPage> {
    let config = site.app().config;
    let oidc = config.web.oidc.as_ref().ok_or_else(ErrorPage::not_found)?;
    let (client, _) = connect(&config, oidc).await.map_err(failed)?;
    let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
    let scopes =
        oidc.scopes.clone().unwrap_or_else(|| vec!["profile".to_owned(), "email".to_owned()]);
    let request = client.authorize_url(
        CoreAuthenticationFlow::AuthorizationCode,
        CsrfToken::new_random,
        Nonce::new_random,
    );
    let (url, state, nonce) = request
        .add_scopes(scopes.into_iter().filter(|it| it != "openid").map(Scope::new))
        .set_pkce_challenge(challenge)
        .url();
    let next = next
        .filter(|next| {
            next.starts_with('/')
                && next.len() < 1500
                && next.bytes().all(|byte| byte.is_ascii_graphic())
        })
        .unwrap_or_else(|| "/".to_owned());
    let attempt = Attempt {
        state: state.into_secret(),
        nonce: nonce.secret().clone(),
        verifier: verifier.into_secret(),
        next,
    };
    let cookie = cookies::set(
        &config,
        cookies::ATTEMPT,
        &serde_json::to_string(&attempt).unwrap_or_default(),
        ATTEMPT_SECONDS,
    );
    Ok(([cookie], Redirect::to(url.as_str())).into_response())
}

#[derive(Deserialize)]
pub struct Callback {
    state: Option<String>,
    code: Option<String>,
    error: Option<String>,
}

pub async fn finish(
    State(site): State<Site>,
    headers: HeaderMap,
    Query(answer): Query<Callback>,
) -> Result<Response, ErrorPage> {
    let app = site.app();
    let oidc = app.config.web.oidc.as_ref().ok_or_else(ErrorPage::not_found)?;
    let attempt = cookies::get(&headers, cookies::ATTEMPT)
        .and_then(|text| serde_json::from_str::<Attempt>(&text).ok());
    let attempt = attempt.filter(|attempt| answer.state.as_ref() == Some(&attempt.state));
    let attempt = attempt.ok_or_else(|| {
        ErrorPage::new(
            StatusCode::BAD_REQUEST,
            "This sign-in was not begun in this browser, or has taken too long.",
        )
    })?;
    let code = answer.code.ok_or_else(|| {
        failed(format!("the provider says {}", quote(&answer.error.unwrap_or_default())).into())
    })?;
    let claims = claims(&app.config, oidc, code, &attempt).await.map_err(failed)?;
    let (login, details) = identity(&claims, &oidc.claims).map_err(failed)?;
    let secret = sign_in::start_session(&app, &login, details).await?;
    let jar = [
        cookies::set(&app.config, cookies::SESSION, &secret, SESSION_LASTS.num_seconds()),
        cookies::clear(&app.config, cookies::ATTEMPT),
    ];
    // With the site's own origin in front, no path can lead elsewhere.
    let next = app.config.web.link(&attempt.next).filter(|_| {
        attempt.next.starts_with('/') && attempt.next.bytes().all(|byte| byte.is_ascii_graphic())
    });
    Ok((AppendHeaders(jar), Redirect::to(next.as_deref().unwrap_or("/"))).into_response())
}

/// The verified ID token's claims, and those that the provider gives only at its user endpoint.
async fn claims(
    config: &Config,
    oidc: &OidcConfig,
    code: String,
    attempt: &Attempt,
) -> Result<Map<String, Value>, Trouble> {
    let (client, http) = connect(config, oidc).await?;
    let exchange = client
        .exchange_code(AuthorizationCode::new(code))?
        .set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier.clone()));
    let tokens = exchange.request_async(&http).await?;
    let id_token = tokens.id_token().ok_or("the provider sent no ID token")?;
    id_token.claims(&client.id_token_verifier(), &Nonce::new(attempt.nonce.clone()))?;
    // The library's own type drops claims that it does not know.
    let payload =
        URL_SAFE_NO_PAD.decode(id_token.to_string().split('.').nth(1).unwrap_or_default())?;
    let mut claims: Map<String, Value> = serde_json::from_slice(&payload)?;
    if let Some(url) = client.user_info_url() {
        let request = axum::http::Request::get(url.as_str())
            .header("authorization", format!("Bearer {}", tokens.access_token().secret()));
        let reply =
            http.call(request.header("accept", "application/json").body(Vec::new())?).await?;
        let more: Map<String, Value> = serde_json::from_slice(reply.body()).map_err(|_| {
            format!("the user endpoint answers {}, and not with JSON", reply.status())
        })?;
        if more.get("sub") != claims.get("sub") {
            return Err(format!(
                "the user endpoint answers {}, and not about the same person",
                reply.status()
            )
            .into());
        }
        more.into_iter().for_each(|(name, value)| _ = claims.entry(name).or_insert(value));
    }
    Ok(claims)
}

fn identity(claims: &Map<String, Value>, names: &Attributes) -> Result<(Login, Details), Trouble> {
    let unverified = claims.get("email_verified").is_some_and(|it| *it == false || *it == "false");
    let claim = |name: &str| match claims.get(name).filter(|_| !(name == "email" && unverified))? {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Array(items) if items.len() == 1 => items[0].as_str().map(str::to_owned),
        _ => None,
    };
    let key = names.login.as_deref().unwrap_or("preferred_username");
    let sent = || claims.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
    let login = claim(key).ok_or_else(|| {
        format!("there is no usable claim {key} among {}; set web.oidc.claims.login", sent())
    })?;
    let [name, email, loa] = [
        names.name.as_deref().or(Some("name")),
        names.email.as_deref().or(Some("email")),
        names.loa.as_deref(),
    ]
    .map(|name| claim(name?));
    Ok((login.parse()?, super::details(name.as_deref(), email.as_deref(), loa.as_deref())))
}
