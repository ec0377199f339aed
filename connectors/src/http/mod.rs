//! APIs and files over HTTP.

mod auth;
mod body;
mod cache;
mod client;
mod json;
mod link;
mod list;
mod members;
mod paging;
mod scim;
mod settings;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
use serde_json::Value;

use crate::collector::Collector;
use crate::{Place, ReadError};
pub use cache::CachedResponse;
use client::Client;
use json::{FieldPath, Mapped};
use list::List;
use settings::Format;
pub use settings::HttpSource;

/// What must be escaped for a value to stay one value in a URL.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

impl HttpSource {
    pub(crate) async fn read<'a>(
        &self,
        mut collector: Collector<'a>,
    ) -> Result<Collector<'a>, ReadError> {
        let client = Client::new(self, collector.limits(), collector.context)?;
        match (self.format, &self.members) {
            (Format::Scim, _) => scim::read(&client, &mut collector).await?,
            (_, Some(members)) => members::read(&client, members, &mut collector).await?,
            _ => self.read_list(&client, &mut collector).await?,
        }
        Ok(collector)
    }

    async fn read_list(
        &self,
        client: &Client<'_>,
        collector: &mut Collector<'_>,
    ) -> Result<(), ReadError> {
        let mut list = List::new(client, self.url.0.clone(), &self.paging)
            .cached(collector.last.response.clone());
        if self.format == Format::Csv {
            list.read_csv(collector).await?;
        } else {
            let paths = &field_paths(collector)?;
            let records = self.records.clone().unwrap_or_default();
            list.each_record(&records, |value| {
                survey("", value, collector);
                collector.record(next_place("record", collector), &Mapped { value, paths })
            })
            .await?;
        }
        collector.detected("pages", list.pages());
        collector.memory.response = list.cache;
        Ok(())
    }
}

fn field_paths(collector: &Collector) -> Result<crate::mapping::Resolved<FieldPath>, ReadError> {
    Ok(collector.mapping.resolve(|input| input.name.parse())?)
}

fn next_place(what: &str, collector: &Collector) -> Place {
    Place::Named(format!("{what} {}", collector.seen() + 1).into())
}

fn survey(label: &str, record: &Value, collector: &mut Collector) {
    let offered = &mut collector.survey.offered;
    if collector.context.survey && offered.len() < 500 {
        json::offered(record, "", &mut |path| _ = offered.insert(format!("{label}{path}")));
    }
}
