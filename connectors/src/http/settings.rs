use std::collections::BTreeMap;
use std::fmt;
use std::num::{NonZeroU8, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use schemars::JsonSchema;
use serde::Deserialize;
use url::Url;

use super::json::{FieldPath, RecordsPath};
use crate::csv::{Delimiter, Encoding};
use crate::secret::is_loopback;
use crate::{Invalid, Mapping, Problem, SecretRef, Span, Template, TlsFiles};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HttpSource {
    pub(super) url: HttpUrl,
    #[serde(default)]
    pub(super) format: Format,
    /// The list of records in a page, such as "$.value[*]". By default the page is that list.
    pub(super) records: Option<RecordsPath>,
    /// By default a Link header is followed.
    #[serde(default)]
    pub(super) paging: Paging,
    /// Makes each record a group, and says where its members are.
    pub(super) members: Option<Members>,
    /// A bearer token.
    token_file: Option<PathBuf>,
    token_env: Option<String>,
    /// For basic authentication.
    pub(super) username: Option<String>,
    password_file: Option<PathBuf>,
    password_env: Option<String>,
    /// The header that carries the key. Default X-API-Key.
    key_header: Option<String>,
    key_file: Option<PathBuf>,
    key_env: Option<String>,
    pub(super) oauth2: Option<OAuth2>,
    /// Further headers, which must not be secret.
    #[serde(default)]
    headers: BTreeMap<String, String>,
    /// Lets credentials leave this machine without TLS.
    #[serde(default)]
    allow_cleartext: bool,
    /// Accepts CSV or JSON lines whose end the server does not mark.
    #[serde(default)]
    pub(super) allow_unknown_length: bool,
    /// The authorities to trust, in place of the system's.
    ca_file: Option<PathBuf>,
    client_cert_file: Option<PathBuf>,
    client_key_file: Option<PathBuf>,
    /// How long the server may stay silent. Default 60s.
    timeout: Option<Span>,
    /// Further attempts at each request. Default 4.
    retries: Option<u8>,
    /// For CSV. Detected by default.
    pub(super) encoding: Option<Encoding>,
    /// For CSV. Detected by default.
    pub(super) delimiter: Option<Delimiter>,
    /// For SCIM: also lists users with active = false.
    #[serde(default)]
    pub(super) include_inactive: bool,
    /// For SCIM: whether members of a group inside a group count. Default true.
    pub(super) nested: Option<bool>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    #[default]
    Json,
    Jsonl,
    Csv,
    Scim,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Paging {
    #[serde(rename = "type", default)]
    pub(super) kind: PagingKind,
    /// Where a page has the next URL or cursor.
    pub(super) path: Option<FieldPath>,
    /// The query parameter for the cursor, offset or page. By default the type's own name.
    pub(super) param: Option<String>,
    /// The first offset (default 0) or page (default 1).
    pub(super) start: Option<usize>,
    /// The page size to ask for.
    pub(super) size: Option<NonZeroUsize>,
    /// The query parameter for the size. Default limit, or per_page with type = "page".
    pub(super) size_param: Option<String>,
    /// Where a page states the number of all records. Common names are found by default.
    pub(super) total: Option<FieldPath>,
    /// Disregards a stated total that is known to be wrong.
    #[serde(default)]
    pub(super) ignore_total: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum PagingKind {
    #[default]
    Link,
    NextUrl,
    Cursor,
    Offset,
    Page,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Members {
    /// Such as "groups/{id}/members", relative to url. Without it, members are inside the group's record.
    pub(super) url: Option<Template>,
    /// By default as for the groups.
    pub(super) records: Option<RecordsPath>,
    /// By default as for the groups.
    pub(super) paging: Option<Paging>,
    /// Groups read at once. Default 4.
    pub(super) concurrency: Option<NonZeroU8>,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OAuth2 {
    pub(super) token_url: HttpUrl,
    pub(super) client_id: String,
    client_secret_file: Option<PathBuf>,
    client_secret_env: Option<String>,
    pub(super) scope: Option<String>,
    pub(super) audience: Option<String>,
}

impl OAuth2 {
    pub(super) fn secret(&self) -> SecretRef<'_> {
        SecretRef::new("oauth2.client_secret", &self.client_secret_file, &self.client_secret_env)
    }
}

impl HttpSource {
    pub(super) fn token(&self) -> SecretRef<'_> {
        SecretRef::new("token", &self.token_file, &self.token_env)
    }

    pub(super) fn password(&self) -> SecretRef<'_> {
        SecretRef::new("password", &self.password_file, &self.password_env)
    }

    pub(super) fn key(&self) -> SecretRef<'_> {
        SecretRef::new("key", &self.key_file, &self.key_env)
    }

    pub(super) fn key_header(&self) -> Result<HeaderName, Problem> {
        let name = self.key_header.as_deref().unwrap_or("X-API-Key");
        name.parse().map_err(|_| Problem::new("key_header", "it is not a header name"))
    }

    pub(super) fn headers(&self) -> Result<HeaderMap, Problem> {
        let header = |(name, value): (&String, &String)| {
            let fault = |message: &str| Problem::new(format!("headers.{name}"), message);
            let lower = name.to_lowercase();
            if ["authorization", "cookie", "token", "secret", "api-key", "apikey"]
                .iter()
                .any(|word| lower.contains(word))
            {
                return Err(fault(
                    "a secret is never given inline; use token_file, or key_header with key_file",
                ));
            }
            name.parse::<HeaderName>()
                .ok()
                .zip(value.parse::<HeaderValue>().ok())
                .ok_or_else(|| fault("it is not a valid header"))
        };
        self.headers.iter().map(header).collect()
    }

    pub(super) fn tls(&self) -> TlsFiles<'_> {
        TlsFiles {
            ca: self.ca_file.as_deref(),
            client_cert: self.client_cert_file.as_deref(),
            client_key: self.client_key_file.as_deref(),
        }
    }

    pub(super) fn timeout(&self) -> Span {
        self.timeout.unwrap_or(Span::seconds(60))
    }

    pub(super) fn retries(&self) -> u8 {
        self.retries.unwrap_or(4)
    }

    pub(crate) fn problems(&self, mapping: Option<&Mapping>) -> Vec<Problem> {
        let mut problems: Vec<Problem> =
            self.key_header().err().into_iter().chain(self.headers().err()).collect();
        let mut check = |wrong: bool, key: &str, message: &str| {
            problems.extend(wrong.then(|| Problem::new(key, message)))
        };
        let schemes = [self.token().is_set(), self.username.is_some(), self.oauth2.is_some()];
        check(
            schemes.iter().filter(|&&used| used).count() > 1,
            "url",
            "give only one of token_file, username and oauth2",
        );
        check(
            self.username.is_some() != self.password().is_set(),
            "username",
            "username and password_file (or password_env) go together",
        );
        check(
            self.key_header.is_some() && !self.key().is_set(),
            "key_header",
            "it needs key_file or key_env",
        );
        check(
            self.oauth2.as_ref().is_some_and(|it| !it.secret().is_set()),
            "oauth2",
            "it needs client_secret_file or client_secret_env",
        );
        let exposed = |url: &HttpUrl| {
            url.0.scheme() == "http" && !is_loopback(&url.0) && !self.allow_cleartext
        };
        let in_clear =
            "the credentials would be sent in clear; use https://, or set allow_cleartext = true";
        check(
            (schemes.contains(&true) || self.key().is_set()) && exposed(&self.url),
            "url",
            in_clear,
        );
        check(
            self.oauth2.as_ref().is_some_and(|it| exposed(&it.token_url)),
            "oauth2.token_url",
            in_clear,
        );
        let json = self.format == Format::Json;
        check(!json && self.records.is_some(), "records", "it applies only to format = \"json\"");
        check(!json && self.members.is_some(), "members", "it applies only to format = \"json\"");
        check(
            self.format != Format::Csv && self.delimiter.is_some(),
            "delimiter",
            "it applies only to format = \"csv\"",
        );
        let inner = self.members.as_ref().and_then(|members| members.paging.as_ref());
        for (key, paging) in
            [("paging", &self.paging)].into_iter().chain(inner.map(|it| ("members.paging", it)))
        {
            let in_body = matches!(paging.kind, PagingKind::NextUrl | PagingKind::Cursor);
            check(
                in_body && paging.path.is_none(),
                key,
                "this type needs path: where a page has the next URL or cursor",
            );
            check(
                !in_body && paging.path.is_some(),
                key,
                "path applies only to the types next-url and cursor",
            );
            check(in_body && !json, key, "this type needs format = \"json\"");
        }
        let fields =
            mapping.filter(|_| self.format != Format::Csv).into_iter().flat_map(Mapping::inputs);
        let fields = fields.map(|input| (input.key(), input.name.as_str()));
        let in_url = self
            .members
            .iter()
            .flat_map(|it| &it.url)
            .flat_map(Template::names)
            .map(|name| ("members.url", name));
        problems.extend(
            fields.chain(in_url).filter_map(|(key, name)| {
                Some(Problem::new(key, name.parse::<FieldPath>().err()?))
            }),
        );
        problems
    }

    pub(crate) fn secret_problems(&self, folder: &Path) -> Vec<Problem> {
        let secrets = [self.token(), self.password(), self.key()]
            .into_iter()
            .chain(self.oauth2.as_ref().map(OAuth2::secret));
        secrets
            .filter_map(|secret| secret.read(folder).err())
            .chain(self.tls().problem(folder))
            .collect()
    }
}

#[derive(Debug, Clone)]
pub(super) struct HttpUrl(pub(super) Url);

impl FromStr for HttpUrl {
    type Err = Invalid;

    /// The text is not repeated in errors, since it may hold a secret.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.ok_or_else(|| {
            Invalid("it is not a URL; write it like https://example.org/api".to_owned())
        })?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Invalid(
                "a secret is never given inline; use username and password_file".to_owned(),
            ));
        }
        Ok(Self(url))
    }
}

impl fmt::Display for HttpUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.0))
    }
}

crate::as_text!(HttpUrl);

/// A URL as messages show it: without the query, which may hold a key.
pub(super) fn shown(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}
