//! Cookies. Their values are Base64, so any text is safe in them.

use axum::http::{HeaderMap, HeaderName, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::config::Config;

pub const SESSION: &str = "rosterd_session";
/// A sign-in that is under way.
pub const ATTEMPT: &str = "rosterd_attempt";
/// A message for the page that follows a change.
pub const NOTICE: &str = "rosterd_notice";

pub fn get(headers: &HeaderMap, name: &str) -> Option<String> {
    let all = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    let value = all
        .into_iter()
        .find_map(|pair| pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"="))?;
    String::from_utf8(URL_SAFE_NO_PAD.decode(value).ok()?).ok().filter(|value| !value.is_empty())
}

pub fn set(config: &Config, name: &str, value: &str, seconds: i64) -> (HeaderName, String) {
    let secure = if config.web.link("").is_some_and(|url| url.starts_with("https:")) {
        "; Secure"
    } else {
        ""
    };
    (
        header::SET_COOKIE,
        format!(
            "{name}={}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
            URL_SAFE_NO_PAD.encode(value)
        ),
    )
}

pub fn clear(config: &Config, name: &str) -> (HeaderName, String) {
    set(config, name, "", 0)
}
