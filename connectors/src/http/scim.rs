//! SCIM 2.0 (RFC 7643 and 7644).

use std::num::NonZeroUsize;

use foldhash::HashMap;
use serde_json::Value;
use url::Url;

use super::client::Client;
use super::json::Mapped;
use super::list::List;
use super::settings::{Paging, PagingKind};
use super::{field_paths, next_place, survey};
use crate::ReadError;
use crate::collector::{Collector, PersonRef};
use crate::nesting::{Nesting, note_ignored_members};

/// A url that ends in `/Users` gives groups from each user. Any other joins `/Groups` to `/Users`.
pub(super) async fn read(
    client: &Client<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), ReadError> {
    let source = client.source;
    let paths = &field_paths(collector)?;
    let (users_url, groups_url) = endpoints(&source.url.0);
    let paging = Paging {
        kind: PagingKind::Offset,
        param: Some("startIndex".to_owned()),
        start: Some(1),
        size: source.paging.size.or(NonZeroUsize::new(200)),
        size_param: Some("count".to_owned()),
        ..source.paging.clone()
    };
    let resources = &"Resources".parse()?;
    let mut users: HashMap<String, Option<PersonRef>> = HashMap::default();
    let mut inactive = 0;
    List::new(client, users_url, &paging)
        .each_record(resources, |value| {
            survey("users: ", value, collector);
            let (place, record) = (next_place("user", collector), Mapped { value, paths });
            let mut person = None;
            if !source.include_inactive && is_inactive(value) {
                inactive += 1;
            } else if groups_url.is_some() {
                person = collector.person(place, &record)?.person();
            } else {
                return collector.record(place, &record);
            }
            users.extend(id(&value["id"]).map(|id| (id, person)));
            Ok(())
        })
        .await?;
    collector.detected("inactive users left out", inactive);
    let Some(groups_url) = groups_url else { return Ok(()) };

    let mut nesting = Nesting::default();
    List::new(client, groups_url, &paging)
        .each_record(resources, |value| {
            survey("groups: ", value, collector);
            let key = id(&value["id"]).ok_or_else(|| ReadError::new("a group has no id"))?;
            let node = nesting.node(&key, &key);
            nesting.nodes[node].found = true;
            nesting.nodes[node].paths =
                collector.directory_group(&format!("group {key}"), &Mapped { value, paths })?;
            add_members(value, node, &users, &mut nesting)
        })
        .await?;
    if nesting.nodes.is_empty() {
        collector.found_no_groups();
    }
    if nesting.nodes.iter().all(|node| node.people.is_empty()) {
        collector.note(
            "no group has a member; if the server leaves them out of lists, end the url in /Users"
                .to_owned(),
        );
    }
    note_ignored_members(nesting.dangling(), collector);
    nesting.grant(source.nested.unwrap_or(true), collector)
}

fn add_members(
    group: &Value,
    node: usize,
    users: &HashMap<String, Option<PersonRef>>,
    nesting: &mut Nesting,
) -> Result<(), ReadError> {
    let members = match &group["members"] {
        Value::Array(members) => &members[..],
        Value::Null => &[],
        _ => return Err(ReadError::new("a group's members are not a list")),
    };
    for member in members {
        let key = id(&member["value"]).unwrap_or_default();
        let is_group =
            member["type"].as_str().is_some_and(|kind| kind.eq_ignore_ascii_case("group"));
        match users.get(&key).filter(|_| !is_group) {
            Some(person) => nesting.nodes[node].people.extend(person),
            None => {
                // A user who is gone must not be taken for a group with the same id.
                let key = if is_group || member["type"].is_null() { key } else { String::new() };
                let child = nesting.node(&key, &key);
                nesting.nodes[child].parents.push(node);
            }
        }
    }
    Ok(())
}

fn id(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned).or_else(|| value.as_number().map(ToString::to_string))
}

fn is_inactive(user: &Value) -> bool {
    user["active"] == false
        || user["active"].as_str().is_some_and(|text| text.eq_ignore_ascii_case("false"))
}

/// The URLs of the users and of the groups. A query stays with the list that the url names.
fn endpoints(url: &Url) -> (Url, Option<Url>) {
    let path = url.path().trim_end_matches('/');
    let beside = |base: &str, name: &str| {
        let mut other = url.clone();
        other.set_path(&format!("{base}/{name}"));
        other
    };
    if crate::text::without_suffix(path, "/Users").is_some() {
        return (url.clone(), None);
    }
    match crate::text::without_suffix(path, "/Groups") {
        Some(base) => {
            let mut users = beside(base, "Users");
            users.set_query(None);
            (users, Some(url.clone()))
        }
        None => (beside(path, "Users"), Some(beside(path, "Groups"))),
    }
}

/// Demands the total, and supplies the list that an empty page may leave out.
pub(super) fn complete_page(page: &mut Value) -> Result<(), ReadError> {
    let object = page.as_object_mut().filter(|object| object.contains_key("totalResults"));
    let object = object
        .ok_or_else(|| ReadError::new("the answer is not a SCIM list: it has no totalResults"))?;
    let list = object
        .remove("Resources")
        .or_else(|| object.remove("resources"))
        .filter(|list| !list.is_null());
    object.insert("Resources".to_owned(), list.unwrap_or(Value::Array(Vec::new())));
    Ok(())
}
