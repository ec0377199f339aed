//! A manager's queue and groups.

use axum::http::StatusCode;
use maud::{Markup, html};

use super::layout::{Area, table, text_input};
use super::visit::{Desk, Visit};
use super::{Fault, Reply, application};
use crate::error::Error;
use crate::jobs::settings;
use crate::membership::{Group, GroupId, GroupPath};
use crate::store::{Application, Applications};

const LONGEST_QUEUE: usize = 200;
const LONGEST_NAME: usize = 100;

async fn group_table(
    desk: &mut Desk<'_>,
    which: impl Fn(&Desk, &Group) -> bool,
    if_empty: &str,
) -> Result<Markup, Fault> {
    let sizes = desk.work.tx.group_sizes().await?.into_iter().chain(std::iter::repeat((0, 0)));
    let mut groups: Vec<_> = desk
        .work
        .model
        .tree
        .groups()
        .iter()
        .zip(sizes)
        .filter(|(group, _)| which(desk, group))
        .collect();
    groups.sort_by_key(|(group, _)| &group.path);
    let rows = groups.into_iter().map(|(group, (valid, expired))| {
        [
            html! { a href=(desk.link("/group", group.id)) { (group.path) } },
            html! { (valid) },
            html! { (expired) },
            html! { span.quiet { (group.policy.rules) } },
        ]
    });
    Ok(table(["Group", "Valid", "Expired", "Rules"], rows, if_empty))
}

pub(super) async fn overview(visit: Visit) -> Reply {
    let mut desk = visit.read().await?;
    let manages = |desk: &Desk, group: GroupId| desk.work.manages(&desk.me, group);
    if !desk.work.model.tree.groups().iter().any(|group| manages(&desk, group.id)) {
        return Err(Fault::new(StatusCode::FORBIDDEN, "You do not manage any group."));
    }
    let mut queue = desk.work.applications(Applications::Open).await?;
    queue.retain(|it| manages(&desk, it.group));
    let groups = group_table(&mut desk, |desk, group| manages(desk, group.id), "").await?;
    let row = |it: &Application| {
        let who = html! { strong { (it.login) } p.help { (desk.time(it.submitted)) } };
        [
            who,
            html! { (desk.work.path(it.group)) p.help { (it.kind) } },
            application::answers(it),
            html! { a.button href={ "/applications/" (it.id) } { "Review" } },
        ]
    };
    desk.page(Area::Manage, "Manage", html! {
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
    let mut desk = visit.read().await?;
    let parent = desk.managed_group()?;
    let children =
        group_table(&mut desk, |_, group| group.parent == Some(parent), "There are no subgroups.")
            .await?;
    desk.group_page(parent, "/group/subgroups", html! {
        section { (children) }
        section.narrow {
            h2 { "New subgroup" }
            form method="post" { (desk.token()) (text_input("name", "Name", "Its members are members of this group too. You will manage it.", "", false)) button #create { "Create" } }
        }
    })
}

pub(super) async fn create(visit: Visit) -> Reply {
    let mut desk = visit.write().await?;
    let (parent, name) = (desk.managed_group()?, visit.form.text("name"));
    let creating = async {
        if name.contains('/') || !(1..=LONGEST_NAME).contains(&name.chars().count()) {
            return Err(Error::usage(format!(
                "A name has 1 to {LONGEST_NAME} characters, and no slash."
            )));
        }
        let path: GroupPath = format!("{}/{name}", desk.work.path(parent)).parse()?;
        Ok(format!(
            "{path} {}.",
            if settings::create(&mut desk.work, &path).await? {
                "is created"
            } else {
                "exists already"
            }
        ))
    };
    let (outcome, here) = (creating.await, desk.link("/group/subgroups", parent));
    desk.conclude(outcome, &here, &here).await
}
