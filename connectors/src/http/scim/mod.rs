//! SCIM 2.0 (RFC 7643 and 7644), paged by index or by cursor (RFC 9865).

mod directory;
mod endpoints;
mod letter_case;
mod lists;
mod target;

use reqwest::StatusCode;
use serde_json::Value;
use url::Url;

use super::client::{Failure, Request, shown};
use super::json;
use super::session::Session;
use crate::collector::Collector;
use crate::{HttpSource, Limits, ReadError};
use directory::Directory;
use endpoints::Endpoints;
use letter_case::in_lower_case;
use lists::{CursorSign, ScimLists};
pub use target::ScimTarget;

/// Pages by index, which nearly every server can, unless the server shows that it wants a cursor.
pub(super) async fn read(
    source: &HttpSource,
    session: &Session,
    collector: &mut Collector<'_>,
) -> Result<(), Failure> {
    let endpoints = Endpoints::of(source.url());
    let empty = collector.fresh();
    let mut lists = ScimLists::new(session, &source.paging)?;
    let Err(first_failure) = read_all(source, &mut lists, &endpoints, collector).await else {
        return Ok(());
    };
    let wants_cursor = match lists.cursor_sign {
        Some(CursorSign::Offered | CursorSign::IndexRefused) => true,
        Some(CursorSign::NoTotal) => announces_cursors(session, &endpoints).await,
        None => false,
    };
    if !wants_cursor {
        return Err(first_failure);
    }
    *collector = empty;
    lists.use_cursor();
    let Err(failure) = read_all(source, &mut lists, &endpoints, collector).await else {
        return Ok(());
    };
    if !is_refusal(&failure) || !is_refusal(&first_failure) {
        return Err(failure);
    }
    // One refusal may be of the way of paging, and the other of what is really wrong.
    let first_cause = first_failure.error.to_string();
    if failure.error.to_string() == first_cause {
        return Err(failure);
    }
    Err(failure.hint(format!("that was by cursor; by index, {first_cause}")))
}

/// A url that ends in `/Users` gives groups from each user. Any other joins `/Groups` to `/Users`.
async fn read_all(
    source: &HttpSource,
    lists: &mut ScimLists<'_>,
    endpoints: &Endpoints,
    collector: &mut Collector<'_>,
) -> Result<(), Failure> {
    let session = lists.session;
    let mut directory = Directory::new(source, endpoints.groups.is_some(), collector)?;
    lists.read(&endpoints.users, &mut |user| directory.add_user(user)).await?;
    if let Some(groups) = &endpoints.groups {
        lists.read(groups, &mut |group| directory.add_listed_group(group)).await?;
        // A filter selects the groups that give grants, not those that are inside them.
        while let Some(id) = directory.next_unread_group(groups.query().is_some()) {
            let url = Endpoints::of_resource(groups, &id);
            match fetch(session, &url).await {
                Ok(group) => directory.add_inner_group(&id, &group)?,
                Err(failure) if directory.may_be_no_group(&id, failure.status()) => {}
                Err(failure) => return Err(failure.at(shown(&url))),
            }
        }
    }
    Ok(directory.finish()?)
}

async fn announces_cursors(session: &Session, endpoints: &Endpoints) -> bool {
    let config = fetch(session, &endpoints.config).await;
    config.is_ok_and(|config| config["pagination"]["cursor"] == true)
}

/// One resource, with its keys in lower case.
async fn fetch(session: &Session, url: &Url) -> Result<Value, Failure> {
    Ok(in_lower_case(&fetch_as_sent(session, url).await?))
}

async fn fetch_as_sent(session: &Session, url: &Url) -> Result<Value, Failure> {
    let body = session.client.fetch(&Request::get(url.clone())).await?;
    Ok(parse(&body, &session.limits)?)
}

fn parse(body: &[u8], limits: &Limits) -> Result<Value, ReadError> {
    limits.check_entry(body.len())?;
    let text = String::from_utf8_lossy(body);
    json::parse(text.trim_start_matches('\u{feff}'), limits)
}

/// Whether the server has refused a request for its parameters.
fn is_refusal(failure: &Failure) -> bool {
    matches!(failure.status(), Some(StatusCode::BAD_REQUEST | StatusCode::NOT_IMPLEMENTED))
}
