//! One member of a group, and what a manager can do about them.

use maud::{Markup, html};
use rosterd_model::forecast::Extension;
use rosterd_model::{Expiry, Grant, GroupId, Login, Model, Person, Suspension, parse_date};

use super::Reply;
use super::context::PageContext;
use super::visit::{Fields, Visit};
use super::widgets::{Control, badge, day, expiry, table};
use crate::error::{Error, Result};
use crate::jobs::members::{self, Action};
use crate::jobs::suspensions::{self, Terms};

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let group = context.managed_group()?;
    let login: Login = visit.query.parsed("login")?;
    let (membership, person) = members::one(&mut context.txn, &login, group).await?;
    let model = &context.txn.model;
    let rows = person
        .grants_within(group, &model.tree)
        .filter(|grant| person.counts(grant))
        .map(|grant| grant_row(&person, grant, model));
    let content = html! {
        section {
            h2 { (person.login) " " (badge(membership.status.as_str())) }
            p.quiet { (person.details(&model.sources)) }
            (table(["Grant in", "Origin", "Status", "Expires", "Dated by"], rows, ""))
        }
        (actions_section(&context, &person, group))
    };
    Ok(context.group_page(group, "/group", content))
}

fn grant_row(person: &Person, grant: &Grant, model: &Model) -> [Markup; 5] {
    let status = html! {
        (badge(grant.status.as_str()))
        @if !grant.is_live() {
            p.help { "Taken away, and left over to hold back the grants below." }
        }
        @if let Some(block) = person.block(grant, &model.tree) {
            p.help { "Held back by " (block.describe(model)) "." }
        }
    };
    [
        html! { (model.tree.path(grant.group)) },
        html! { (model.sources.label(grant.origin)) },
        status,
        expiry(grant.expires),
        html! { (grant.dated_by) },
    ]
}

/// An action that takes one click.
struct Button {
    action: &'static str,
    label: &'static str,
    class: &'static str,
    explanation: &'static str,
}

const EXTEND: Button = Button {
    action: "extend",
    label: "Extend",
    class: "",
    explanation: "Extend the membership by the group's rules.",
};
const GRANT: Button = Button {
    action: "renew",
    label: "Grant",
    class: "secondary",
    explanation: "Give a new direct grant, dated by the rules.",
};
const RELEASE: Button = Button {
    action: "release",
    label: "Release",
    class: "secondary",
    explanation: "Let the left-over grant go. What it holds back becomes valid.",
};
const REMOVE: Button = Button {
    action: "remove",
    label: "Remove",
    class: "danger",
    explanation: "Take away the direct grants in this group and below it.",
};

const UNSUSPEND: Button = Button {
    action: "unsuspend",
    label: "Lift the suspension",
    class: "secondary",
    explanation: "They are suspended in this group and below it.",
};

impl Button {
    fn controls(&self) -> Markup {
        html! {
            p { (self.explanation) }
            button class=(self.class) id=(self.action) name="action" value=(self.action) {
                (self.label)
            }
        }
    }
}

fn date_controls() -> Markup {
    html! {
        (Control::new("expires", "First day without access").date())
        button.secondary #set-date name="action" value="set-date" { "Set the date" }
        button.secondary #never name="action" value="never" { "Never expire" }
    }
}

fn suspension_controls() -> Markup {
    html! {
        div.field {
            label for="reason" { "Reason for suspending" }
            input #reason name="reason" required maxlength="1000";
        }
        (Control::new("until", "Until (optional)").date())
        button.danger #suspend name="action" value="suspend" { "Suspend" }
    }
}

fn actions_section(context: &PageContext, person: &Person, group: GroupId) -> Markup {
    let choices = context.txn.member_choices(person, group);
    let form = |controls: Markup| {
        html! {
            form.row method="post" {
                (context.token())
                input type="hidden" name="login" value=(person.login);
                (controls)
            }
        }
    };
    html! {
        section.actions {
            @match choices.extension {
                Extension::Now => (form(EXTEND.controls())),
                Extension::From(opens) => {
                    p.quiet { "The rules allow an extension from " (day(opens)) "." }
                }
                Extension::Refused(_) => {}
            }
            @if choices.can_set_date { (form(date_controls())) }
            @if choices.can_grant { (form(GRANT.controls())) }
            @if choices.can_release { (form(RELEASE.controls())) }
            @if choices.can_remove { (form(REMOVE.controls())) }
            @if person.suspensions.find(Some(group)).is_some_and(Suspension::is_in_force) {
                (form(UNSUSPEND.controls()))
            } @else {
                (form(suspension_controls()))
            }
        }
    }
}

fn posted_action(posted: &Fields) -> Result<Action> {
    let has_date = !posted.text("expires").is_empty();
    Ok(match posted.text("action") {
        "add" if has_date => Action::Add { expires: Some(posted.parsed("expires")?), renew: false },
        "add" => Action::Add { expires: None, renew: false },
        "renew" => Action::Add { expires: None, renew: true },
        "remove" => Action::Remove,
        "release" => Action::Release,
        "extend" => Action::Extend,
        "set-date" => Action::SetExpiry { expires: posted.parsed("expires")?, now: true },
        "never" => Action::SetExpiry { expires: Expiry::Never, now: true },
        _ => return Err(Error::usage("The form names no action.")),
    })
}

pub(super) async fn act(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let group = context.managed_group()?;
    let list = context.link("/group", group);
    let came_from = if visit.query.has("login") {
        context.member_link(group, visit.form.text("login"))
    } else {
        list.clone()
    };
    match perform(&mut context, group).await {
        // Someone who is removed may have no page any more.
        Ok(message) if visit.form.text("action") == "remove" => {
            context.commit(message, &list).await
        }
        Ok(message) => context.commit(message, &came_from).await,
        Err(error) => context.refuse(error, &came_from),
    }
}

/// Gives the message for the next page.
async fn perform(context: &mut PageContext<'_>, group: GroupId) -> Result<String> {
    let login: Login = context.visit.form.parsed("login")?;
    let posted = &context.visit.form;
    let txn = &mut context.txn;
    let report = match posted.text("action") {
        "suspend" => {
            let until = match posted.text("until") {
                "" => None,
                text => Some(parse_date(text)?),
            };
            let terms = Terms { scope: Some(group), reason: posted.text("reason"), until };
            suspensions::suspend(txn, &login, &terms).await?
        }
        "unsuspend" => suspensions::unsuspend(txn, &login, Some(group)).await?,
        _ => members::act(txn, &login, group, posted_action(posted)?).await?,
    };
    let mut lines = vec![report.summary];
    lines.extend(report.warnings);
    Ok(lines.join("\n"))
}
