//! One paged list, page by page, in any format.

use reqwest::StatusCode;
use reqwest::header::HeaderMap;
use serde_json::Value;
use url::Url;

use super::CachedResponse;
use super::body::Reply;
use super::client::Client;
use super::json::{self, RecordsPath};
use super::paging::{Pager, fingerprint};
use super::settings::{Format, Paging};
use crate::ReadError;
use crate::collector::Collector;
use crate::csv::read_table;

pub(super) struct List<'a> {
    client: &'a Client<'a>,
    pager: Pager<'a>,
    /// Only for a list that is the whole read.
    caching: bool,
    pub(super) cache: Option<CachedResponse>,
}

impl<'a> List<'a> {
    pub(super) fn new(client: &'a Client<'a>, url: Url, paging: &'a Paging) -> Self {
        Self { client, pager: Pager::new(url, paging), caching: false, cache: None }
    }

    pub(super) fn cached(self, cache: Option<CachedResponse>) -> Self {
        Self { caching: true, cache, ..self }
    }

    pub(super) fn pages(&self) -> usize {
        self.pager.pages
    }

    async fn fetch(&mut self, url: Url) -> Result<Reply, ReadError> {
        let source = self.client.source;
        let first = self.caching && self.pager.pages == 0;
        let known = self.cache.take().filter(|_| first);
        let conditions =
            known.as_ref().map_or_else(HeaderMap::new, |known| known.conditions(source));
        let mut reply = self.client.get(url, &conditions).await?;
        match known {
            Some(known) if reply.status == StatusCode::NOT_MODIFIED => {
                known.fill(&mut reply);
                self.cache = Some(known);
            }
            _ if first => self.cache = CachedResponse::of(&reply, source),
            _ => {}
        }
        // JSON shows by itself where it ends; lines do not.
        if !reply.framed
            && !source.allow_unknown_length
            && matches!(source.format, Format::Csv | Format::Jsonl)
        {
            return Err(ReadError::new(
                "the answer has neither a length nor chunks, so a cut-off one would look complete",
            )
            .hint("have the server send Content-Length, or set allow_unknown_length = true"));
        }
        Ok(reply)
    }

    /// Gives each JSON record to `sink`.
    pub(super) async fn each_record(
        &mut self,
        path: &RecordsPath,
        mut sink: impl FnMut(&Value) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        while let Some(url) = self.pager.next_url() {
            let place = self.pager.place();
            let mut reply = self.fetch(url).await.map_err(|error| error.at(&place))?;
            self.json_page(&mut reply, path, &mut sink).map_err(|error| error.at(&place))?;
        }
        Ok(())
    }

    fn json_page(
        &mut self,
        reply: &mut Reply,
        path: &RecordsPath,
        sink: &mut impl FnMut(&Value) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let (source, limits) = (self.client.source, self.client.limits);
        let text = reply.take_text(source.encoding)?;
        if source.format == Format::Jsonl {
            let mut items = Vec::new();
            for (number, line) in
                (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty())
            {
                let parsed = limits.check_row(line.len()).and_then(|()| json::parse(line, limits));
                sink(&parsed.map_err(|error| error.at(format!("line {number}")))?)?;
                items.push(fingerprint(&line));
            }
            return self.pager.advance(reply, &Value::Null, &items, limits);
        }
        let mut page = json::parse(&text, limits)?;
        drop(text);
        if source.format == Format::Scim {
            super::scim::complete_page(&mut page)?;
        }
        let (items, records) = path.split(&page)?;
        // A SCIM resource is the same one even if it changed between two pages.
        let identity = |item: &&Value| {
            fingerprint(item.get("id").filter(|_| source.format == Format::Scim).unwrap_or(item))
        };
        self.pager.advance(
            reply,
            &page,
            &items.iter().map(identity).collect::<Vec<_>>(),
            limits,
        )?;
        records.into_iter().try_for_each(sink)
    }

    pub(super) async fn read_csv(
        &mut self,
        collector: &mut Collector<'_>,
    ) -> Result<(), ReadError> {
        let source = self.client.source;
        while let Some(url) = self.pager.next_url() {
            let place = self.pager.place();
            let located = |error: ReadError| error.at(&place);
            let mut reply = self.fetch(url).await.map_err(located)?;
            let body = std::mem::take(&mut reply.body);
            let mut rows = Vec::new();
            // A page after the last may come without even a header.
            if !body.is_empty() || self.pager.pages == 0 {
                let encoding = source.encoding.or(reply.charset());
                let note_row = |row: &str| rows.push(fingerprint(&row.trim_end()));
                tokio::task::block_in_place(|| {
                    read_table(body, encoding, source.delimiter, collector, note_row)
                })
                .map_err(located)?;
            }
            self.pager.advance(&reply, &Value::Null, &rows, self.client.limits).map_err(located)?;
        }
        Ok(())
    }
}
