//! A group's members.

use std::collections::BTreeSet;

use axum::http::header;
use axum::response::IntoResponse;
use maud::{Markup, html};
use rosterd_model::text::counted;
use rosterd_model::{GroupId, Membership, Model, Person};

use super::Reply;
use super::context::PageContext;
use super::visit::{Fields, Visit};
use super::widgets::{Control, badge, expiry, table};
use crate::error::Error;
use crate::jobs::links::link;
use crate::jobs::lists::{self, Search};
use crate::spreadsheet;

const PAGE_SIZE: usize = 50;
const LAST_PAGE: usize = 1 << 24;
const STATUSES: [(&str, &str); 3] = [("", "All"), ("valid", "Valid"), ("expired", "Expired")];
/// The byte order mark tells a spreadsheet that the file is UTF-8.
const CSV_HEADER: &str = "\u{feff}login,name,email,status,kind,expires,origin\n";

/// All the members that the query asks for.
fn search(query: &Fields) -> Search<'_> {
    Search { text: query.text("q"), status: query.parsed("status").ok(), skip: 0, take: usize::MAX }
}

/// Where a membership comes from: the grants in the group itself, and "subgroup" for any below.
fn origins(person: &Person, group: GroupId, model: &Model) -> String {
    let mut labels = BTreeSet::new();
    for grant in person.grants_within(group, &model.tree).filter(|grant| person.counts(grant)) {
        if grant.group == group {
            labels.insert(model.sources.label(grant.origin));
        } else {
            labels.insert("subgroup");
        }
    }
    Vec::from_iter(labels).join(", ")
}

pub(super) async fn list(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let group = context.managed_group()?;
    let page = visit.query.text("page").parse().unwrap_or(1_usize).clamp(1, LAST_PAGE);
    let one_page = Search { skip: (page - 1) * PAGE_SIZE, take: PAGE_SIZE, ..search(&visit.query) };
    let (members, total) = lists::search(&mut context.txn, group, &one_page).await?;
    let rows = members.iter().map(|(membership, person)| row(&context, membership, person));
    let content = html! {
        section {
            (search_form(&context, group))
            (table(["Login", "Name", "Origin", "Status", "Expires"], rows, "Nobody is here."))
            (pager(&context, group, page, total))
        }
        (add_section(&context, group))
    };
    Ok(context.group_page(group, "/group", content))
}

fn row(context: &PageContext, membership: &Membership, person: &Person) -> [Markup; 5] {
    let model = &context.txn.model;
    let details = person.details(&model.sources);
    let own_page = context.member_link(membership.group, person.login.as_str());
    [
        html! { a href=(own_page) { (person.login) } },
        html! {
            (details.name.unwrap_or_default())
            @if let Some(email) = details.email { p.help { (email) } }
        },
        html! { (origins(person, membership.group, model)) },
        badge(membership.status.as_str()),
        expiry(membership.expires),
    ]
}

fn search_form(context: &PageContext, group: GroupId) -> Markup {
    let query = &context.visit.query;
    let text = Control::new("q", "Search").around(html! {
        input #q type="search" name="q" value=(query.text("q")) placeholder="Login, name or email";
    });
    html! {
        form.row method="get" role="search" {
            input type="hidden" name="group" value=(context.txn.path(group));
            (text)
            (Control::new("status", "Status").select(&STATUSES, query.text("status")))
            button.secondary { "Show" }
        }
    }
}

fn pager(context: &PageContext, group: GroupId, page: usize, total: usize) -> Markup {
    let query = &context.visit.query;
    let same_search = |to: &str, page: usize| {
        let page = page.to_string();
        let parameters = [
            ("group", context.txn.path(group).as_str()),
            ("q", query.text("q")),
            ("status", query.text("status")),
            ("page", page.as_str()),
        ];
        link(to, &parameters)
    };
    let pages = total.div_ceil(PAGE_SIZE);
    html! {
        nav.pager aria-label="Pages" {
            span.quiet {
                (counted(total, "member", "members"))
                @if pages > 1 { ", page " (page) " of " (pages) }
            }
            @if page > 1 { a rel="prev" href=(same_search("/group", page - 1)) { "Previous" } }
            @if page < pages { a rel="next" href=(same_search("/group", page + 1)) { "Next" } }
            a href=(same_search("/group/members.csv", 1)) { "Download CSV" }
        }
    }
}

fn add_section(context: &PageContext, group: GroupId) -> Markup {
    html! {
        section {
            h2 { "Add a member" }
            form.row method="post" action=(context.link("/group/member", group)) {
                (context.token())
                (Control::new("login", "Login").text(""))
                (Control::new("expires", "Expires (empty: by the rules)").date())
                button #add name="action" value="add" { "Add" }
            }
        }
    }
}

pub(super) async fn download(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let group = context.managed_group()?;
    let (members, _) = lists::search(&mut context.txn, group, &search(&visit.query)).await?;
    let mut file = CSV_HEADER.as_bytes().to_vec();
    for (membership, person) in &members {
        file.extend(csv_line(membership, person, &context.txn.model)?);
    }
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"members.csv\""),
    ];
    Ok((headers, file).into_response())
}

fn csv_line(membership: &Membership, person: &Person, model: &Model) -> Result<Vec<u8>, Error> {
    let details = person.details(&model.sources);
    let expires = membership.expires.date().map(|date| date.to_string()).unwrap_or_default();
    let origins = origins(person, membership.group, model);
    Ok(spreadsheet::line([
        person.login.as_str(),
        details.name.as_deref().unwrap_or_default(),
        details.email.as_deref().unwrap_or_default(),
        membership.status.as_str(),
        membership.kind.as_str(),
        &expires,
        &origins,
    ])?)
}
