//! A source's or a target's latest runs: additions above a line, and removals below it.

use maud::{Markup, html};
use rosterd_model::ChangeKind;
use rosterd_model::push::PushChange;
use rosterd_model::text::counted;

use crate::jobs::{Outcome, Run};

pub(super) const RUNS_SHOWN: u32 = 30;
const STEP: u64 = 10;
const BAR_WIDTH: u64 = 7;
const TALLEST: u64 = 32;
/// One change beside a first sync of thousands still has to show.
const SHORTEST: u64 = 3;
/// The runs' own marks lie in a band between the two halves.
const BAND: u64 = 6;

fn added(run: &Run) -> u64 {
    match &run.report.push {
        Some(push) => push.tally.get(PushChange::Added),
        None => run.report.counts.get(ChangeKind::Added),
    }
}

fn removed(run: &Run) -> u64 {
    match &run.report.push {
        Some(push) => push.tally.get(PushChange::Removed),
        None => run.report.counts.get(ChangeKind::Removed),
    }
}

/// What a run has changed, in words.
pub(super) fn totals(run: &Run) -> String {
    match &run.report.push {
        Some(push) => push.tally.to_string(),
        None => run.report.counts.to_string(),
    }
}

/// `runs` are oldest first.
pub(super) fn chart(runs: &[Run]) -> Markup {
    if runs.is_empty() {
        return html! { p.empty { "It has not run yet." } };
    }
    let most = runs.iter().map(|run| added(run).max(removed(run))).max().unwrap_or(0).max(1);
    let width = u64::from(RUNS_SHOWN) * STEP;
    html! {
        figure.runs {
            svg viewBox={ "0 0 " (width) " " (2 * TALLEST + BAND) } role="img"
                aria-label="Additions and removals of each run, oldest first" {
                rect.axis y=(TALLEST + BAND / 2) width=(width) height="0.5" {}
                @for (position, run) in (0_u64..).zip(runs) { (column(run, position * STEP, most)) }
            }
            figcaption {
                span.added { (runs.iter().map(added).sum::<u64>()) " added" } ", "
                span.removed { (runs.iter().map(removed).sum::<u64>()) " removed" }
                " in " (counted(runs.len(), "run", "runs"))
            }
        }
    }
}

fn column(run: &Run, x: u64, most: u64) -> Markup {
    let height = |count: u64| if count == 0 { 0 } else { (count * TALLEST / most).max(SHORTEST) };
    let up = height(added(run));
    let down = height(removed(run));
    let mark = match run.outcome {
        Outcome::Failed => "removed",
        Outcome::Held => "held",
        Outcome::Ok | Outcome::Running | Outcome::Interrupted => "mark",
    };
    html! {
        g {
            title { "Run " (run.id) ", " (run.kind) ", " (run.outcome) ": " (totals(run)) }
            rect.added x=(x) y=(TALLEST - up) width=(BAR_WIDTH) height=(up) rx="1" {}
            rect class=(mark) x=(x) y=(TALLEST + 1) width=(BAR_WIDTH) height=(BAND - 2) rx="2" {}
            rect.removed x=(x) y=(TALLEST + BAND) width=(BAR_WIDTH) height=(down) rx="1" {}
        }
    }
}
