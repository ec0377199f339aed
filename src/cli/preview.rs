//! `source preview`: what a source gives, without a database.

use crate::jobs::sources;
use rosterd_connectors::Reading;
use rosterd_model::text::one_line;
use rosterd_model::{ListedPerson, Listing};
use serde_json::{Value, json};

use super::output::{self, Format, row};
use super::progress;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::jobs::sync;
use rosterd_model::SourceName;

const FIRST_RECORDS: usize = 10;
const RECORD: [&str; 7] = ["login", "id", "name", "email", "loa", "group", "date"];

pub(super) async fn preview(config: &Config, name: &SourceName, format: Format) -> Result<()> {
    sources::configured(config, name)?;
    let read = progress::showing(name, async |progress| {
        sync::read(config, name, &Default::default(), true, progress).await
    })
    .await;
    let Reading { listing, survey, notes, .. } =
        read.map_err(|error| Error::Failed(format!("source {:?}: {error}", name.as_str())))?;
    let records: Vec<[Value; 7]> = listing
        .people
        .iter()
        .flat_map(|person| records(person, &listing))
        .take(FIRST_RECORDS)
        .collect();
    let mut groups: Vec<_> = listing.groups.iter().map(|group| (&group.path, 0_usize)).collect();
    listing
        .people
        .iter()
        .flat_map(|person| &person.grants)
        .for_each(|grant| groups[grant.group as usize].1 += 1);
    groups.sort();
    let groups = groups.into_iter().map(|(path, people)| row![path, people]);
    let skipped =
        listing.unusable.iter().map(|record| row![record.place.to_string(), record.reason]);
    match format {
        Format::Csv => format.list(RECORD, records),
        Format::Json => output::document(&json!({
            "source": name,
            "records": listing.records,
            "people": listing.people.len(),
            "detected": objects(["what", "value"], survey.detected.iter().map(|(what, value)| row![what, value])),
            "offered": objects(["name"], survey.offered.iter().map(|name| row![name])),
            "first": objects(RECORD, records),
            "groups": objects(["group", "people"], groups),
            "skipped": objects(["place", "reason"], skipped),
            "notes": objects(["note"], notes.iter().map(|note| row![note])),
        })),
        Format::Table => {
            output::line(format_args!(
                "{name}: {} records, {} people, {} skipped",
                listing.records,
                listing.people.len(),
                listing.unusable.len()
            ))?;
            let offered = survey.offered.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
            let facts = survey
                .detected
                .iter()
                .map(|(what, value)| (what.as_str(), value))
                .chain([("on offer", &offered)]);
            facts.chain(notes.iter().map(|note| ("note", note))).try_for_each(
                |(what, value)| output::line(format_args!("{what}: {}", one_line(value))),
            )?;
            output::line("\nThe first records").and_then(|()| format.list(RECORD, records))?;
            output::line("").and_then(|()| format.list(["group", "people"], groups))?;
            if listing.unusable.is_empty() {
                Ok(())
            } else {
                output::line("\nSkipped").and_then(|()| format.list(["place", "reason"], skipped))
            }
        }
    }
}

/// A row for each grant, or one for a person without any.
fn records<'a>(person: &'a ListedPerson, listing: &'a Listing) -> impl Iterator<Item = [Value; 7]> {
    let grants = person.grants.iter().map(Some).chain(person.grants.is_empty().then_some(None));
    grants.map(|grant| {
        let (group, date) = (
            grant.map(|grant| &listing.groups[grant.group as usize].path),
            grant.and_then(|grant| grant.expires),
        );
        row![person.login, person.id, person.name, person.email, person.loa, group, date]
    })
}

fn objects<const N: usize>(
    keys: [&str; N],
    rows: impl IntoIterator<Item = [Value; N]>,
) -> Vec<Value> {
    rows.into_iter().map(|row| keys.into_iter().zip(row).collect()).collect()
}
