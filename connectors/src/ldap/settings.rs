use std::fmt;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use url::Url;

use super::dn::Dn;
use crate::secret::is_loopback;
use crate::text::quote;
use crate::{Invalid, Mapping, Problem, SecretRef, Span, TlsFiles};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LdapSource {
    /// ldaps://host or ldap://host, or a list of them to try in order.
    #[serde(deserialize_with = "one_or_many")]
    #[schemars(extend("type" = ["string", "array"]))]
    pub(super) url: Vec<LdapUrl>,
    /// Upgrades an ldap:// connection to TLS, or fails.
    #[serde(default)]
    pub(super) starttls: bool,
    /// Without it, the bind is anonymous.
    pub(super) bind_dn: Option<String>,
    password_file: Option<PathBuf>,
    password_env: Option<String>,
    /// Binds as the owner of the client certificate.
    #[serde(default)]
    pub(super) sasl_external: bool,
    /// Lets the password leave this machine without TLS.
    #[serde(default)]
    allow_cleartext: bool,
    /// The authorities to trust, in place of the system's.
    ca_file: Option<PathBuf>,
    client_cert_file: Option<PathBuf>,
    client_key_file: Option<PathBuf>,
    /// How long to wait for each reply. Default 60s.
    timeout: Option<Span>,
    /// Default 500.
    page_size: Option<NonZeroU16>,
    pub(super) people: PeopleSearch,
    /// Without it, groups come from an attribute of the person.
    pub(super) groups: Option<GroupSearch>,
    /// Whether members of a group inside a group count. Default true.
    nested: Option<bool>,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PeopleSearch {
    base: Base,
    /// By default, every entry that has a login.
    filter: Option<Filter>,
    #[serde(default)]
    scope: Scope,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupSearch {
    base: Base,
    /// By default, every entry of a common group class.
    filter: Option<Filter>,
    #[serde(default)]
    scope: Scope,
    /// By default member, uniqueMember and memberUid together.
    member: Option<Member>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Scope {
    Base,
    One,
    #[default]
    Sub,
}

/// The attribute that ties people to groups.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
pub(super) enum Member {
    #[serde(rename = "member")]
    Dn,
    #[serde(rename = "uniqueMember", alias = "uniquemember")]
    Unique,
    #[serde(rename = "memberUid", alias = "memberuid")]
    Uid,
    #[serde(rename = "memberOf", alias = "memberof")]
    Of,
}

impl Member {
    pub(super) fn attribute(self) -> &'static str {
        match self {
            Self::Dn => "member",
            Self::Unique => "uniqueMember",
            Self::Uid => "memberUid",
            Self::Of => "memberOf",
        }
    }
}

/// One search, ready to send.
#[derive(Clone)]
pub(super) struct Search {
    pub(super) base: String,
    pub(super) scope: ldap3::Scope,
    pub(super) filter: String,
    pub(super) attributes: Vec<String>,
}

impl Search {
    fn new(base: &Base, scope: Scope, filter: String) -> Self {
        let scope = match scope {
            Scope::Base => ldap3::Scope::Base,
            Scope::One => ldap3::Scope::OneLevel,
            Scope::Sub => ldap3::Scope::Subtree,
        };
        Self { base: base.0.clone(), scope, filter, attributes: Vec::new() }
    }

    pub(super) fn entry(dn: &str) -> Self {
        Self::new(&Base(dn.to_owned()), Scope::Base, "(objectClass=*)".to_owned())
    }

    pub(super) fn asking<'a>(mut self, names: impl IntoIterator<Item = &'a str>) -> Self {
        for name in names {
            if !self.attributes.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                self.attributes.push(name.to_owned());
            }
        }
        self
    }
}

impl PeopleSearch {
    pub(super) fn search(&self, mapping: &Mapping) -> Search {
        let login = mapping.naming_inputs().next().map_or("", |input| &input.name);
        let filter = self.filter.as_ref().map_or_else(|| format!("({login}=*)"), Filter::to_string);
        Search::new(&self.base, self.scope, filter)
    }
}

impl GroupSearch {
    pub(super) fn search(&self) -> Search {
        const ANY_GROUP: &str = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=groupOfMembers)(objectClass=posixGroup)(objectClass=group))";
        Search::new(
            &self.base,
            self.scope,
            self.filter.as_ref().map_or(ANY_GROUP, |it| &it.0).to_owned(),
        )
    }

    pub(super) fn members(&self) -> Vec<Member> {
        self.member.map_or(vec![Member::Dn, Member::Unique, Member::Uid], |only| vec![only])
    }
}

impl LdapSource {
    pub(super) fn password(&self) -> SecretRef<'_> {
        SecretRef::new("password", &self.password_file, &self.password_env)
    }

    pub(super) fn tls(&self) -> TlsFiles<'_> {
        TlsFiles {
            ca: self.ca_file.as_deref(),
            client_cert: self.client_cert_file.as_deref(),
            client_key: self.client_key_file.as_deref(),
        }
    }

    pub(super) fn uses_tls(&self, url: &LdapUrl) -> bool {
        self.starttls || url.0.scheme() == "ldaps"
    }

    pub(super) fn timeout(&self) -> Span {
        self.timeout.unwrap_or(Span::seconds(60))
    }

    pub(super) fn page_size(&self) -> i32 {
        self.page_size.map_or(500, |size| size.get().into())
    }

    pub(super) fn nested(&self) -> bool {
        self.nested.unwrap_or(true)
    }

    pub(crate) fn problems(&self, mapping: Option<&Mapping>) -> Vec<Problem> {
        let mut problems = Vec::new();
        let mut fault = |key: &str, message: &str| problems.push(Problem::new(key, message));
        match (&self.bind_dn, self.password().is_set()) {
            (Some(_), false) => fault("bind_dn", "it needs password_file or password_env"),
            (None, true) => fault("bind_dn", "a password is given, but no bind_dn to use it with"),
            (Some(dn), true) if dn.trim().is_empty() => {
                fault("bind_dn", "it is empty; leave it out to bind anonymously")
            }
            _ => {}
        }
        if self.sasl_external && (self.bind_dn.is_some() || self.client_cert_file.is_none()) {
            fault("sasl_external", "it needs client_cert_file, and no bind_dn");
        }
        for url in self.url.iter().filter(|url| !self.uses_tls(url)) {
            if self.bind_dn.is_some() && !is_loopback(&url.0) && !self.allow_cleartext {
                let advice = "use ldaps://, or set starttls = true, or allow_cleartext = true";
                fault("url", &format!("the password would go to {url} in clear; {advice}"));
            } else if self.ca_file.is_some() || self.client_cert_file.is_some() {
                fault(
                    "url",
                    &format!(
                        "certificates are given, but {url} has no TLS; use ldaps:// or set starttls = true"
                    ),
                );
            }
        }
        for input in mapping.into_iter().flat_map(Mapping::inputs) {
            let name = &input.name;
            if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._;".contains(&byte)) {
                fault(input.key(), &format!("{} is not an attribute name", quote(name)));
            }
        }
        problems
    }

    pub(crate) fn secret_problems(&self, folder: &Path) -> Vec<Problem> {
        self.password().read(folder).err().into_iter().chain(self.tls().problem(folder)).collect()
    }
}

fn one_or_many<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<LdapUrl>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "it must be a URL or a list of URLs")]
    enum Given {
        One(String),
        Many(Vec<String>),
    }
    let texts = match Given::deserialize(from)? {
        Given::One(text) => vec![text],
        Given::Many(texts) if texts.is_empty() => {
            return Err(serde::de::Error::custom("the list is empty"));
        }
        Given::Many(texts) => texts,
    };
    texts.iter().map(|text| text.parse().map_err(serde::de::Error::custom)).collect()
}

#[derive(Debug, Clone)]
pub(super) struct LdapUrl(pub(super) Url);

impl FromStr for LdapUrl {
    type Err = Invalid;

    /// The text is not repeated in errors, since it may hold a password.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let usable = |url: &Url| {
            ["ldap", "ldaps"].contains(&url.scheme())
                && url.host_str().is_some_and(|host| !host.is_empty())
                && url.username().is_empty()
                && url.password().is_none()
                && url.path().len() <= 1
                && url.query().is_none()
        };
        Url::parse(text).ok().filter(usable).map(Self).ok_or_else(|| {
            Invalid("write it like ldaps://ldap.example.org: a host, perhaps a port, and no user or base".to_owned())
        })
    }
}

impl fmt::Display for LdapUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

crate::as_text!(LdapUrl);

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
struct Base(String);

impl TryFrom<String> for Base {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        if text.is_empty() || Dn::parse(&text).is_some() {
            return Ok(Self(text));
        }
        Err(Invalid(format!(
            "{} is not a DN; write it like ou=people,dc=example,dc=org",
            quote(&text)
        )))
    }
}

#[derive(Debug, Clone)]
struct Filter(String);

impl FromStr for Filter {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        // The parser recurses, and no real filter nests this deep.
        let shallow =
            ["(&", "(|", "(!"].iter().map(|open| text.matches(open).count()).sum::<usize>() <= 200;
        if shallow && ldap3::parse_filter(text.trim()).is_ok() {
            return Ok(Self(text.trim().to_owned()));
        }
        Err(Invalid(format!(
            "{} is not an LDAP filter; write it like (objectClass=person)",
            quote(text)
        )))
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

crate::as_text!(Filter);
