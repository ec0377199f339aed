//! Requests that stay on the configured origin, with retries.

use std::time::Duration;

use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{RequestBuilder, StatusCode};
use tokio::time::Instant;
use url::Url;

use super::auth::Credentials;
use super::body::Reply;
use super::settings::{Format, HttpSource, shown};
use crate::secret::is_loopback;
use crate::tls::connection_error;
use crate::{Context, Limits, ReadError, explain_tls};

const REDIRECTS: usize = 5;
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

pub(super) struct Client<'a> {
    pub(super) source: &'a HttpSource,
    pub(super) limits: &'a Limits,
    pub(super) http: reqwest::Client,
    headers: HeaderMap,
    credentials: Credentials<'a>,
    deadline: Instant,
}

impl<'a> Client<'a> {
    pub(super) fn new(
        source: &'a HttpSource,
        limits: &'a Limits,
        context: &Context,
    ) -> Result<Self, ReadError> {
        let mut tls = source.tls().client_config(&context.folder)?;
        tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        let mut builder = reqwest::Client::builder()
            .tls_backend_preconfigured(tls)
            .user_agent(concat!("rosterd/", env!("CARGO_PKG_VERSION")))
            // reqwest would carry credentials through some redirects to another origin.
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(source.timeout().duration())
            .read_timeout(source.timeout().duration());
        if is_loopback(&source.url.0) {
            builder = builder.no_proxy();
        }
        let mut headers = source.headers()?;
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip, deflate"));
        headers.entry(header::ACCEPT).or_insert(HeaderValue::from_static(match source.format {
            Format::Json => "application/json",
            Format::Jsonl => "application/x-ndjson, application/jsonl, */*;q=0.1",
            Format::Csv => "text/csv, */*;q=0.1",
            Format::Scim => "application/scim+json, application/json",
        }));
        Ok(Self {
            source,
            limits,
            http: builder.build().map_err(|error| connection_error(&error))?,
            headers,
            credentials: Credentials::read(source, &context.folder)?,
            deadline: Instant::now() + limits.time().duration(),
        })
    }

    /// A reply with status 200, or 304 if there are `conditions`.
    pub(super) async fn get(
        &self,
        mut url: Url,
        conditions: &HeaderMap,
    ) -> Result<Reply, ReadError> {
        for _ in 0..=REDIRECTS {
            if url.origin() != self.source.url.0.origin()
                || !url.username().is_empty()
                || url.password().is_some()
            {
                return Err(ReadError::new(format!(
                    "the server points to another origin, {}",
                    shown(&url)
                ))
                .hint(
                    "credentials never follow it there; if that address is right, put it in url",
                ));
            }
            let reply = self.get_authorized(&url, conditions).await?;
            match (reply.status, reply.header(header::LOCATION)) {
                (StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION, _) => {
                    return Ok(reply);
                }
                (StatusCode::NOT_MODIFIED, _) if !conditions.is_empty() => return Ok(reply),
                (status, Some(location)) if status.is_redirection() => {
                    url = url
                        .join(location)
                        .map_err(|_| ReadError::new("the server redirects to a malformed URL"))?;
                }
                (status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN), _) => {
                    return Err(
                        answered(status).hint("check the credentials, and what they may read")
                    );
                }
                (status, _) => return Err(answered(status)),
            }
        }
        Err(ReadError::new(format!("the server redirects more than {REDIRECTS} times")))
    }

    /// A token can be revoked, or run out, in the middle of a read; then it is renewed.
    async fn get_authorized(&self, url: &Url, conditions: &HeaderMap) -> Result<Reply, ReadError> {
        let mut renewals = 0;
        loop {
            let credentials = self.credentials.headers(self).await?;
            let headers = [&self.headers, conditions, &credentials];
            let request = || {
                headers
                    .iter()
                    .fold(self.http.get(url.clone()), |it, &more| it.headers(more.clone()))
            };
            let reply = self.send(request).await?;
            if reply.status != StatusCode::UNAUTHORIZED
                || renewals == 2
                || !self.credentials.discard(&credentials).await
            {
                return Ok(reply);
            }
            renewals += 1;
        }
    }

    /// Sends until there is an answer that another attempt would not change.
    pub(super) async fn send(
        &self,
        request: impl Fn() -> RequestBuilder,
    ) -> Result<Reply, ReadError> {
        let (mut backoff, mut attempts) = (FIRST_BACKOFF, 0_u16);
        loop {
            attempts += 1;
            let outcome =
                async { Reply::receive(request().send().await?, self.limits).await }.await;
            let (error, asked) = match outcome {
                Ok(Ok(reply))
                    if reply.status.is_server_error()
                        || matches!(reply.status.as_u16(), 408 | 429) =>
                {
                    (answered(reply.status), retry_after(&reply))
                }
                Ok(settled) => return settled,
                Err(error) => (self.failed(error), None),
            };
            if attempts > self.source.retries().into() || explain_tls(&error.to_string()).is_some()
            {
                return Err(if attempts > 1 {
                    error.hint(format!("gave up after {attempts} attempts"))
                } else {
                    error
                });
            }
            let wait = asked.unwrap_or(backoff);
            if wait >= self.deadline.saturating_duration_since(Instant::now()) {
                return Err(error.hint(format!(
                    "waiting {}s for another attempt would pass limits.time",
                    wait.as_secs()
                )));
            }
            tracing::debug!(%error, ?wait, "retrying");
            tokio::time::sleep(wait).await;
            backoff = (backoff * 2).min(LONGEST_BACKOFF);
        }
    }

    fn failed(&self, error: reqwest::Error) -> ReadError {
        if error.is_timeout() {
            return ReadError::new(format!("timed out after {} of silence", self.source.timeout()))
                .hint("if the server is only slow, raise timeout");
        }
        let what = if error.is_connect() { "cannot connect" } else { "the answer was cut off" };
        connection_error(&error.without_url()).at(what)
    }
}

pub(super) fn answered(status: StatusCode) -> ReadError {
    ReadError::new(format!("the server answered {status}"))
}

fn retry_after(reply: &Reply) -> Option<Duration> {
    let value = reply.header(header::RETRY_AFTER)?;
    if let Ok(seconds) = value.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let at =
        |text| chrono::DateTime::parse_from_rfc2822(text).ok().map(std::time::SystemTime::from);
    // The server's own clock is the better base, since ours may differ.
    match reply.header(header::DATE).and_then(at) {
        Some(now) => at(value)?.duration_since(now).ok(),
        None => at(value)?.elapsed().err().map(|ahead| ahead.duration()),
    }
}
