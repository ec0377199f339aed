//! A group's application form.

use maud::{Markup, html};
use serde_json::Value;

use super::Reply;
use super::layout::{self, labelled, options, problem, text_input};
use super::visit::{Fields, PageContext, Visit, mendable};
use crate::jobs::settings;
use rosterd_model::GroupId;
use rosterd_model::form::{Approval, Field, FieldType, Form, MOST_FIELDS};

const APPROVALS: [(&str, &str); 2] = [
    ("form.approval", "Applications to join"),
    ("form.extension_approval", "Applications to extend"),
];

pub(super) async fn show(visit: Visit) -> Reply {
    let context = visit.read().await?;
    let group = context.managed_group()?;
    page(&context, group, context.txn.settings(group).form, None)
}

/// The questions as typed. One without a label is gone.
fn typed_fields(form: &Fields) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    for at in 0..=MOST_FIELDS {
        let text = |part: &str| form.text(&format!("field-{at}-{part}"));
        if text("label").is_empty() || !text("remove").is_empty() {
            continue;
        }
        let is_free = |name: &String| {
            !fields.iter().any(|field| field.name == *name)
                && !(0..=MOST_FIELDS).any(|at| form.text(&format!("field-{at}-name")) == name)
        };
        let name = Some(text("name").to_owned())
            .filter(|name| !name.is_empty())
            .or_else(|| (1..).map(|number| format!("q{number}")).find(is_free));
        let kind = text("type").parse().unwrap_or_default();
        fields.push(Field {
            name: name.unwrap_or_default(),
            label: Some(text("label").to_owned()),
            kind,
            required: !text("required").is_empty(),
            help: Some(text("help").to_owned()).filter(|help| !help.is_empty()),
            options: text("options")
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty() && kind == FieldType::Select)
                .map(str::to_owned)
                .collect(),
            audience: text("for").parse().unwrap_or_default(),
        });
    }
    fields
}

pub(super) async fn save(visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let (group, form) = (context.managed_group()?, &visit.form);
    let fields = form.get("field-0-label").map(|_| typed_fields(form));
    let mut changes: Vec<(String, Option<Value>)> = APPROVALS
        .iter()
        .filter_map(|(key, _)| Some(((*key).to_owned(), Some(form.get(key)?.into()))))
        .collect();
    changes.extend(
        fields.as_ref().map(|fields| ("form.fields".to_owned(), serde_json::to_value(fields).ok())),
    );
    if form.get("close").is_some() {
        changes = vec![("form".to_owned(), None)];
    }
    let here = context.link("/group/form", group);
    match settings::change(&mut context.txn, group, &changes).await {
        Ok(_) => {
            context
                .conclude(
                    Ok(if form.get("close").is_some() {
                        "The group takes no applications."
                    } else {
                        "The form is saved."
                    }
                    .to_owned()),
                    &here,
                    &here,
                )
                .await
        }
        Err(error) => {
            let [approval, extension_approval] = APPROVALS.map(|(key, _)| form.parsed(key).ok());
            let typed = Form { approval, extension_approval, fields }.or(context
                .txn
                .settings(group)
                .form
                .unwrap_or_default());
            layout::refused(page(&context, group, Some(typed), Some(&mendable(error)?)))
        }
    }
}

fn page(context: &PageContext, group: GroupId, form: Option<Form>, fault: Option<&str>) -> Reply {
    let (locked, is_open) = (context.txn.locked(group), context.txn.settings(group).form.is_some());
    let (form, fields_locked) = (form.unwrap_or_default(), locked.contains_key("form.fields"));
    let fields = form.fields.as_deref().unwrap_or_default();
    let address = context.link("/apply", group);
    context.group_page(group, "/group/form", html! {
        (problem(fault))
        form method="post" {
            (context.token())
            section {
                @if is_open { p { "People apply at " a href=(address) { (context.txn.config.web.link(&address).unwrap_or_else(|| address.clone())) } } }
                @else { p { "The group takes no applications. Saving a form opens it to them." } }
                div.row {
                    @for ((key, label), chosen) in APPROVALS.into_iter().zip([form.approval, form.extension_approval]) {
                        @let choices = [(Approval::Manual.as_str(), "are decided by a manager"), (Approval::Auto.as_str(), "are approved at once")];
                        (labelled(key, label, "", locked.contains_key(key), html! { select id=(key) name=(key) disabled[locked.contains_key(key)] { (options(choices, chosen.unwrap_or_default().as_str())) } }))
                    }
                }
            }
            @for (at, field) in fields.iter().enumerate() { (question(at, Some(field), fields_locked)) }
            @if !fields_locked && fields.len() < MOST_FIELDS { (question(fields.len(), None, false)) }
            div.row {
                button #save { "Save the form" }
                @if is_open && !locked.keys().any(|key| key.starts_with("form")) { button.danger #close name="close" value="1" { "Delete the form" } }
            }
        }
    })
}

fn question(at: usize, field: Option<&Field>, locked: bool) -> Markup {
    let id = |part: &str| format!("field-{at}-{part}");
    let select = |part: &str, label: &str, choices: &[(&str, &str)], chosen: &str| {
        labelled(
            &id(part),
            label,
            "",
            false,
            html! { select id=(id(part)) name=(id(part)) { (options(choices.iter().copied(), chosen)) } },
        )
    };
    let tick = |part: &str, label: &str, checked: bool| {
        labelled(
            &id(part),
            label,
            "",
            false,
            html! { input type="checkbox" id=(id(part)) name=(id(part)) value="1" checked[checked]; },
        )
    };
    let types = [
        ("text", "One line"),
        ("textarea", "Several lines"),
        ("email", "Email address"),
        ("select", "Choice"),
        ("checkbox", "Checkbox"),
    ];
    html! {
        fieldset disabled[locked] {
            legend { @if field.is_some() { "Question " (at + 1) } @else { "New question" } @if locked { " " span.badge { "locked" } } }
            input type="hidden" name=(id("name")) value=(field.map_or("", |field| &field.name));
            div.row {
                (text_input(&id("label"), "Question", "", field.map_or("", Field::label), false))
                (select("type", "Answer", &types, field.map_or("", |field| field.kind.as_str())))
                (select("for", "Asked when", &[("both", "Joining and extending"), ("initial", "Joining"), ("extension", "Extending")], field.map_or("", |field| field.audience.as_str())))
            }
            div.row.top {
                (text_input(&id("help"), "Help", "", field.and_then(|field| field.help.as_deref()).unwrap_or_default(), false))
                (labelled(&id("options"), "For a choice: one option a line", "", false, html! { textarea id=(id("options")) name=(id("options")) rows="2" { (field.map(|field| field.options.join("\n")).unwrap_or_default()) } }))
            }
            div.row { (tick("required", "Required", field.is_some_and(|field| field.required))) @if field.is_some() { (tick("remove", "Remove this question", false)) } }
        }
    }
}
