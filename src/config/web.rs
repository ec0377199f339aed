use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use ipnet::IpNet;
use rosterd_connectors::{Invalid, Problem, SecretRef, TlsFiles, as_text, is_loopback};
use rosterd_model::text::quote;
use schemars::JsonSchema;
use serde::Deserialize;
use url::Url;

use super::Principal;

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct WebConfig {
    /// Default "127.0.0.1:9477".
    listen: Option<Listen>,
    /// Moves /metrics, /healthz and /readyz to an address of their own.
    monitoring_listen: Option<Listen>,
    /// The address at which users reach the pages, for links and for sign-in.
    url: Option<Address>,
    /// Logins, or "@path" for a group's valid members.
    pub operators: Vec<Principal>,
    pub oidc: Option<OidcConfig>,
    pub proxy: Option<ProxyConfig>,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OidcConfig {
    pub issuer: String,
    pub client_id: String,
    client_secret_file: Option<PathBuf>,
    client_secret_env: Option<String>,
    /// The authorities to trust, in place of the system's.
    ca_file: Option<PathBuf>,
    /// Beside openid. Default ["profile", "email"].
    pub scopes: Option<Vec<String>>,
    /// By default preferred_username, name and email.
    #[serde(default)]
    pub claims: Attributes,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ProxyConfig {
    /// The addresses or networks from which these headers are believed.
    trusted: Vec<Network>,
    /// By default the login is in Remote-User, and nothing else is read.
    #[serde(default)]
    pub headers: Attributes,
}

/// The claim or header behind each value.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Attributes {
    pub login: Option<String>,
    pub name: Option<String>,
    pub email: Option<String>,
    pub loa: Option<String>,
}

impl WebConfig {
    /// The main address, and that of monitoring if it stands apart.
    pub fn addresses(&self) -> (SocketAddr, Option<SocketAddr>) {
        (
            self.listen.map_or(([127, 0, 0, 1], 9477).into(), |it| it.0),
            self.monitoring_listen.map(|it| it.0),
        )
    }

    pub fn has_pages(&self) -> bool {
        self.oidc.is_some() || self.proxy.is_some()
    }

    /// The public address of a page, such as `/group?path=physics`.
    pub fn link(&self, page: &str) -> Option<String> {
        self.url
            .as_ref()
            .filter(|_| self.has_pages())
            .map(|url| format!("{}{page}", url.0.origin().ascii_serialization()))
    }

    pub(super) fn problems(&self) -> Vec<Problem> {
        let issuer = self.oidc.as_ref().map(|oidc| Url::parse(&oidc.issuer));
        let safe =
            |url: &Url| url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url));
        let names = self.proxy.iter().flat_map(|it| {
            [&it.headers.login, &it.headers.name, &it.headers.email, &it.headers.loa]
        });
        failed([
            (self.oidc.is_some() && self.proxy.is_some(), "proxy", "give oidc or proxy, not both"),
            (
                self.oidc.is_some() && self.url.is_none(),
                "oidc",
                "it needs web.url, the address at which users reach the pages",
            ),
            (
                issuer.is_some_and(|url| !url.is_ok_and(|url| safe(&url))),
                "oidc.issuer",
                "write it like https://login.example.org",
            ),
            (
                self.proxy.as_ref().is_some_and(|proxy| proxy.trusted.is_empty()),
                "proxy.trusted",
                "list the proxy's address, like [\"127.0.0.1\"]",
            ),
            (
                names.flatten().any(|name| name.parse::<axum::http::HeaderName>().is_err()),
                "proxy.headers",
                "one of them is not a header name",
            ),
            (
                self.addresses().1 == Some(self.addresses().0),
                "monitoring_listen",
                "it must differ from listen",
            ),
        ])
    }
}

impl OidcConfig {
    pub fn secret(&self) -> SecretRef<'_> {
        SecretRef::new("client_secret", &self.client_secret_file, &self.client_secret_env)
    }

    pub fn tls_files(&self) -> TlsFiles<'_> {
        TlsFiles { ca: self.ca_file.as_deref(), ..TlsFiles::default() }
    }

    pub(super) fn secret_problems(&self, folder: &Path) -> Vec<Problem> {
        self.secret()
            .read(folder)
            .err()
            .into_iter()
            .chain(self.tls_files().problem(folder))
            .collect()
    }
}

impl ProxyConfig {
    pub fn trusts(&self, peer: IpAddr) -> bool {
        self.trusted.iter().any(|network| network.0.contains(&peer.to_canonical()))
    }
}

/// Declares a setting that is written as text, given its parser and an example.
macro_rules! setting {
    ($(#[$meta:meta])* $name:ident($inner:ty), $example:literal, $parse:expr) => {
        $(#[$meta])*
        #[derive(Debug, Clone)]
        struct $name($inner);

        impl FromStr for $name {
            type Err = Invalid;

            fn from_str(text: &str) -> Result<Self, Invalid> {
                let parse: fn(&str) -> Option<$inner> = $parse;
                parse(text.trim()).map(Self).ok_or_else(|| Invalid(format!("{} is not {}", quote(text), $example)))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        as_text!($name);
    };
}

setting!(
    #[derive(Copy)]
    Listen(SocketAddr),
    "an address with a port; write it like 127.0.0.1:9477",
    |text| {
        text.parse().ok().or_else(|| {
            text.strip_prefix("localhost").and_then(|port| format!("127.0.0.1{port}").parse().ok())
        })
    }
);
setting!(
    Network(IpNet),
    "an address or network; write it like 127.0.0.1 or 192.0.2.0/24",
    |text| { text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from)) }
);
setting!(
    Address(Url),
    "the address of a whole site; write it like https://groups.example.org",
    |text| {
        Url::parse(text)
            .ok()
            .filter(|url| ["http", "https"].contains(&url.scheme()) && url.path() == "/")
    }
);

/// The problems among checks given as (wrong, key, message).
fn failed<'a>(checks: impl IntoIterator<Item = (bool, &'a str, &'a str)>) -> Vec<Problem> {
    checks
        .into_iter()
        .filter(|(wrong, ..)| *wrong)
        .map(|(_, key, message)| Problem::new(key, message))
        .collect()
}
