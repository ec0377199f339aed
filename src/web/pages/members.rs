//! A group's members.

use std::collections::BTreeSet;

use axum::http::header;
use axum::response::IntoResponse;
use maud::{Markup, html};

use super::layout::{badge, expiry, labelled, options, table, text_input};
use super::visit::{PageContext, Visit};
use super::{ErrorPage, Reply};
use crate::error::Error;
use crate::jobs::lists::{self, Search};
use crate::spreadsheet;
use crate::web::link;
use rosterd_model::{GroupId, Membership, Model, Person, Status};

const PAGE: usize = 50;

/// Where a membership comes from: the grants in the group itself, and "subgroup" for any below.
fn origins(person: &Person, group: GroupId, model: &Model) -> String {
    let grants = person.grants_within(group, &model.tree).filter(|grant| person.counts(grant));
    let labels: BTreeSet<&str> = grants
        .map(
            |grant| {
                if grant.group == group { model.sources.label(grant.origin) } else { "subgroup" }
            },
        )
        .collect();
    labels.into_iter().collect::<Vec<_>>().join(", ")
}

/// One page of the members that the query asks for, and how many there are in all.
async fn found(
    context: &mut PageContext<'_>,
    group: GroupId,
    skip: usize,
    take: usize,
) -> Result<(Vec<(Membership, Person)>, usize), ErrorPage> {
    let query = &context.visit.query;
    let search =
        Search { text: query.text("q"), status: query.parsed::<Status>("status").ok(), skip, take };
    Ok(lists::search(&mut context.txn, group, &search).await?)
}

pub(super) async fn list(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let (group, page) = (
        context.managed_group()?,
        visit.query.text("page").parse().unwrap_or(1_usize).clamp(1, 1 << 24),
    );
    let (members, total) = found(&mut context, group, (page - 1) * PAGE, PAGE).await?;
    let (model, path) = (&context.txn.model, context.txn.path(group).as_str());
    let (sought, status) = (visit.query.text("q"), visit.query.text("status"));
    let same_search = |to: &str, page: usize| {
        link(to, &[("group", path), ("q", sought), ("status", status), ("page", &page.to_string())])
    };
    let row = |(membership, person): &(Membership, Person)| {
        let details = person.details(&model.sources);
        [
            html! { a href=(link("/group/member", &[("group", path), ("login", person.login.as_str())])) { (person.login) } },
            html! { (details.name.unwrap_or_default()) @if let Some(email) = details.email { p.help { (email) } } },
            html! { (origins(person, group, model)) },
            badge(membership.status.as_str()),
            expiry(membership.expires),
        ]
    };
    context.group_page(group, "/group", html! {
        section {
            form.row method="get" role="search" {
                input type="hidden" name="group" value=(path);
                (labelled("q", "Search", "", false, html! { input #q type="search" name="q" value=(sought) placeholder="Login, name or email"; }))
                (labelled("status", "Status", "", false, html! { select #status name="status" { (options([("", "All"), ("valid", "Valid"), ("expired", "Expired")], status)) } }))
                button.secondary { "Show" }
            }
            (table(["Login", "Name", "Origin", "Status", "Expires"], members.iter().map(row), "Nobody is here."))
            nav.pager aria-label="Pages" {
                span.quiet { (total) @if total == 1 { " member" } @else { " members" } @if total > PAGE { ", page " (page) " of " (total.div_ceil(PAGE)) } }
                @if page > 1 { a rel="prev" href=(same_search("/group", page - 1)) { "Previous" } }
                @if page * PAGE < total { a rel="next" href=(same_search("/group", page + 1)) { "Next" } }
                a href=(same_search("/group/members.csv", 1)) { "Download CSV" }
            }
        }
        (add_form(&context, group))
    })
}

fn add_form(context: &PageContext, group: GroupId) -> Markup {
    html! {
        section {
            h2 { "Add a member" }
            form.row method="post" action=(context.link("/group/member", group)) {
                (context.token())
                (text_input("login", "Login", "", "", false))
                (labelled("expires", "Expires (empty: by the rules)", "", false, html! { input #expires type="date" name="expires"; }))
                button #add name="action" value="add" { "Add" }
            }
        }
    }
}

pub(super) async fn download(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let group = context.managed_group()?;
    let mut file = "\u{feff}login,name,email,status,kind,expires,origin\n".as_bytes().to_vec();
    for (membership, person) in found(&mut context, group, 0, usize::MAX).await?.0 {
        let (details, expires) = (
            person.details(&context.txn.model.sources),
            membership.expires.date().map(|date| date.to_string()).unwrap_or_default(),
        );
        let [name, email] =
            [&details.name, &details.email].map(|text| text.as_deref().unwrap_or_default());
        let cells = [
            person.login.as_str(),
            name,
            email,
            membership.status.as_str(),
            membership.kind.as_str(),
            &expires,
            &origins(&person, group, &context.txn.model),
        ];
        file.extend(spreadsheet::line(cells).map_err(Error::from)?);
    }
    Ok((
        [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (header::CONTENT_DISPOSITION, "attachment; filename=\"members.csv\""),
        ],
        file,
    )
        .into_response())
}
