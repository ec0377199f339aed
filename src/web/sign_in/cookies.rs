//! Cookies. Their values are Base64, so any text is safe in them.

use axum::http::{HeaderMap, HeaderName, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::config::Config;

pub const SESSION: &str = "rosterd_session";
/// Begins the name of the cookie of each sign-in that is under way.
pub const ATTEMPT: &str = "rosterd_attempt_";
/// A message for the page that follows a change.
pub const NOTICE: &str = "rosterd_notice";

pub fn get(headers: &HeaderMap, name: &str) -> Option<String> {
    let (_, encoded) = all(headers).find(|(found, _)| *found == name)?;
    let value = String::from_utf8(URL_SAFE_NO_PAD.decode(encoded).ok()?).ok()?;
    if value.is_empty() { None } else { Some(value) }
}

/// Names with their encoded values. Another program's odd bytes spoil only its own cookie.
pub fn all(headers: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    let lines = headers.get_all(header::COOKIE).into_iter();
    lines
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .filter_map(|pair| std::str::from_utf8(pair).ok()?.trim().split_once('='))
}

pub fn set(config: &Config, name: &str, value: &str, seconds: i64) -> (HeaderName, String) {
    let value = URL_SAFE_NO_PAD.encode(value);
    let mut cookie = format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax");
    if config.web.link("").is_some_and(|origin| origin.starts_with("https:")) {
        cookie += "; Secure";
    }
    (header::SET_COOKIE, cookie)
}

pub fn clear(config: &Config, name: &str) -> (HeaderName, String) {
    set(config, name, "", 0)
}
