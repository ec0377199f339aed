use maud::html;

use super::Reply;
use super::layout::{day, labelled, options, table};
use super::visit::Visit;
use crate::jobs::outlook::{self, Foreseen};
use crate::web::link;
use rosterd_model::forecast::Extension;

const LONGEST_LIST: usize = 500;

pub(super) async fn show(visit: Visit) -> Reply {
    let mut context = visit.read().await?;
    let (group, days) =
        (context.managed_group()?, visit.query.text("days").parse().unwrap_or(90_u16).min(366));
    let foreseen = outlook::forecast(&mut context.txn, Some(group), days).await?;
    let weeks = outlook::by_week(&foreseen, context.txn.model.today, days);
    let most = weeks.iter().map(|(_, people)| *people).max().unwrap_or(0).max(1);
    let row = |it: &Foreseen| {
        let path = context.txn.path(it.group);
        let extension = html! { @match it.extension { Extension::Now => "yes", Extension::From(opens) => { "from " (day(opens)) }, Extension::Refused(reason) => span.quiet { "no: " (reason) } } };
        [
            day(it.day),
            html! { a href=(link("/group/member", &[("group", path.as_str()), ("login", it.login.as_str())])) { (it.login) } },
            html! { (path) },
            html! { (it.why) },
            extension,
        ]
    };
    context.group_page(group, "/group/forecast", html! {
        section {
            form.row method="get" {
                input type="hidden" name="group" value=(context.txn.path(group));
                (labelled("days", "Look ahead", "", false, html! { select #days name="days" { (options([("30", "30 days"), ("90", "90 days"), ("180", "Half a year"), ("366", "A year")], &days.to_string())) } }))
                button.secondary { "Show" }
            }
            @if !foreseen.is_empty() {
                h2 { "People who lose a group, by week" }
                ol.chart {
                    @for (start, people) in weeks {
                        li { (day(start)) svg aria-hidden="true" { rect rx="3" height="100%" width={ ((people * 100).div_ceil(most)) "%" } {} } span.quiet[people == 0] { (people) } }
                    }
                }
            }
            (table(["Date", "Login", "Group", "Why", "Can extend"], foreseen.iter().take(LONGEST_LIST).map(row), "Nobody loses anything in this time."))
            @if foreseen.len() > LONGEST_LIST { p.help { "These are the first " (LONGEST_LIST) " of " (foreseen.len()) "." } }
        }
    })
}
