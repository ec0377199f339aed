//! What a member sees.

use axum::response::IntoResponse;
use maud::{Markup, html};

use super::Reply;
use super::layout::{self, Area, badge, day, expiry, table};
use super::visit::{PageContext, Visit};
use crate::jobs::Application;
use crate::jobs::{applications, sign_in};
use crate::web::sign_in::cookies;
use rosterd_model::forecast::Extension;
use rosterd_model::{Block, GroupId, Membership, Reason};

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let own = applications::own(&mut context.txn).await?;
    let (txn, me) = (&context.txn, &context.me);
    let mut memberships = me.memberships(&txn.model.tree);
    memberships.sort_by_key(|it| txn.path(it.group));
    let mut open: Vec<_> = txn
        .model
        .tree
        .groups()
        .iter()
        .filter(|group| {
            txn.settings(group.id).form.is_some()
                && me.membership(group.id, &txn.model.tree).is_none()
        })
        .collect();
    open.sort_by_key(|group| &group.path);
    let membership = |it: &Membership| {
        [
            html! { strong { (txn.path(it.group)) } },
            html! { (badge(it.status.as_str())) (why(&context, it)) },
            expiry(it.expires),
            next_step(&context, it.group, &own),
        ]
    };
    let application = |it: &Application| {
        [
            html! { a href={ "/applications/" (it.id) } { (txn.path(it.group)) } },
            html! { (it.kind) },
            context.time(it.submitted),
            html! { (badge(it.state.as_str())) @if let Some(reason) = &it.reason { p.help { (reason) } } },
        ]
    };
    context.page(Area::Own, "My groups", html! {
        h1 { "My groups" }
        section {
            (table(["Group", "Status", "Expires", "Next step"], memberships.iter().map(membership), "You are not a member of any group yet."))
            @if !memberships.is_empty() { p.help { "A date is the first day without access." } }
        }
        @if !own.is_empty() {
            section { h2 { "My applications" } (table(["Group", "Type", "Submitted", "State"], own.iter().rev().take(50).map(application), "")) }
        }
        @if !open.is_empty() {
            section { h2 { "Groups that take applications" } (table(["Group", "Next step"], open.iter().map(|group| [html! { strong { (group.path) } }, next_step(&context, group.id, &own)]), "")) }
        }
    })
}

/// Why a membership has expired.
fn why(context: &PageContext, membership: &Membership) -> Markup {
    let (me, tree) = (&context.me, &context.txn.model.tree);
    let best = me
        .grants_within(membership.group, tree)
        .filter(|grant| me.counts(grant))
        .max_by_key(|grant| (grant.is_valid(), grant.expires));
    html! {
        @if let Some(grant) = best.filter(|_| !membership.is_valid()) {
            p.help {
                @match me.block(grant, tree) {
                    Some(Block::Lapsed(above)) => { "Your membership of " (tree.path(above)) " has expired, and this one depends on it." }
                    Some(Block::Offboarded(vo)) => { "Your organization no longer lists you in " (tree.path(vo)) "." }
                    _ if grant.group != membership.group => { "It came from " (tree.path(grant.group)) ", which has expired." }
                    _ if !grant.is_live() => { "It had expired, and was then taken away." }
                    _ => { "Its date has passed." }
                }
            }
        }
    }
}

fn next_step(context: &PageContext, group: GroupId, own: &[Application]) -> Markup {
    let (txn, me) = (&context.txn, &context.me);
    let (extension, is_valid) =
        (Extension::of(me, group, &txn.model), me.is_valid_in(group, &txn.model.tree));
    let has_date = me.counted(group).iter().all(|grant| grant.expires.date().is_some());
    html! {
        @match (txn.form_for(me, group, own), extension) {
            (Ok(_), Extension::Now) => a.button href=(context.link("/apply", group)) { "Extend" },
            (Ok(_), _) => a.button.secondary[is_valid] href=(context.link("/apply", group)) { @if is_valid { "Join directly" } @else { "Apply" } },
            (Err(refusal), _) if refusal.reason == Reason::AlreadyOpen => span.quiet { "Your application is waiting" },
            (Err(refusal), _) if refusal.see.is_some() => @if let Some(first) = &refusal.see { a href=(crate::web::apply_page(first)) { "First apply for " (first) } },
            (_, Extension::From(opens)) => span.quiet { "Can be extended from " (day(opens)) },
            (_, Extension::Now) => span.quiet { "Ask a manager to extend it" },
            (_, Extension::Refused(Reason::DatedBySource)) => span.quiet { "Dated by your organization" },
            (Err(refusal), Extension::Refused(Reason::NoGrant)) => @if refusal.reason != Reason::NoForm { span.quiet { (refusal.sentence) } },
            (_, Extension::Refused(_)) => @if has_date { span.quiet { "Only a manager can change the date" } },
        }
    }
}

pub(super) async fn sign_out(visit: Visit) -> Reply {
    sign_in::end_session(&visit.app, visit.session.as_deref().unwrap_or_default()).await?;
    let body = html! { h1 { "Signed out" } section { p { "Your organization's own sign-in may still be open in this browser." } p { a.button href="/" { "Sign in again" } } } };
    Ok((
        [cookies::clear(&visit.app.config, cookies::SESSION)],
        layout::frame("Signed out", html! {}, body),
    )
        .into_response())
}
