//! A sign-in that is under way. Each has a cookie of its own, so that tabs do not get in each
//! other's way.

use axum::http::{HeaderMap, HeaderName};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::secrets::{self, NoRandomness};
use crate::web::sign_in::cookies;

const LASTS_SECONDS: i64 = 900;
const LONGEST_PATH: usize = 1500;
/// In bytes. Proxies refuse a request whose cookies pass about 8 KB.
const ROOM_FOR_EARLIER_ATTEMPTS: usize = 4000;

/// What ties the provider's answer to the browser that asked.
#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    #[serde(skip)]
    pub(super) state: String,
    pub(super) nonce: String,
    /// For PKCE.
    pub(super) verifier: String,
    next: String,
}

fn is_path(text: &str) -> bool {
    text.starts_with('/')
        && text.len() < LONGEST_PATH
        && text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn cookie_name(state: &str) -> String {
    format!("{}{state}", cookies::ATTEMPT)
}

impl Attempt {
    /// `next` is the page to go on to afterwards.
    pub(super) fn new(next: Option<String>) -> Result<Self, NoRandomness> {
        Ok(Self {
            state: secrets::random()?,
            nonce: secrets::random()?,
            verifier: secrets::random()?,
            next: next.filter(|next| is_path(next)).unwrap_or_else(|| "/".to_owned()),
        })
    }

    /// The attempt with this state, if this browser has begun it.
    pub(super) fn find(headers: &HeaderMap, state: &str) -> Option<Self> {
        let stored = serde_json::from_str(&cookies::get(headers, &cookie_name(state))?).ok()?;
        Some(Self { state: state.to_owned(), ..stored })
    }

    /// Stores this attempt, and drops the oldest ones if abandoned attempts have piled up.
    pub(super) fn remember(
        &self,
        headers: &HeaderMap,
        config: &Config,
    ) -> Vec<(HeaderName, String)> {
        let value = serde_json::to_string(self).unwrap_or_default();
        let mut jar = vec![cookies::set(config, &cookie_name(&self.state), &value, LASTS_SECONDS)];
        // Browsers send the oldest cookie first.
        let earlier: Vec<_> =
            cookies::all(headers).filter(|(name, _)| name.starts_with(cookies::ATTEMPT)).collect();
        let mut bytes = 0;
        for (name, value) in earlier.into_iter().rev() {
            bytes += name.len() + value.len();
            if bytes > ROOM_FOR_EARLIER_ATTEMPTS {
                jar.push(cookies::clear(config, name));
            }
        }
        jar
    }

    pub(super) fn forget(&self, config: &Config) -> (HeaderName, String) {
        cookies::clear(config, &cookie_name(&self.state))
    }

    /// With the site's own origin in front, no path can lead elsewhere.
    pub(super) fn next_page(&self, config: &Config) -> String {
        let path = if is_path(&self.next) { self.next.as_str() } else { "/" };
        config.web.link(path).unwrap_or_else(|| "/".to_owned())
    }
}
