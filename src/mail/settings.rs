use std::path::{Path, PathBuf};

use rosterd_connectors::{Problem, SecretRef, TlsFiles, is_loopback};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Address;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MailConfig {
    pub host: String,
    /// By default 587, 465 or 25, as tls says.
    port: Option<u16>,
    #[serde(default)]
    pub tls: MailTls,
    pub from: Address,
    pub username: Option<String>,
    password_file: Option<PathBuf>,
    password_env: Option<String>,
    /// Lets the password leave this machine without TLS.
    #[serde(default)]
    allow_cleartext: bool,
    /// The authorities to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
    /// Who is told of holds and failing sources.
    #[serde(default)]
    pub operators: Vec<Address>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MailTls {
    #[default]
    Starttls,
    Implicit,
    None,
}

impl MailConfig {
    pub fn port(&self) -> u16 {
        self.port.unwrap_or(match self.tls {
            MailTls::Starttls => 587,
            MailTls::Implicit => 465,
            MailTls::None => 25,
        })
    }

    pub fn password(&self) -> SecretRef<'_> {
        SecretRef::new("password", &self.password_file, &self.password_env)
    }

    pub fn tls_files(&self) -> TlsFiles<'_> {
        TlsFiles { ca: self.ca_file.as_deref(), ..TlsFiles::default() }
    }

    pub fn problems(&self) -> Vec<Problem> {
        let host =
            if self.host.contains(':') { format!("[{}]", self.host) } else { self.host.clone() };
        let url = url::Url::parse(&format!("smtp://{host}"))
            .ok()
            .filter(|url| url.has_host() && url.path().is_empty());
        let exposed = self.tls == MailTls::None
            && !self.allow_cleartext
            && !url.as_ref().is_some_and(is_loopback);
        let checks = [
            (
                url.is_none(),
                "host",
                "write it like smtp.example.org, with the port as a key of its own",
            ),
            (
                self.username.is_some() != self.password().is_set(),
                "username",
                "username and password_file (or password_env) go together",
            ),
            (
                self.username.is_some() && exposed,
                "tls",
                "the password would be sent in clear; use TLS, or set allow_cleartext = true",
            ),
        ];
        checks
            .into_iter()
            .filter(|(wrong, ..)| *wrong)
            .map(|(_, key, message)| Problem::new(key, message))
            .collect()
    }

    pub fn secret_problems(&self, folder: &Path) -> Vec<Problem> {
        self.password()
            .read(folder)
            .err()
            .into_iter()
            .chain(self.tls_files().problem(folder))
            .collect()
    }
}
