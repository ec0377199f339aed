//! Who is asking for a page: by a session from OpenID Connect, or by a trusted proxy's headers.

pub(super) mod cookies;
pub(super) mod oidc;

use std::net::SocketAddr;

use axum::extract::ConnectInfo;
use axum::http::StatusCode;
use axum::http::request::Parts;
use rosterd_model::text::one_line;

use super::pages::ErrorPage;
use crate::config::ProxyConfig;
use crate::jobs::{App, sign_in};
use crate::mail::Address;

use rosterd_model::{Details, Login};

const LONGEST_NAME: usize = 500;

/// A value that makes no sense is left out. For the LoA that errs on the safe side.
fn details(name: Option<&str>, email: Option<&str>, loa: Option<&str>) -> Details {
    // Shibboleth joins several values with a semicolon.
    let email = email
        .into_iter()
        .flat_map(|text| text.split(';'))
        .find_map(|text| text.parse::<Address>().ok());
    Details {
        name: name
            .map(|name| {
                one_line(name).chars().take(LONGEST_NAME).collect::<String>().into_boxed_str()
            })
            .filter(|name| !name.is_empty()),
        email: email.map(|address| address.bare().into()),
        loa: loa.and_then(|loa| loa.parse().ok()),
    }
}

/// Nothing if nobody is signed in.
pub(super) async fn identify(app: &App, request: &Parts) -> Result<Option<Login>, ErrorPage> {
    if let Some(proxy) = &app.config.web.proxy {
        return by_proxy(app, proxy, request).await;
    }
    let Some(secret) = cookies::get(&request.headers, cookies::SESSION) else { return Ok(None) };
    Ok(sign_in::by_session(app, &secret).await?)
}

async fn by_proxy(
    app: &App,
    proxy: &ProxyConfig,
    request: &Parts,
) -> Result<Option<Login>, ErrorPage> {
    if !request
        .extensions
        .get::<ConnectInfo<SocketAddr>>()
        .is_some_and(|peer| proxy.trusts(peer.ip()))
    {
        return Err(ErrorPage::new(
            StatusCode::FORBIDDEN,
            "These pages are reached only through the site's sign-in proxy.",
        ));
    }
    let header = |name: Option<&str>| match name
        .map(|name| request.headers.get_all(name).iter().collect::<Vec<_>>())
        .as_deref()
    {
        None | Some([]) => Ok(None),
        Some([value]) => {
            Ok(std::str::from_utf8(value.as_bytes()).ok().filter(|text| !text.trim().is_empty()))
        }
        // One of the two may be the client's own.
        Some(_) => Err(ErrorPage::new(
            StatusCode::BAD_REQUEST,
            "The proxy has sent a sign-in header twice.",
        )),
    };
    let names = &proxy.headers;
    // Apache writes "(null)" for a variable that is not set.
    let Some(login) =
        header(names.login.as_deref().or(Some("remote-user")))?.filter(|login| *login != "(null)")
    else {
        return Ok(None);
    };
    let login: Login = login.parse().map_err(crate::error::Error::from)?;
    let given = details(
        header(names.name.as_deref())?,
        header(names.email.as_deref())?,
        header(names.loa.as_deref())?,
    );
    sign_in::by_proxy(app, &login, given).await?;
    Ok(Some(login))
}
