//! One connection, and searches that are complete or fail.

use std::path::Path;
use std::sync::Arc;

use futures_util::future::{BoxFuture, Shared};
use futures_util::{FutureExt, TryFutureExt};
use ldap3::asn1::{StructureTag, parse_tag};
use ldap3::controls::{PagedResults, RawControl};
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, LdapResult};

use super::entry::{Attribute, Entry};
use super::settings::{LdapSource, LdapUrl, Search};
use crate::text::{one_line, quote};
use crate::tls::connection_error;
use crate::{Limits, ReadError};

const PAGED_RESULTS: &str = "1.2.840.113556.1.4.319";

pub(super) struct Session<'a> {
    pub(super) ldap: Ldap,
    source: &'a LdapSource,
    limits: &'a Limits,
    /// Ends with the connection, and gives the cause. Dropping it closes the connection.
    ///
    /// It is not spawned, since ldap3 would then queue entries without bound.
    driver: Shared<BoxFuture<'static, Option<ReadError>>>,
}

/// The answer to one request, apart from its entries.
pub(super) struct SearchReply {
    pub(super) result: LdapResult,
    references: Vec<String>,
    entries: usize,
}

impl<'a> Session<'a> {
    pub(super) async fn open(
        source: &'a LdapSource,
        url: &LdapUrl,
        limits: &'a Limits,
        folder: &Path,
    ) -> Result<Self, ReadError> {
        let password = source.password().read(folder)?;
        let timeout = source.timeout().duration();
        let mut settings =
            LdapConnSettings::new().set_conn_timeout(timeout).set_starttls(source.starttls);
        if source.uses_tls(url) {
            settings = settings.set_config(Arc::new(source.tls().client_config(folder)?));
        }
        let (connection, ldap) = LdapConnAsync::from_url_with_settings(settings, &url.0)
            .await
            .map_err(|error| match error {
                LdapError::LdapResult { result } => {
                    refusal(&result).at("the server refused StartTLS")
                }
                error => broken(&error).at("cannot connect"),
            })?;
        let driving = super::survive(connection.drive().map_err(|cause| connection_error(&cause)));
        let session =
            Self { ldap, source, limits, driver: driving.map(Result::err).boxed().shared() };
        let mut ldap = session.ldap.clone();
        let ldap = ldap.with_timeout(timeout);
        let bound = match (&source.bind_dn, password) {
            (Some(dn), Some(password)) => {
                session.driving(ldap.simple_bind(dn, password.expose())).await
            }
            _ if source.sasl_external => session.driving(ldap.sasl_external_bind()).await,
            _ => return Ok(session),
        };
        match bound {
            Ok(result) if result.rc == 0 => Ok(session),
            Ok(result) => Err(refusal(&result).at("the server refused the bind")),
            Err(error) => Err(session.explain(broken(&error))),
        }
    }

    /// Reads from the connection whenever `work` has to wait.
    pub(super) async fn driving<T>(&self, work: impl Future<Output = T>) -> T {
        tokio::select! {
            biased;
            outcome = work => outcome,
            never = self.driver.clone().then(|_| std::future::pending()) => never,
        }
    }

    /// Adds why the connection ended, which only its driver knows.
    pub(super) fn explain(&self, error: ReadError) -> ReadError {
        match self.driver.peek() {
            Some(Some(cause)) => error.hint(cause.to_string()),
            _ => error,
        }
    }

    pub(super) async fn close(self) {
        _ = self
            .driving(self.ldap.clone().with_timeout(std::time::Duration::from_secs(1)).unbind())
            .await;
    }

    /// Gives every entry to `sink`, and returns the search references.
    ///
    /// It pages by hand, since ldap3's adapter reports success after a drop on a later page.
    pub(super) async fn search(
        &self,
        search: &Search,
        mut sink: impl FnMut(Entry) -> Result<(), ReadError>,
    ) -> Result<Vec<String>, ReadError> {
        let located = |error: ReadError| error.at(format!("searching {}", quote(&search.base)));
        let (mut ranged, mut references) = (Vec::new(), Vec::new());
        let mut cookie = Some(Vec::new());
        for page in 1.. {
            self.limits.check_pages(page).map_err(located)?;
            let begun = cookie.as_ref().is_some_and(|cookie| !cookie.is_empty());
            let paging = cookie
                .take()
                .map(|cookie| PagedResults { size: self.source.page_size(), cookie }.into());
            let asked_for_pages = paging.is_some();
            let sort = |entry: Entry| {
                if !entry.attributes.iter().any(Attribute::is_ranged) {
                    return sink(entry);
                }
                ranged.push(entry);
                Ok(())
            };
            let answer = self.request(search, paging, sort).await.map_err(located)?;
            // These are the ways in which servers say that they do not page.
            if asked_for_pages
                && !begun
                && answer.entries == 0
                && matches!(answer.result.rc, 2 | 11 | 12 | 53)
            {
                continue;
            }
            if answer.result.rc != 0 {
                return Err(located(refusal(&answer.result)));
            }
            references.extend(answer.references);
            match next_cookie(&answer.result).map_err(located)? {
                Some(next) if !next.is_empty() => cookie = Some(next),
                None if begun => {
                    return Err(located(ReadError::new(format!(
                        "page {page} does not say whether more follow"
                    ))));
                }
                _ => break,
            }
        }
        for entry in ranged {
            sink(self.complete(entry).await?)?;
        }
        Ok(references)
    }

    /// The entry that a value refers to, or nothing if this server does not have it.
    pub(super) async fn look_up(&self, search: &Search) -> Result<Option<Entry>, ReadError> {
        let (found, result) = self.first(search).await?;
        match (found, result.rc) {
            (Some(entry), 0) => self.complete(entry).await.map(Some),
            // Elsewhere, gone, or not a DN.
            (_, 0 | 10 | 32 | 34) => Ok(None),
            _ => Err(refusal(&result).at(format!("reading {}", quote(&search.base)))),
        }
    }

    async fn first(&self, search: &Search) -> Result<(Option<Entry>, LdapResult), ReadError> {
        let mut found = None;
        let keep = |entry| {
            found.get_or_insert(entry);
            Ok(())
        };
        let answer = self.request(search, None, keep).await?;
        Ok((found, answer.result))
    }

    pub(super) async fn request(
        &self,
        search: &Search,
        control: Option<RawControl>,
        mut sink: impl FnMut(Entry) -> Result<(), ReadError>,
    ) -> Result<SearchReply, ReadError> {
        let mut ldap = self.ldap.clone();
        if let Some(control) = control {
            ldap.with_controls(control);
        }
        ldap.with_timeout(self.source.timeout().duration());
        let started = ldap
            .streaming_search(&search.base, search.scope, &search.filter, &search.attributes)
            .await;
        let mut stream = started.map_err(|error| broken(&error))?;
        let (mut references, mut entries) = (Vec::new(), 0);
        while let Some(item) = stream.next().await.map_err(|error| broken(&error))? {
            if item.is_ref() {
                let urls = item
                    .0
                    .expect_constructed()
                    .into_iter()
                    .flatten()
                    .filter_map(StructureTag::expect_primitive);
                references.extend(urls.map(|url| quote(&String::from_utf8_lossy(&url))));
                self.limits.check_pages(references.len())?;
            } else if !item.is_intermediate() {
                let entry = Entry::parse(item.0)
                    .ok_or_else(|| ReadError::new("the server sent a malformed entry"))?;
                self.limits.check_entry(entry.size()).map_err(|error| error.at(entry.place()))?;
                entries += 1;
                sink(entry)?;
            }
        }
        Ok(SearchReply { result: stream.finish().await, references, entries })
    }

    /// Fetches the rest of each attribute that came in part.
    async fn complete(&self, mut entry: Entry) -> Result<Entry, ReadError> {
        let place = entry.place();
        for attribute in entry.attributes.iter_mut().filter(|attribute| attribute.is_ranged()) {
            let first = Attribute {
                name: attribute.name.clone(),
                values: std::mem::take(&mut attribute.values),
            };
            *attribute =
                self.all_ranges(&entry.dn, first).await.map_err(|error| error.at(&place))?;
        }
        Ok(entry)
    }

    async fn all_ranges(&self, dn: &str, mut part: Attribute) -> Result<Attribute, ReadError> {
        let (mut values, mut size, mut next) = (Vec::new(), 0, 0_usize);
        for page in 1.. {
            self.limits.check_pages(page)?;
            let range = part
                .range()
                .filter(|range| range.first == next && range.last.is_none_or(|last| last >= next));
            let Some((name, last)) = range.map(|range| (range.name.to_owned(), range.last)) else {
                break;
            };
            size += part.values.iter().map(Vec::len).sum::<usize>();
            self.limits.check_entry(size)?;
            values.append(&mut part.values);
            let Some(last) = last else { return Ok(Attribute { name, values }) };
            next = last.saturating_add(1);
            let wanted = format!("{name};range={next}-*");
            let (found, result) = self.first(&Search::entry(dn).asking([wanted.as_str()])).await?;
            if result.rc != 0 {
                return Err(refusal(&result).at(format!("reading {wanted}")));
            }
            let continues = |it: &Attribute| {
                it.range().is_some_and(|range| range.name.eq_ignore_ascii_case(&name))
            };
            part =
                found.into_iter().flat_map(|entry| entry.attributes).find(continues).ok_or_else(
                    || {
                        ReadError::new(format!(
                            "the server did not send {wanted}, so the values are incomplete"
                        ))
                    },
                )?;
        }
        Err(ReadError::new(format!(
            "the server sent {} where a range from {next} on was due",
            quote(&part.name)
        )))
    }
}

/// The paging cookie, if the answer has that control. ldap3's own parser panics on a bad one.
fn next_cookie(result: &LdapResult) -> Result<Option<Vec<u8>>, ReadError> {
    let Some(control) = result.ctrls.iter().find(|control| control.1.ctype == PAGED_RESULTS) else {
        return Ok(None);
    };
    let cookie = || {
        parse_tag(control.1.val.as_ref()?)
            .ok()?
            .1
            .expect_constructed()?
            .into_iter()
            .nth(1)?
            .expect_primitive()
    };
    cookie().map(Some).ok_or_else(|| ReadError::new("the server sent a malformed paging control"))
}

pub(super) fn broken(error: &LdapError) -> ReadError {
    match error {
        LdapError::Timeout { .. } => ReadError::new("timed out waiting for the server")
            .hint("if it is only slow, raise timeout"),
        LdapError::EndOfStream
        | LdapError::ResultRecv { .. }
        | LdapError::OpSend { .. }
        | LdapError::IdScrubSend { .. } => {
            ReadError::new("the connection was closed before the answer was complete")
        }
        error => connection_error(error),
    }
}

pub(super) fn refusal(result: &LdapResult) -> ReadError {
    const ASK: &str = "ask the directory's administrator to";
    let (name, advice) = match result.rc {
        3 => (
            "timeLimitExceeded",
            format!(
                "{ASK} raise the time limit for this account, or to index the filter's attributes"
            ),
        ),
        4 => (
            "sizeLimitExceeded",
            format!(
                "{ASK} lift the size limit on paged searches for this account (OpenLDAP: size.prtotal=unlimited)"
            ),
        ),
        11 => (
            "adminLimitExceeded",
            format!(
                "{ASK} raise the administrative (look-through or page size) limit for this account"
            ),
        ),
        8 | 13 => {
            ("stronger protection required", "use ldaps:// or set starttls = true".to_owned())
        }
        10 => (
            "referral",
            format!(
                "the server refers to {}; point url and base there",
                one_line(&result.refs.join(" "))
            ),
        ),
        32 => ("noSuchObject", "check the base, and that this account may see it".to_owned()),
        49 => ("invalid credentials", "check bind_dn and the password".to_owned()),
        1 | 48 | 50 => ("not allowed", format!("check bind_dn, or {ASK} let this account read")),
        _ => ("failure", "the directory's own log may say more".to_owned()),
    };
    let said =
        if result.text.is_empty() { String::new() } else { format!(": {}", quote(&result.text)) };
    ReadError::new(format!("{name} (LDAP result {}){said}", result.rc)).hint(advice)
}
