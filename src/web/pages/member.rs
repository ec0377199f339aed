//! One member of a group, and what a manager can do about them.

use maud::{Markup, html};

use super::Reply;
use super::layout::{badge, day, expiry, labelled, table};
use super::visit::{Fields, PageContext, Visit};
use crate::error::{Error, Result};
use crate::jobs::members::{self, Action};
use crate::web::link;
use rosterd_model::forecast::Extension;
use rosterd_model::{Expiry, Grant, GroupId, Login, Person};

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let group = context.managed_group()?;
    let (membership, person) =
        members::one(&mut context.txn, &visit.query.parsed("login")?, group).await?;
    let (model, tree) = (&context.txn.model, &context.txn.model.tree);

    let row = |grant: &Grant| {
        let state = html! {
            (badge(grant.status.as_str()))
            @if !grant.is_live() { p.help { "Taken away, and left over to hold back the grants below." } }
            @if let Some(block) = person.block(grant, tree) { p.help { "Held back by " (block.describe(model)) "." } }
        };
        [
            html! { (tree.path(grant.group)) },
            html! { (model.sources.label(grant.origin)) },
            state,
            expiry(grant.expires),
            html! { (grant.dated_by) },
        ]
    };
    context.group_page(group, "/group", html! {
        section {
            h2 { (person.login) " " (badge(membership.status.as_str())) }
            p.quiet { (person.details(&model.sources)) }
            (table(["Grant in", "Origin", "Status", "Expires", "Dated by"], person.grants_within(group, tree).filter(|grant| person.counts(grant)).map(row), ""))
        }
        (actions(&context, &person, group))
    })
}

fn actions(context: &PageContext, person: &Person, group: GroupId) -> Markup {
    let (model, here) = (&context.txn.model, person.counted(group));
    let form = |content: Markup| html! { form.row method="post" { (context.token()) input type="hidden" name="login" value=(person.login); (content) } };
    let simple = |text: Markup, action: &str, label: &str, class: &str| {
        form(
            html! { p { (text) } button class=(class) id=(action) name="action" value=(action) { (label) } },
        )
    };
    html! {
        section.actions {
            @match Extension::of(person, group, model) {
                Extension::Now => (simple(html! { "Extend the membership by the group's rules." }, "extend", "Extend", "")),
                Extension::From(opens) => p.quiet { "The rules allow an extension from " (day(opens)) "." },
                Extension::Refused(_) => {}
            }
            @if here.iter().any(Grant::is_live) {
                (form(html! {
                    (labelled("expires", "First day without access", "", false, html! { input #expires type="date" name="expires"; }))
                    button.secondary #set-date name="action" value="set-date" { "Set the date" }
                    button.secondary #never name="action" value="never" { "Never expire" }
                }))
            }
            @if !here.iter().any(|grant| grant.is_direct() && grant.is_valid()) { (simple(html! { "Give a new direct grant, dated by the rules." }, "renew", "Grant", "secondary")) }
            @if here.iter().any(|grant| !grant.is_live()) { (simple(html! { "Let the left-over grant go. What it holds back becomes valid." }, "release", "Release", "secondary")) }
            @if person.grants_within(group, &model.tree).any(Grant::is_direct) { (simple(html! { "Take away the direct grants in this group and below it." }, "remove", "Remove", "danger")) }
        }
    }
}

fn action(form: &Fields) -> Result<Action> {
    let date = || form.parsed::<Expiry>("expires");
    Ok(match form.text("action") {
        "add" => Action::Add {
            expires: (!form.text("expires").is_empty()).then(date).transpose()?,
            renew: false,
        },
        "renew" => Action::Add { expires: None, renew: true },
        "remove" => Action::Remove,
        "release" => Action::Release,
        "extend" => Action::Extend,
        "set-date" => Action::SetExpiry { expires: date()?, now: true },
        "never" => Action::SetExpiry { expires: Expiry::Never, now: true },
        _ => return Err(Error::usage("The form names no action.")),
    })
}

pub(super) async fn act(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let group = context.managed_group()?;
    let list = context.link("/group", group);
    let own_page = link(
        "/group/member",
        &[("group", context.txn.path(group).as_str()), ("login", visit.form.text("login"))],
    );
    let back = if visit.query.get("login").is_some() { &own_page } else { &list };
    let outcome = perform(&mut context, group).await;
    context
        .conclude(outcome, if visit.form.text("action") == "remove" { &list } else { back }, back)
        .await
}

async fn perform(context: &mut PageContext<'_>, group: GroupId) -> Result<String> {
    let (login, action): (Login, _) =
        (context.visit.form.parsed("login")?, action(&context.visit.form)?);

    let done = members::act(&mut context.txn, &login, group, action).await?;
    Ok(std::iter::once(done.summary).chain(done.warnings).collect::<Vec<_>>().join("\n"))
}
