//! Applying, and deciding.

use axum::extract::Path;
use axum::http::StatusCode;
use maud::{Markup, html};

use super::layout::{self, Area, badge, expiry, labelled, options, problem};
use super::visit::{Desk, Fields, Visit, mendable};
use super::{Fault, Reply};
use crate::error::Error;
use crate::jobs::applications::{self, Decision};
use crate::membership::application::{self, State, Type};
use crate::membership::form::{Approval, Field, FieldType};
use crate::membership::{GroupId, Person};
use crate::store::{Application, ApplicationId, Applications};

fn input_name(field: &Field) -> String {
    format!("answer-{}", field.name)
}

/// A group without a form is none of an applicant's business.
fn group_with_form(desk: &Desk) -> Result<GroupId, Fault> {
    Some(desk.group()?)
        .filter(|&group| desk.work.settings(group).form.is_some())
        .ok_or_else(Fault::not_found)
}

pub(super) async fn form(visit: Visit) -> Reply {
    form_page(visit.read().await?, None).await
}

async fn form_page(mut desk: Desk<'_>, fault: Option<&str>) -> Reply {
    let (group, own) =
        (group_with_form(&desk)?, desk.work.applications(Applications::Of(desk.me.id)).await?);
    let (work, me) = (&desk.work, &desk.me);
    let title = format!(
        "{} {}",
        if application::type_for(me, group) == Type::Initial { "Join" } else { "Extend" },
        work.path(group)
    );
    desk.page(Area::Own, &title, html! {
        h1 { (title) }
        @match work.form_for(me, group, &own) {
            Err(refusal) => section {
                p.notice.bad { (refusal.sentence) " (" (refusal.reason) ")" }
                @if let Some(first) = &refusal.see { p { a.button href=(crate::web::apply_page(first)) { "Apply for " (first) } } }
            },
            Ok((form, kind)) => section.narrow {
                (problem(fault))
                p {
                    @if form.approval_of(kind) == Approval::Auto && !application::needs_a_manager(me, group, &work.model) { "This is approved at once. " } @else { "A manager decides on this. " }
                    (outcome(&desk, me, group, kind))
                }
                form method="post" {
                    (desk.token())
                    @for field in form.fields_of(kind) { (control(field, &desk.visit.form)) }
                    button #submit { "Submit the application" }
                }
            },
        }
    })
}

/// What approval today would give.
fn outcome(desk: &Desk, person: &Person, group: GroupId, kind: Type) -> Markup {
    let model = &desk.work.model;
    html! {
        @match desk.work.approved(person, group, kind).map(|after| after.membership(group, &model.tree).map(|it| it.expires).unwrap_or_default()) {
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
    let mut desk = visit.write().await?;
    let group = group_with_form(&desk)?;
    let form = desk.work.settings(group).form.unwrap_or_default();
    let answer =
        |field: &Field| (field.name.clone(), visit.form.text(&input_name(field)).to_owned());
    let answers = form.fields_of(application::type_for(&desk.me, group)).map(answer).collect();
    match applications::submit(&mut desk.work, &desk.me.login, group, &answers).await {
        Ok(it) => {
            let message = if it.state == State::Approved {
                "Your application is approved."
            } else {
                "Your application is submitted, and waits for a manager."
            };
            desk.conclude(Ok(message.to_owned()), "/", "/").await
        }
        Err(error) => {
            drop(desk);
            layout::refused(form_page(visit.read().await?, Some(&mendable(error)?)).await)
        }
    }
}

/// The application, and whether the visitor manages its group. Only they and the applicant may see it.
async fn visible(desk: &mut Desk<'_>, id: ApplicationId) -> Result<(Application, bool), Fault> {
    let it = desk.work.application(id).await?;
    let manages = desk.work.manages(&desk.me, it.group);
    if manages || it.person == desk.me.id { Ok((it, manages)) } else { Err(forbidden()) }
}

fn forbidden() -> Fault {
    Fault::new(
        StatusCode::FORBIDDEN,
        "Only the group's managers decide on an application, and only the applicant can withdraw it.",
    )
}

pub(super) fn answers(it: &Application) -> Markup {
    html! { dl.answers { @for answer in &it.answers { dt { (answer.label) } dd { @if answer.value.is_empty() { span.quiet { "no answer" } } @else { (answer.value) } } } } }
}

pub(super) async fn show(Path(id): Path<ApplicationId>, visit: Visit) -> Reply {
    let mut desk = visit.read().await?;
    let (it, manages) = visible(&mut desk, id).await?;
    let person = desk.work.person(&it.login).await?;
    let (details, is_own) =
        (person.details(&desk.work.model.sources).to_string(), it.person == desk.me.id);
    let title = format!("Application {id}");
    desk.page(if is_own { Area::Own } else { Area::Manage }, &title, html! {
        h1 { (title) " " (badge(it.state.as_str())) }
        section {
            dl.facts {
                dt { "Applicant" } dd { (it.login) p.help { (details) } }
                dt { "Group" } dd { (desk.work.path(it.group)) }
                dt { "Type" } dd { (it.kind) }
                dt { "Submitted" } dd { (desk.time(it.submitted)) }
                @if let Some((at, by)) = it.decided.zip(it.decided_by.as_deref()) { dt { "Decided" } dd { (desk.time(at)) ", " (by.trim_start_matches("web:")) } }
                @if let Some(reason) = &it.reason { dt { "Reason" } dd { (reason) } }
            }
            (answers(&it))
        }
        @if it.state == State::Submitted && manages && !is_own {
            section.narrow {
                h2 { "Decide" }
                p { (outcome(&desk, &person, it.group, it.kind)) }
                @if application::needs_a_manager(&person, it.group, &desk.work.model) { p.notice.wait { "This person's access was ended on purpose: by a manager, or by offboarding." } }
                form method="post" { (desk.token()) button #approve name="decision" value="approve" { "Approve" } }
                hr;
                form method="post" {
                    (desk.token())
                    (labelled("reason", "Reason for rejecting", "The applicant gets it by mail.", false, html! { textarea #reason name="reason" rows="3" maxlength="5000" required aria-describedby="reason-help" {} }))
                    button.danger #reject name="decision" value="reject" { "Reject" }
                }
            }
        } @else if it.state == State::Submitted {
            form method="post" { (desk.token()) button.secondary #withdraw name="decision" value="withdraw" { "Withdraw the application" } }
        }
    })
}

pub(super) async fn decide(Path(id): Path<ApplicationId>, visit: Visit) -> Reply {
    let mut desk = visit.write().await?;
    let (it, manages) = visible(&mut desk, id).await?;
    let (decision, done) = match visit.form.text("decision") {
        "approve" if manages => (Decision::Approve, "/manage"),
        "reject" if manages => (Decision::Reject(visit.form.text("reason").to_owned()), "/manage"),
        "withdraw" if it.person == desk.me.id => (Decision::Withdraw, "/"),
        "approve" | "reject" | "withdraw" => return Err(forbidden()),
        _ => return Err(Error::usage("The form names no decision.").into()),
    };
    let outcome = applications::decide(&mut desk.work, id, decision)
        .await
        .map(|it| format!("Application {id} of {} is {}.", it.login, it.state));
    desk.conclude(outcome, done, &format!("/applications/{id}")).await
}
