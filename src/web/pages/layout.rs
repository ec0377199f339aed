//! The frame around every page, and the pieces that pages share. maud escapes all text.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use chrono::NaiveDate;
use maud::{DOCTYPE, Markup, html};

use super::Reply;
use super::visit::PageContext;
use crate::clock::Instant;
use crate::error::Error;

use crate::web::sign_in::cookies;
use rosterd_model::{Expiry, GroupId};

const TABS: [(&str, &str); 6] = [
    ("/group", "Members"),
    ("/group/forecast", "Forecast"),
    ("/group/rules", "Rules"),
    ("/group/form", "Form"),
    ("/group/mail", "Mail"),
    ("/group/subgroups", "Subgroups"),
];

pub(super) fn frame(title: &str, navigation: Markup, body: Markup) -> Html<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · rosterd" }
                link rel="stylesheet" href="/style.css";
                link rel="icon" href="data:,";
            }
            body {
                a.skip href="#main" { "Skip to the content" }
                header { div { a.brand href="/" { "rosterd" } (navigation) } }
                main #main { (body) }
            }
        }
    };
    Html(page.into_string())
}

/// A page that says why a request gets no further.
pub struct ErrorPage {
    status: StatusCode,
    message: String,
}

impl ErrorPage {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    pub fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is no such page, group or application.")
    }
}

impl From<Error> for ErrorPage {
    fn from(error: Error) -> Self {
        match error {
            Error::Unknown(_) => Self::not_found(),
            Error::Usage(invalid) => Self::new(StatusCode::BAD_REQUEST, invalid.0),
            Error::Forbidden(message) => Self::new(StatusCode::FORBIDDEN, message),
            Error::Refused(refusal) => Self::new(StatusCode::CONFLICT, refusal.sentence),
            error => {
                tracing::error!("a page has failed: {error}");
                Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "The database does not answer just now, and nothing was changed. Try again in a moment.",
                )
            }
        }
    }
}

impl IntoResponse for ErrorPage {
    fn into_response(self) -> Response {
        let title = self.status.canonical_reason().unwrap_or("Error");
        let body = html! { h1 { (title) } section { p { (self.message) } p { a.button href="/" { "Go to your groups" } } } };
        (self.status, frame(title, html! {}, body)).into_response()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Area {
    Own,
    Manage,
    Operator,
}

impl PageContext<'_> {
    pub(super) fn page(&self, area: Area, title: &str, body: Markup) -> Reply {
        let (txn, visit) = (&self.txn, self.visit);
        let is_manager = area == Area::Manage
            || txn.model.tree.groups().iter().any(|group| txn.may_manage(group.id));
        let areas = [
            (Area::Own, "/", "My groups", true),
            (Area::Manage, "/manage", "Manage", is_manager),
            (Area::Operator, "/operator", "Operations", txn.may_operate()),
        ];
        let navigation = html! {
            nav aria-label="Main" {
                @for (it, href, label, _) in areas.into_iter().filter(|area| area.3) { a href=(href) aria-current=[(it == area).then_some("page")] { (label) } }
            }
            div.who {
                span { (self.me.login) }
                @if txn.config.web.oidc.is_some() { form method="post" action="/auth/logout" { (self.token()) button.plain { "Sign out" } } }
            }
        };
        let notice = visit.notice.as_deref().and_then(|notice| notice.split_at_checked(1));
        let body = html! {
            @match notice { Some(("+", text)) => p.notice.good role="status" { (text) }, Some((_, text)) => (problem(Some(text))), None => {} }
            (body)
        };
        let seen = notice.map(|_| [cookies::clear(&txn.config, cookies::NOTICE)]);
        Ok((seen, frame(title, navigation, body)).into_response())
    }

    /// One of the tabs of a group that the visitor manages.
    pub(super) fn group_page(&self, group: GroupId, tab: &str, body: Markup) -> Reply {
        let mut above: Vec<_> = self.txn.model.tree.lineage(group).skip(1).collect();
        above.reverse();
        let name = TABS.iter().find(|(page, _)| *page == tab).map_or("", |(_, name)| name);
        self.page(Area::Manage, &format!("{name} of {}", self.txn.path(group)), html! {
            h1 {
                @for it in above {
                    span.above { @if self.txn.may_manage(it.id) { a href=(self.link("/group", it.id)) { (it.path.name()) } } @else { (it.path.name()) } "/" }
                }
                (self.txn.path(group).name())
            }
            nav.tabs aria-label="Group" { @for (page, name) in TABS { a href=(self.link(page, group)) aria-current=[(page == tab).then_some("page")] { (name) } } }
            (body)
        })
    }

    pub(super) fn token(&self) -> Markup {
        html! { input type="hidden" name="token" value=(self.visit.token); }
    }

    pub(super) fn time(&self, at: Instant) -> Markup {
        let local = at.with_timezone(&self.txn.config.zone);
        html! { time datetime=(local.to_rfc3339()) { (local.format("%-d %b %Y, %H:%M")) } }
    }
}

/// A form that is shown again, because of what was typed in it.
pub(super) fn refused(reply: Reply) -> Reply {
    reply.map(|response| (StatusCode::UNPROCESSABLE_ENTITY, response).into_response())
}

pub(super) fn problem(text: Option<&str>) -> Markup {
    html! { @if let Some(text) = text { p.notice.bad role="alert" { (text) } } }
}

/// The word itself says the state; its colour only repeats it.
pub(super) fn badge(word: &str) -> Markup {
    let tone = match word {
        "valid" | "approved" | "ok" => "good",
        "expired" | "rejected" | "failing" | "failed" => "bad",
        "submitted" | "held" | "paused" | "unconfigured" => "wait",
        _ => "",
    };
    html! { span class={ "badge " (tone) } { (word) } }
}

pub(super) fn day(date: NaiveDate) -> Markup {
    html! { time datetime=(date) { (date.format("%-d %b %Y")) } }
}

pub(super) fn expiry(expires: Expiry) -> Markup {
    expires.date().map_or_else(|| html! { span.quiet { "never" } }, day)
}

/// On a narrow screen each row becomes a card, whose cells are labelled with their columns.
pub(super) fn table<const N: usize>(
    columns: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
    if_empty: &str,
) -> Markup {
    let mut rows = rows.into_iter().peekable();
    html! {
        @if rows.peek().is_none() { p.empty { (if_empty) } } @else {
            table {
                thead { tr { @for column in columns { th scope="col" { (column) } } } }
                tbody { @for row in rows { tr { @for (column, cell) in columns.into_iter().zip(row) { td data-label=(column) { div { (cell) } } } } } }
            }
        }
    }
}

/// A control with its label and help. The control's id must be `id`.
pub(super) fn labelled(id: &str, label: &str, help: &str, locked: bool, control: Markup) -> Markup {
    html! {
        div.field {
            label for=(id) { (label) @if locked { " " span.badge title="Set in the configuration" { "locked" } } }
            (control)
            @if !help.is_empty() { p.help id={ (id) "-help" } { (help) } }
        }
    }
}

pub(super) fn text_input(name: &str, label: &str, help: &str, value: &str, locked: bool) -> Markup {
    let described = (!help.is_empty()).then(|| format!("{name}-help"));
    labelled(
        name,
        label,
        help,
        locked,
        html! { input id=(name) name=(name) value=(value) disabled[locked] aria-describedby=[described]; },
    )
}

pub(super) fn options<'a>(
    choices: impl IntoIterator<Item = (&'a str, &'a str)>,
    chosen: &str,
) -> Markup {
    html! { @for (value, label) in choices { option value=(value) selected[value == chosen] { (label) } } }
}
