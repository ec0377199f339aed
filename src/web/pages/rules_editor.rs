//! Expiration rules, with what they mean in plain words.

use maud::{Markup, html};
use serde_json::Value;

use super::Reply;
use super::layout::{self, day, expiry, problem, text_input};
use super::visit::{PageContext, Visit, mendable};
use crate::jobs::settings;
use rosterd_model::{GroupId, Loa, Rules};

const KEYS: [(&str, &str, &str); 5] = [
    (
        "rules.period",
        "Period",
        "+1y, +6m or +128d from the day of joining, or 1.2. for each 1 February. Empty: never expires.",
    ),
    (
        "rules.gracePeriod",
        "Grace period",
        "How long before its date a membership can be extended, like 30d or 1m. Empty: at any time.",
    ),
    (
        "rules.doNotAllowLoa",
        "Levels that cannot join",
        "Levels of assurance, like 0,1. People without a level cannot either.",
    ),
    ("rules.doNotExtendLoa", "Levels that cannot extend", "Like 0,1."),
    (
        "rules.periodLoa",
        "Another period for a level",
        "Like 1|+6m. One more dot at the end forbids extension.",
    ),
];

fn typed(visit: &Visit) -> Vec<(String, Option<Value>)> {
    let value = |text: &str| Some(text.trim()).filter(|text| !text.is_empty()).map(Value::from);
    KEYS.iter()
        .filter_map(|(key, ..)| Some(((*key).to_owned(), value(visit.form.get(key)?))))
        .collect()
}

pub(super) async fn show(visit: Visit) -> Reply {
    page(&visit.read().await?)
}

pub(super) async fn save(visit: Visit) -> Reply {
    if visit.form.get("preview").is_some() {
        return show(visit).await;
    }
    let mut context = visit.write().await?;
    let group = context.managed_group()?;
    if context.txn.draft(group, &typed(&visit)).is_err() {
        return layout::refused(page(&context));
    }
    let (saved, here) = (
        settings::change(&mut context.txn, group, &typed(&visit)).await,
        context.link("/group/rules", group),
    );
    context
        .conclude(
            saved.map(|_| "The rules are saved. They date new grants and extensions.".to_owned()),
            &here,
            &here,
        )
        .await
}

fn page(context: &PageContext) -> Reply {
    let (group, txn) = (context.managed_group()?, &context.txn);
    let (stored, locked) = (settings::flatten(&txn.settings(group)), txn.locked(group));
    let value = |key: &str| {
        context
            .visit
            .form
            .get(key)
            .map(str::to_owned)
            .or_else(|| stored.get(key).map(settings::show))
            .unwrap_or_default()
    };
    let meaning = match txn.draft(group, &typed(context.visit)) {
        Ok(draft) => {
            meaning(context, group, &txn.config.groups.settings(txn.path(group)).or(draft).rules)
        }
        Err(error) => problem(Some(&mendable(error)?)),
    };
    context.group_page(group, "/group/rules", html! {
        div.split {
            section {
                form #rules method="post" {
                    (context.token())
                    @for (key, label, help) in KEYS { (text_input(key, label, help, &value(key), locked.contains_key(key))) }
                    div.row { button #save { "Save" } button.secondary #preview name="preview" value="1" { "Preview" } }
                }
            }
            section { h2 { "What this means" } div #meaning aria-live="polite" { (meaning) } p.help { "Present members keep their dates." } }
        }
        script src="/rules.js" {}
    })
}

fn meaning(context: &PageContext, group: GroupId, rules: &Rules) -> Markup {
    let named = rules.levels();
    let other = (0..)
        .filter_map(|level: u32| level.to_string().parse::<Loa>().ok())
        .find(|level| !named.contains(level));
    let mut cases = vec![(
        if named.is_empty() {
            "Someone".to_owned()
        } else {
            "Someone with any other level".to_owned()
        },
        other,
    )];
    cases.splice(
        ..0,
        named.iter().map(|&level| (format!("Someone with level {level}"), Some(level))),
    );
    cases.extend((!named.is_empty()).then(|| ("Someone without a level".to_owned(), None)));
    let model = &context.txn.model;
    let barred_above = |loa| {
        model.tree.group(group).parent.is_some_and(|parent| model.tree.admit(parent, loa).is_err())
    };
    html! {
        @for (who, loa) in cases {
            @let expires = rules.first_date(loa, model.today).0;
            p {
                (who)
                @if rules.admit(loa).is_err() || (!named.is_empty() && barred_above(loa)) { " cannot join." }
                @else if expires.date().is_none() { " who joins today never expires." }
                @else {
                    " who joins today expires on " strong { (expiry(expires)) }
                    @match rules.first_extension(loa, expires, model.today) {
                        Some((opens, _)) if opens <= model.today.succ_opt().unwrap_or(opens) => ", and can extend at any time.",
                        Some((opens, until)) => { ", and can extend from " strong { (day(opens)) } ", to " (expiry(until)) "." }
                        None => ", and cannot extend.",
                    }
                }
            }
        }
        @if rules.extends_only_after_expiry() { p.notice.wait { "With a fixed date and no grace period, nobody can extend before they have expired." } }
    }
}
