//! A manager's queue and groups.

use axum::http::StatusCode;
use maud::{Markup, html};

use super::layout::{Area, table, text_input};
use super::visit::{PageContext, Visit};
use super::{ErrorPage, Reply, application};
use crate::error::Error;
use crate::jobs::Application;
use crate::jobs::lists::{self, GroupSize};
use crate::jobs::{applications, settings};
use rosterd_model::application::State;
use rosterd_model::{Group, GroupId, GroupPath};

const LONGEST_QUEUE: usize = 200;
const LONGEST_NAME: usize = 100;

async fn group_table(
    context: &mut PageContext<'_>,
    which: impl Fn(&PageContext, &Group) -> bool,
    if_empty: &str,
) -> Result<Markup, ErrorPage> {
    let mut groups = lists::groups(&mut context.txn).await?;
    let tree = &context.txn.model.tree;
    groups.retain(|size| which(context, tree.group(size.group)));
    let rows = groups.into_iter().map(|GroupSize { group, valid, expired }| {
        let group = tree.group(group);
        [
            html! { a href=(context.link("/group", group.id)) { (group.path) } },
            html! { (valid) },
            html! { (expired) },
            html! { span.quiet { (group.policy.rules) } },
        ]
    });
    Ok(table(["Group", "Valid", "Expired", "Rules"], rows, if_empty))
}

pub(super) async fn overview(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let manages = |context: &PageContext, group: GroupId| context.txn.may_manage(group);
    if !context.txn.model.tree.groups().iter().any(|group| manages(&context, group.id)) {
        return Err(ErrorPage::new(StatusCode::FORBIDDEN, "You do not manage any group."));
    }
    let queue = applications::list(&mut context.txn, None, Some(State::Submitted)).await?;
    let groups = group_table(&mut context, |context, group| manages(context, group.id), "").await?;
    let row = |it: &Application| {
        let who = html! { strong { (it.login) } p.help { (context.time(it.submitted)) } };
        [
            who,
            html! { (context.txn.path(it.group)) p.help { (it.kind) } },
            application::answers(it),
            html! { a.button href={ "/applications/" (it.id) } { "Review" } },
        ]
    };
    context.page(Area::Manage, "Manage", html! {
        h1 { "Manage" }
        section {
            h2 { "Applications that wait " @if !queue.is_empty() { span.badge.wait { (queue.len()) } } }
            (table(["Applicant", "Group", "Answers", "Decision"], queue.iter().take(LONGEST_QUEUE).map(row), "Nobody is waiting."))
            @if queue.len() > LONGEST_QUEUE { p.help { "These are the oldest " (LONGEST_QUEUE) "." } }
        }
        section { h2 { "Your groups" } (groups) }
    })
}

pub(super) async fn subgroups(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let parent = context.managed_group()?;
    let children = group_table(
        &mut context,
        |_, group| group.parent == Some(parent),
        "There are no subgroups.",
    )
    .await?;
    context.group_page(parent, "/group/subgroups", html! {
        section { (children) }
        section.narrow {
            h2 { "New subgroup" }
            form method="post" { (context.token()) (text_input("name", "Name", "Its members are members of this group too. You will manage it.", "", false)) button #create { "Create" } }
        }
    })
}

pub(super) async fn create(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let (parent, name) = (context.managed_group()?, visit.form.text("name"));
    let creating = async {
        if name.contains('/') || !(1..=LONGEST_NAME).contains(&name.chars().count()) {
            return Err(Error::usage(format!(
                "A name has 1 to {LONGEST_NAME} characters, and no slash."
            )));
        }
        let path: GroupPath = format!("{}/{name}", context.txn.path(parent)).parse()?;
        Ok(format!(
            "{path} {}.",
            if settings::create(&mut context.txn, &path).await? {
                "is created"
            } else {
                "exists already"
            }
        ))
    };
    let (outcome, here) = (creating.await, context.link("/group/subgroups", parent));
    context.conclude(outcome, &here, &here).await
}
