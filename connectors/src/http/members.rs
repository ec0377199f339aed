//! APIs that list groups first, and then each group's members.

use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;
use serde_json::Value;
use url::Url;

use super::client::Client;
use super::json::{FieldPath, Mapped, RecordsPath};
use super::list::List;
use super::settings::{Members, Paging};
use super::{RESERVED, field_paths, survey};
use crate::collector::{Collector, GroupRefs};
use crate::text::quote;
use crate::{Place, ReadError, Template};

struct Group {
    name: String,
    paths: GroupRefs,
}

pub(super) async fn read(
    client: &Client<'_>,
    members: &Members,
    collector: &mut Collector<'_>,
) -> Result<(), ReadError> {
    let source = client.source;
    let paths = &field_paths(collector)?;
    let groups_at = source.records.clone().unwrap_or_default();
    let members_at = members.records.as_ref().unwrap_or(&groups_at);
    let add =
        |group: &Group, records: &mut dyn Iterator<Item = &Value>, collector: &mut Collector| {
            for (number, value) in (1..).zip(records) {
                survey("members: ", value, collector);
                let place = Place::Named(format!("member {number} of {}", group.name).into());
                if let Some(person) = collector.person(place, &Mapped { value, paths })?.person() {
                    group.paths.iter().try_for_each(|&path| collector.grant(person, path))?;
                }
            }
            Ok::<_, ReadError>(())
        };
    let (mut waiting, mut count) = (Vec::new(), 0);
    List::new(client, source.url.0.clone(), &source.paging)
        .each_record(&groups_at, |value| {
            count += 1;
            survey("groups: ", value, collector);
            let name = format!(
                "group {}",
                value.get("id").map_or(count.to_string(), |id| id.to_string().replace('"', ""))
            );
            let group =
                Group { paths: collector.directory_group(&name, &Mapped { value, paths })?, name };
            match &members.url {
                Some(template) => waiting.push((
                    member_url(&source.url.0, template, value).map_err(|it| it.at(&group.name))?,
                    group,
                )),
                None => add(
                    &group,
                    &mut members_at.split(value).map_err(|it| it.at(&group.name))?.1.into_iter(),
                    collector,
                )?,
            }
            Ok(())
        })
        .await?;
    collector.detected("groups", count);

    let paging = members.paging.as_ref().unwrap_or(&source.paging);
    let at_once = members.concurrency.map_or(4, |bound| bound.get().into());
    let mut waiting = waiting.into_iter();
    // In order, so that the listing does not depend on which answer came first.
    let mut running = FuturesOrdered::new();
    loop {
        for (url, group) in waiting.by_ref().take(at_once - running.len()) {
            running.push_back(fetch(client, url, paging, members_at, group));
        }
        let Some((group, records)) = running.next().await.transpose()? else { return Ok(()) };
        add(&group, &mut records.iter(), collector)?;
    }
}

async fn fetch(
    client: &Client<'_>,
    url: Url,
    paging: &Paging,
    path: &RecordsPath,
    group: Group,
) -> Result<(Group, Vec<Value>), ReadError> {
    let mut records = Vec::new();
    let keep = |record: &Value| {
        records.push(record.clone());
        Ok(())
    };
    List::new(client, url, paging).each_record(path, keep).await?;
    Ok((group, records))
}

fn member_url(base: &Url, template: &Template, group: &Value) -> Result<Url, ReadError> {
    let mut values = Vec::new();
    for name in template.names() {
        // Dots would climb out of the path, even when they are escaped.
        let value =
            name.parse::<FieldPath>()?.text(group)?.filter(|value| !matches!(&**value, "." | ".."));
        values.push(value.ok_or_else(|| {
            ReadError::new(format!("it has no usable {} for members.url", quote(name)))
        })?);
    }
    let mut text = String::new();
    template.fill(&mut text, |out, position, _| {
        out.extend(percent_encoding::utf8_percent_encode(&values[position], RESERVED))
    });
    base.join(&text).map_err(|error| ReadError::new(format!("members.url is not a URL: {error}")))
}
