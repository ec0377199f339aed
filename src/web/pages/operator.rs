//! Sources, runs and holds.

use axum::extract::Path;
use axum::http::StatusCode;
use maud::{Markup, html};

use super::layout::{Area, badge, table};
use super::visit::Visit;
use super::{ErrorPage, Reply};
use crate::jobs::status::{self, Health};
use crate::jobs::{Run, RunId};
use crate::jobs::{history, holds};
use rosterd_model::sync::Loss;

const RUNS_SHOWN: u32 = 30;
const LOSSES_SHOWN: usize = 1000;

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let (overview, runs) = (
        status::overview(&mut context.txn).await?,
        history::runs(&mut context.txn, None, RUNS_SHOWN).await?,
    );
    let time =
        |at: Option<_>| at.map_or_else(|| html! { span.quiet { "none" } }, |at| context.time(at));
    let health = |name: &str, it: &Health, more: Markup| {
        [
            html! { strong { (name) } },
            html! { (badge(it.state.as_str())) (more) },
            html! { (it.schedule.as_deref().unwrap_or_default()) },
            time(it.totals.last_success),
            time(it.next),
        ]
    };
    let sources = overview.sources.iter().map(|it| health(it.name.as_str(), &it.health, html! { @if let Some(advice) = it.advice().filter(|_| it.hold.is_none()) { p.help { (advice) } } }));
    let run = |it: &Run| {
        let what = html! { (it.kind) @if let Some(source) = it.source { " of " (context.txn.model.sources.name(source)) } };
        [
            html! { (it.id) },
            what,
            context.time(it.started),
            badge(it.outcome.as_str()),
            html! { (it.report.counts) @if let Some(message) = &it.report.message { p.help { (message.lines().next().unwrap_or_default()) } } },
        ]
    };
    context.page(Area::Operator, "Operations", html! {
        h1 { "Operations" }
        @for (source, hold) in overview.sources.iter().filter_map(|it| Some((&it.name, it.hold.as_ref()?))) {
            p.notice.wait { strong { "The sync of " (source) " is held: " } (hold.reason) ". " a href={ "/operator/holds/" (hold.id) } { "Review hold " (hold.id) } }
        }
        section { h2 { "Sources" } (table(["Source", "State", "Schedule", "Last success", "Next run"], sources.chain([health("Nightly pass", &overview.pass, html! {})]), "")) }
        section { h2 { "Latest runs" } (table(["Run", "What", "Started", "Outcome", "Changes"], runs.iter().rev().map(run), "Nothing has run yet.")) }
    })
}

pub(super) async fn hold(Path(id): Path<RunId>, visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let found =
        holds::list(&mut context.txn).await?.into_iter().find(|(summary, _)| summary.id == id);
    let (summary, hold) = found.ok_or_else(|| {
        ErrorPage::new(
            StatusCode::NOT_FOUND,
            "This hold has been changed by a later read, cleared, or approved.",
        )
    })?;
    let sources = &context.txn.model.sources;
    let row = |it: &Loss| {
        [
            html! { (it.login) },
            html! { (it.group) },
            html! { (sources.label(it.origin)) },
            html! { (it.how) },
        ]
    };
    let title = format!("Hold {id} of {}", sources.name(summary.source));
    context.page(Area::Operator, &title, html! {
        h1 { (title) }
        section {
            p { "Held since " (context.time(summary.since)) ": " (summary.reason) "." }
            (table(["Login", "Loses", "Origin", "How"], hold.losses.iter().take(LOSSES_SHOWN).map(row), "Nobody loses a valid grant."))
            @if hold.losses.len() > LOSSES_SHOWN { p.help { "These are the first " (LOSSES_SHOWN) " of " (hold.losses.len()) ". The command rosterd holds lists them all." } }
        }
        form method="post" { (context.token()) button.danger #approve { "Apply these changes" } }
    })
}

pub(super) async fn approve(Path(id): Path<RunId>, visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    let outcome = holds::approve(&mut context.txn, id).await.map(|done| done.summary);
    context.conclude(outcome, "/operator", "/operator").await
}
