//! Sources, runs and holds.

use axum::extract::Path;
use axum::http::StatusCode;
use maud::{Markup, html};
use rosterd_model::sync::Loss;

use super::context::PageContext;
use super::layout::Area;
use super::visit::Visit;
use super::widgets::{badge, quiet, table};
use super::{ErrorPage, Reply};
use crate::clock::Instant;
use crate::jobs::status::{self, Health, Overview};
use crate::jobs::{Run, RunId, history, holds};

const RUNS_SHOWN: u32 = 30;
const LOSSES_SHOWN: usize = 1000;

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let overview = status::overview(&mut context.txn).await?;
    let runs = history::runs(&mut context.txn, None, RUNS_SHOWN).await?;
    let rows = runs.iter().rev().map(|run| run_row(&context, run));
    let body = html! {
        h1 { "Operations" }
        (hold_notices(&overview))
        section {
            h2 { "Sources" }
            (source_table(&context, &overview))
        }
        section {
            h2 { "Latest runs" }
            (table(["Run", "What", "Started", "Outcome", "Changes"], rows, "Nothing has run yet."))
        }
    };
    Ok(context.page(Area::Operator, "Operations", body))
}

fn hold_notices(overview: &Overview) -> Markup {
    html! {
        @for source in &overview.sources {
            @if let Some(hold) = &source.hold {
                p.notice.wait {
                    strong { "The sync of " (source.name) " is held: " }
                    (hold.reason) ". "
                    a href={ "/operator/holds/" (hold.id) } { "Review hold " (hold.id) }
                }
            }
        }
    }
}

fn source_table(context: &PageContext, overview: &Overview) -> Markup {
    let mut rows = Vec::new();
    for source in &overview.sources {
        // A hold has a notice of its own.
        let advice = if source.hold.is_some() { None } else { source.advice() };
        rows.push(health_row(context, source.name.as_str(), &source.health, advice));
    }
    rows.push(health_row(context, "Nightly pass", &overview.pass, None));
    table(["Source", "State", "Schedule", "Last success", "Next run"], rows, "")
}

fn health_row(
    context: &PageContext,
    name: &str,
    health: &Health,
    advice: Option<String>,
) -> [Markup; 5] {
    let time_or_none = |at: Option<Instant>| match at {
        Some(at) => context.time(at),
        None => quiet("none"),
    };
    [
        html! { strong { (name) } },
        html! {
            (badge(health.state.as_str()))
            @if let Some(advice) = advice { p.help { (advice) } }
        },
        html! { (health.schedule.as_deref().unwrap_or_default()) },
        time_or_none(health.totals.last_success),
        time_or_none(health.next),
    ]
}

fn run_row(context: &PageContext, run: &Run) -> [Markup; 5] {
    let what = html! {
        (run.kind)
        @if let Some(source) = run.source { " of " (context.txn.model.sources.name(source)) }
    };
    let changes = html! {
        (run.report.counts)
        @if let Some(message) = &run.report.message {
            p.help { (message.lines().next().unwrap_or_default()) }
        }
    };
    [html! { (run.id) }, what, context.time(run.started), badge(run.outcome.as_str()), changes]
}

pub(super) async fn hold(Path(id): Path<RunId>, visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let holds = holds::list(&mut context.txn).await?;
    let Some((summary, hold)) = holds.into_iter().find(|(summary, _)| summary.id == id) else {
        let message = "This hold has been changed by a later read, cleared, or approved.";
        return Err(ErrorPage::new(StatusCode::NOT_FOUND, message));
    };
    let title = format!("Hold {id} of {}", context.txn.model.sources.name(summary.source));
    let body = html! {
        h1 { (title) }
        section {
            p { "Held since " (context.time(summary.since)) ": " (summary.reason) "." }
            (loss_table(&context, &hold.losses))
        }
        form method="post" {
            (context.token())
            button.danger #approve { "Apply these changes" }
        }
    };
    Ok(context.page(Area::Operator, &title, body))
}

fn loss_table(context: &PageContext, losses: &[Loss]) -> Markup {
    let rows = losses.iter().take(LOSSES_SHOWN).map(|loss| {
        [
            html! { (loss.login) },
            html! { (loss.group) },
            html! { (context.txn.model.sources.label(loss.origin)) },
            html! { (loss.how) },
        ]
    });
    html! {
        (table(["Login", "Loses", "Origin", "How"], rows, "Nobody loses a valid grant."))
        @if losses.len() > LOSSES_SHOWN {
            p.help {
                "These are the first " (LOSSES_SHOWN) " of " (losses.len()) ". "
                "The command rosterd holds lists them all."
            }
        }
    }
}

pub(super) async fn approve(Path(id): Path<RunId>, visit: Visit) -> Reply {
    let mut context = visit.write().await?;
    match holds::approve(&mut context.txn, id).await {
        Ok(report) => context.commit(report.summary, "/operator").await,
        Err(error) => context.refuse(error, "/operator"),
    }
}
