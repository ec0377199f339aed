//! Applying, and deciding.

use axum::extract::Path;

use maud::{Markup, html};

use super::layout::{self, Area, badge, expiry, labelled, options, problem};
use super::visit::{Fields, PageContext, Visit, mendable};
use super::{ErrorPage, Reply};
use crate::error::Error;
use crate::jobs::applications::{self, Decision};
use crate::jobs::{Application, ApplicationId};
use rosterd_model::application::{self, State, Type};
use rosterd_model::form::{Approval, Field, FieldType};
use rosterd_model::{GroupId, Person};

fn input_name(field: &Field) -> String {
    format!("answer-{}", field.name)
}

/// A group without a form is none of an applicant's business.
fn group_with_form(context: &PageContext) -> Result<GroupId, ErrorPage> {
    Some(context.group()?)
        .filter(|&group| context.txn.settings(group).form.is_some())
        .ok_or_else(ErrorPage::not_found)
}

pub(super) async fn form(visit: Visit) -> Reply {
    form_page(visit.read().await?, None).await
}

async fn form_page(mut context: PageContext<'_>, fault: Option<&str>) -> Reply {
    let (group, own) = (group_with_form(&context)?, applications::own(&mut context.txn).await?);
    let (txn, me) = (&context.txn, &context.me);
    let title = format!(
        "{} {}",
        if application::type_for(me, group) == Type::Initial { "Join" } else { "Extend" },
        txn.path(group)
    );
    context.page(Area::Own, &title, html! {
        h1 { (title) }
        @match txn.form_for(me, group, &own) {
            Err(refusal) => section {
                p.notice.bad { (refusal.sentence) " (" (refusal.reason) ")" }
                @if let Some(first) = &refusal.see { p { a.button href=(crate::web::apply_page(first)) { "Apply for " (first) } } }
            },
            Ok((form, kind)) => section.narrow {
                (problem(fault))
                p {
                    @if form.approval_of(kind) == Approval::Auto && !application::needs_a_manager(me, group, &txn.model) { "This is approved at once. " } @else { "A manager decides on this. " }
                    (outcome(&context, me, group, kind))
                }
                form method="post" {
                    (context.token())
                    @for field in form.fields_of(kind) { (control(field, &context.visit.form)) }
                    button #submit { "Submit the application" }
                }
            },
        }
    })
}

/// What approval today would give.
fn outcome(context: &PageContext, person: &Person, group: GroupId, kind: Type) -> Markup {
    let model = &context.txn.model;
    html! {
        @match context.txn.approved(person, group, kind).map(|after| after.membership(group, &model.tree).map(|it| it.expires).unwrap_or_default()) {
            Ok(expires) if expires.date().is_some() => { "Approved today, the membership expires on " strong { (expiry(expires)) } "." }
            Ok(_) => { "The membership does not expire." }
            Err(refusal) => { "It cannot be approved today: " (refusal.sentence) "." }
        }
    }
}

fn control(field: &Field, typed: &Fields) -> Markup {
    let (name, help) = (input_name(field), field.help.as_deref().unwrap_or_default());
    let (value, described) =
        (typed.text(&name), field.help.as_ref().map(|_| format!("{name}-help")));
    let input = html! {
        @match field.kind {
            FieldType::Textarea => textarea id=(name) name=(name) rows="5" maxlength=(field.longest()) required[field.required] aria-describedby=[&described] { (value) },
            FieldType::Select => select id=(name) name=(name) required[field.required] aria-describedby=[&described] {
                (options([("", "Choose…")].into_iter().chain(field.options.iter().map(|it| (it.as_str(), it.as_str()))), value))
            },
            FieldType::Checkbox => input type="checkbox" id=(name) name=(name) value="yes" checked[!value.is_empty()] required[field.required] aria-describedby=[&described];,
            FieldType::Text | FieldType::Email => input type=(field.kind) id=(name) name=(name) value=(value) maxlength=(field.longest()) required[field.required] aria-describedby=[&described];,
        }
    };
    labelled(
        &name,
        &format!("{}{}", field.label(), if field.required { "" } else { " (optional)" }),
        help,
        false,
        input,
    )
}

pub(super) async fn submit(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let group = group_with_form(&context)?;
    let form = context.txn.settings(group).form.unwrap_or_default();
    let answer =
        |field: &Field| (field.name.clone(), visit.form.text(&input_name(field)).to_owned());
    let answers = form.fields_of(application::type_for(&context.me, group)).map(answer).collect();
    match applications::submit(&mut context.txn, &context.me.login, group, &answers).await {
        Ok(it) => {
            let message = if it.state == State::Approved {
                "Your application is approved."
            } else {
                "Your application is submitted, and waits for a manager."
            };
            context.conclude(Ok(message.to_owned()), "/", "/").await
        }
        Err(error) => {
            drop(context);
            layout::refused(form_page(visit.read().await?, Some(&mendable(error)?)).await)
        }
    }
}

pub(super) fn answers(it: &Application) -> Markup {
    html! { dl.answers { @for answer in &it.answers { dt { (answer.label) } dd { @if answer.value.is_empty() { span.quiet { "no answer" } } @else { (answer.value) } } } } }
}

pub(super) async fn show(Path(id): Path<ApplicationId>, visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let (it, person) = applications::one(&mut context.txn, id).await?;
    let manages = context.txn.may_manage(it.group);
    let (details, is_own) =
        (person.details(&context.txn.model.sources).to_string(), it.person == context.me.id);
    let title = format!("Application {id}");
    context.page(if is_own { Area::Own } else { Area::Manage }, &title, html! {
        h1 { (title) " " (badge(it.state.as_str())) }
        section {
            dl.facts {
                dt { "Applicant" } dd { (it.login) p.help { (details) } }
                dt { "Group" } dd { (context.txn.path(it.group)) }
                dt { "Type" } dd { (it.kind) }
                dt { "Submitted" } dd { (context.time(it.submitted)) }
                @if let Some((at, by)) = it.decided.zip(it.decided_by.as_ref()) { dt { "Decided" } dd { (context.time(at)) ", " (by.short_name()) } }
                @if let Some(reason) = &it.reason { dt { "Reason" } dd { (reason) } }
            }
            (answers(&it))
        }
        @if it.state == State::Submitted && manages && !is_own {
            section.narrow {
                h2 { "Decide" }
                p { (outcome(&context, &person, it.group, it.kind)) }
                @if application::needs_a_manager(&person, it.group, &context.txn.model) { p.notice.wait { "This person's access was ended on purpose: by a manager, or by offboarding." } }
                form method="post" { (context.token()) button #approve name="decision" value="approve" { "Approve" } }
                hr;
                form method="post" {
                    (context.token())
                    (labelled("reason", "Reason for rejecting", "The applicant gets it by mail.", false, html! { textarea #reason name="reason" rows="3" maxlength="5000" required aria-describedby="reason-help" {} }))
                    button.danger #reject name="decision" value="reject" { "Reject" }
                }
            }
        } @else if it.state == State::Submitted {
            form method="post" { (context.token()) button.secondary #withdraw name="decision" value="withdraw" { "Withdraw the application" } }
        }
    })
}

pub(super) async fn decide(Path(id): Path<ApplicationId>, visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    applications::one(&mut context.txn, id).await?;
    let (decision, done) = match visit.form.text("decision") {
        "approve" => (Decision::Approve, "/manage"),
        "reject" => (Decision::Reject(visit.form.text("reason").to_owned()), "/manage"),
        "withdraw" => (Decision::Withdraw, "/"),

        _ => return Err(Error::usage("The form names no decision.").into()),
    };
    let outcome = applications::decide(&mut context.txn, id, decision)
        .await
        .map(|it| format!("Application {id} of {} is {}.", it.login, it.state));
    context.conclude(outcome, done, &format!("/applications/{id}")).await
}
