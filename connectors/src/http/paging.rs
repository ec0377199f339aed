//! Walks a list to its end, and checks that the end is real.

use std::hash::{BuildHasher, Hash};

use foldhash::HashSet;
use foldhash::quality::FixedState;
use reqwest::header::{HeaderName, LINK};
use serde_json::Value;
use url::Url;

use super::body::Reply;
use super::link::next_target;
use super::settings::{Paging, PagingKind, shown};
use crate::text::quote;
use crate::{Limits, ReadError};

const TOTALS: [&str; 8] = [
    "totalResults",
    "@odata.count",
    "total",
    "total_count",
    "totalCount",
    "totalElements",
    "totalItems",
    "count",
];
const NEXT_PAGES: [&str; 10] = [
    "@odata.nextLink",
    "next",
    "nextLink",
    "next_url",
    "next_page",
    "nextPage",
    "next_cursor",
    "nextCursor",
    "nextPageToken",
    "next_page_token",
];
const MORE: [&str; 3] = ["has_more", "hasMore", "more"];
/// The objects in which APIs keep such keys, beside the page itself.
const ENVELOPES: [&str; 6] =
    ["meta", "links", "_links", "paging", "pagination", "response_metadata"];

pub(super) fn fingerprint(item: &impl Hash) -> u64 {
    FixedState::default().hash_one(item)
}

pub(super) struct Pager<'a> {
    paging: &'a Paging,
    first: Url,
    next: Option<Url>,
    pub(super) pages: usize,
    items: usize,
    distinct: HashSet<u64>,
    /// Fingerprints of the pages and URLs so far.
    visited: HashSet<u64>,
    total: Option<usize>,
}

impl<'a> Pager<'a> {
    pub(super) fn new(mut first: Url, paging: &'a Paging) -> Self {
        if let Some(size) = paging.size {
            let usual = if paging.kind == PagingKind::Page { "per_page" } else { "limit" };
            first = with_param(
                &first,
                paging.size_param.as_deref().unwrap_or(usual),
                &size.to_string(),
            );
        }
        let (distinct, visited) = Default::default();
        let mut pager =
            Self { paging, first, next: None, pages: 0, items: 0, distinct, visited, total: None };
        pager.next = pager.counted_url().or_else(|| Some(pager.first.clone()));
        pager
    }

    pub(super) fn next_url(&mut self) -> Option<Url> {
        self.next.take()
    }

    /// The page being read, as messages name it.
    pub(super) fn place(&self) -> String {
        match self.pages {
            0 => shown(&self.first),
            done => format!("{}, page {}", shown(&self.first), done + 1),
        }
    }

    /// Counts by what was received, not by what was asked for: servers cap the page size.
    fn counted_url(&self) -> Option<Url> {
        let (usual, position) = match self.paging.kind {
            PagingKind::Offset => {
                ("offset", self.paging.start.unwrap_or(0).saturating_add(self.items))
            }
            PagingKind::Page => ("page", self.paging.start.unwrap_or(1).saturating_add(self.pages)),
            _ => return None,
        };
        Some(with_param(
            &self.first,
            self.paging.param.as_deref().unwrap_or(usual),
            &position.to_string(),
        ))
    }

    /// Takes in a page, given a fingerprint for each of its items, and finds the next one.
    pub(super) fn advance(
        &mut self,
        reply: &Reply,
        page: &Value,
        items: &[u64],
        limits: &Limits,
    ) -> Result<(), ReadError> {
        if !items.is_empty() && !self.visited.insert(fingerprint(&items)) {
            return Err(ReadError::new("the server repeats an earlier page")
                .hint("it may ignore the paging parameter; check paging.param"));
        }
        self.pages += 1;
        self.items += items.len();
        limits.check_records(self.items)?;
        // The highest total counts: a list that shrank under an offset has skipped records.
        self.total = self.total.max(self.stated_total(reply, page)?);
        self.distinct.extend(items);
        let in_body = || self.paging.path.as_ref().map_or(Ok(None), |path| path.text(page));
        let join = |target: &str| {
            reply
                .url
                .join(target)
                .map_err(|_| ReadError::new("the link to the next page is malformed"))
        };
        self.next = match self.paging.kind {
            PagingKind::Link => None,
            PagingKind::NextUrl => in_body()?.map(|target| join(&target)).transpose()?,
            PagingKind::Cursor => in_body()?.map(|cursor| {
                with_param(&self.first, self.paging.param.as_deref().unwrap_or("cursor"), &cursor)
            }),
            _ if items.is_empty()
                || (self.total == Some(self.items) && self.total_is_sure(page)) =>
            {
                None
            }
            _ => self.counted_url(),
        };
        if self.next.is_none() && self.counted_url().is_none() {
            self.next = linked(reply)?.as_deref().map(join).transpose()?;
        }
        match &self.next {
            Some(next) if !self.visited.insert(fingerprint(next)) => {
                Err(ReadError::new("the link to the next page leads in a circle"))
            }
            Some(_) => limits.check_pages(self.pages + 1),
            None => self.check_complete(page),
        }
    }

    fn stated_total(&self, reply: &Reply, page: &Value) -> Result<Option<usize>, ReadError> {
        if self.paging.ignore_total {
            return Ok(None);
        }
        if let Some(path) = &self.paging.total {
            let total = path.text(page)?.and_then(|text| text.parse().ok()).or(self.total);
            return total
                .map(Some)
                .ok_or_else(|| ReadError::new(format!("the answer states no total at {path}")));
        }
        let number = |value: &Value| {
            value
                .as_u64()
                .and_then(|it| it.try_into().ok())
                .or_else(|| value.as_str()?.parse().ok())
        };
        let in_header = || reply.header(HeaderName::from_static("x-total-count"))?.parse().ok();
        Ok(hints(page, &TOTALS).find_map(|(_, value)| number(value)).or_else(in_header))
    }

    /// A guessed total may be only this page's count, so it ends a list only after the first page.
    fn total_is_sure(&self, page: &Value) -> bool {
        self.paging.total.is_some() || self.pages > 1 || page.get("totalResults").is_some()
    }

    fn check_complete(&self, page: &Value) -> Result<(), ReadError> {
        if let Some(total) = self.total.filter(|&total| self.distinct.len() < total) {
            return Err(ReadError::new(format!(
                "the server states a total of {total} records, but gave {} distinct ones",
                self.distinct.len()
            ))
            .hint(
                "check paging; if the total is known to be wrong, set paging.ignore_total = true",
            ));
        }
        let leads_on = |value: &Value| match value {
            Value::String(text) => !text.is_empty(),
            Value::Number(number) => number.as_u64().is_some_and(|page| page > 0),
            Value::Object(link) => link.get("href").is_some_and(Value::is_string),
            _ => false,
        };
        let next = hints(page, &NEXT_PAGES)
            .find(|(_, value)| leads_on(value) && self.counted_url().is_none());
        match next.or_else(|| hints(page, &MORE).find(|(_, value)| **value == Value::Bool(true))) {
            Some((key, _)) => Err(ReadError::new(format!(
                "the answer's {} says that more pages follow",
                quote(key)
            ))
            .hint("set paging, like  paging = { type = \"next-url\", path = \"next\" }")),
            None => Ok(()),
        }
    }
}

fn hints<'v>(
    page: &'v Value,
    keys: &'static [&str],
) -> impl Iterator<Item = (&'static str, &'v Value)> {
    let objects =
        move || [page].into_iter().chain(ENVELOPES.iter().filter_map(move |key| page.get(key)));
    keys.iter()
        .flat_map(move |&key| objects().filter_map(move |object| Some((key, object.get(key)?))))
}

fn linked(reply: &Reply) -> Result<Option<String>, ReadError> {
    for header in reply.headers.get_all(LINK) {
        if let Some(target) = next_target(&String::from_utf8_lossy(header.as_bytes()))? {
            return Ok(Some(target.to_owned()));
        }
    }
    Ok(None)
}

/// Sets one parameter, and leaves the others exactly as they were written.
fn with_param(url: &Url, name: &str, value: &str) -> Url {
    let encode = |text| percent_encoding::utf8_percent_encode(text, super::RESERVED).to_string();
    let is_other = |pair: &&str| {
        url::form_urlencoded::parse(pair.as_bytes()).next().is_some_and(|(key, _)| key != name)
    };
    let mut pairs: Vec<String> =
        url.query().unwrap_or_default().split('&').filter(is_other).map(str::to_owned).collect();
    pairs.push(format!("{}={}", encode(name), encode(value)));
    let mut url = url.clone();
    url.set_query(Some(&pairs.join("&")));
    url
}
