//! A group's reminders and mail texts.

use maud::html;
use serde_json::Value;

use super::Reply;
use super::layout::{self, labelled, problem, text_input};
use super::visit::{PageContext, Visit, mendable};
use crate::jobs::settings;
use crate::mail::texts::Event;

fn keys(event: Event) -> [String; 2] {
    ["subject", "body"].map(|part| format!("mail.{event}.{part}"))
}

fn title(event: Event) -> &'static str {
    match event {
        Event::SubmittedInitial => "To the applicant: an application to join is waiting",
        Event::SubmittedExtension => "To the applicant: an application to extend is waiting",
        Event::ReviewInitial => "To the managers: someone applies to join",
        Event::ReviewExtension => "To the managers: someone applies to extend",
        Event::AcceptedInitial => "To the applicant: joining is accepted",
        Event::AcceptedExtension => "To the applicant: extending is accepted",
        Event::RejectedInitial => "To the applicant: joining is rejected",
        Event::RejectedExtension => "To the applicant: extending is rejected",
        Event::Expiring => "To the member: it expires soon",
        Event::Expired => "To the member: it has expired",
    }
}

pub(super) async fn show(visit: Visit) -> Reply {
    page(&visit.read().await?, None)
}

pub(super) async fn save(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let (group, form) = (context.managed_group()?, &visit.form);
    let number = |word: &str| word.parse::<u16>().map_or_else(|_| word.into(), Value::from);
    let days =
        |text: &str| text.split([',', ' ']).filter(|word| !word.is_empty()).map(number).collect();
    let mut changes = Vec::from_iter(
        form.get("reminders")
            .map(|text| ("reminders".to_owned(), (!text.trim().is_empty()).then(|| days(text)))),
    );
    for (key, default) in
        Event::ALL.iter().flat_map(|&event| keys(event).into_iter().zip(event.default_text()))
    {
        // A text that is left as the default goes on following the default.
        let typed = form.get(&key).map(|text| text.trim().replace("\r\n", "\n"));
        changes.extend(
            typed.map(|text| (key, (!text.is_empty() && text != default).then(|| text.into()))),
        );
    }
    let here = context.link("/group/mail", group);
    match settings::change(&mut context.txn, group, &changes).await {
        Ok(_) => {
            context
                .conclude(Ok("The reminders and texts are saved.".to_owned()), &here, &here)
                .await
        }
        Err(error) => layout::refused(page(&context, Some(&mendable(error)?))),
    }
}

fn page(context: &PageContext, fault: Option<&str>) -> Reply {
    let (group, txn, typed) = (context.managed_group()?, &context.txn, &context.visit.form);
    let (stored, locked) = (settings::flatten(&txn.settings(group)), txn.locked(group));
    let value = |key: &str, default: &str| {
        typed
            .get(key)
            .map(str::to_owned)
            .or_else(|| stored.get(key).map(settings::show))
            .unwrap_or_else(|| default.to_owned())
    };
    context.group_page(group, "/group/mail", html! {
        (problem(fault))
        @if txn.config.mail.is_none() { p.notice.wait { "This site has no mail server, so nothing is sent." } }
        form method="post" {
            (context.token())
            section { (text_input("reminders", "Reminders", "Days before expiry, like 30, 7, 1. Members are then also told when they have expired. Empty: none.", value("reminders", "").trim_matches(['[', ']']), locked.contains_key("reminders"))) }
            section {
                h2 { "Texts" }
                @for &event in Event::ALL {
                    @let ([subject, body], [usual_subject, usual_body]) = (keys(event), event.default_text());
                    details open[fault.is_some_and(|fault| fault.contains(&format!("mail.{event}.")))] {
                        summary { (title(event)) @if stored.contains_key(&subject) || stored.contains_key(&body) { " " span.badge { "own text" } } }
                        (text_input(&subject, "Subject", "", &value(&subject, usual_subject), locked.contains_key(&subject)))
                        @let help = format!("It can use {{{}}}. Empty: the default text.", event.values().join("}, {"));
                        (labelled(&body, "Text", &help, locked.contains_key(&body), html! {
                            textarea id=(body) name=(body) rows="7" disabled[locked.contains_key(&body)] aria-describedby={ (body) "-help" } { (value(&body, usual_body)) }
                        }))
                    }
                }
            }
            button #save { "Save" }
        }
    })
}
