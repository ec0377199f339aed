//! `sync` and `nightly`.

use crate::jobs::sources;
use chrono::NaiveDate;

use super::args::SyncArgs;
use super::output::row;
use super::{Session, changes, progress};
use crate::error::{Error, Exit, Result};
use crate::jobs::Outcome;
use crate::jobs::nightly::{self, When};
use crate::jobs::status::{self, State};
use crate::jobs::sync::{self, Attempt, Options};
use rosterd_model::{ChangeKind, Counts, SourceName};

/// A closed pipe must not turn a failed or held sync into success.
fn keeping(exit: Exit, printed: Result<()>) -> Result<Exit> {
    if exit == Exit::Done { printed.map(|()| exit) } else { Ok(exit) }
}

impl Session {
    pub(super) async fn sync(&self, args: SyncArgs) -> Result<Exit> {
        let names = self.sources_to_sync(args.sources).await?;
        let options =
            Options { allow_removals: args.allow_removals, only_if_due: false, wait: true };
        if args.dry_run {
            return self.dry_run_sync(&names, options).await;
        }

        let (mut exit, mut rows) = (Exit::Done, Vec::new());
        for name in &names {
            match progress::showing(name, async |progress| {
                sync::run(&self.app, name, options, progress).await
            })
            .await
            {
                Ok(Attempt::Ran(run)) => {
                    exit = exit.max(match run.outcome {
                        Outcome::Ok => Exit::Done,
                        Outcome::Held => Exit::Held,
                        _ => Exit::Failed,
                    });
                    let [added, removed, redated, expired, revalidated, renamed, offboarded] =
                        Counts::KINDS.map(|what| run.report.counts.get(what));
                    let (changed, report) = (redated + expired + revalidated, &run.report);
                    rows.push(row![
                        name,
                        run.id,
                        run.outcome,
                        report.records,
                        added,
                        removed,
                        changed,
                        renamed,
                        offboarded,
                        report.unusable,
                        report.refused
                    ]);
                }
                Ok(Attempt::Busy | Attempt::NotDue) => {}
                Err(error) => {
                    sync::log_failure(name, &error);
                    exit = exit.max(error.exit());
                }
            }
        }
        let columns = [
            "source",
            "run",
            "outcome",
            "records",
            "added",
            "removed",
            "redated",
            "renamed",
            "offboarded",
            "unusable",
            "refused",
        ];
        keeping(exit, self.format.list(columns, rows))
    }

    async fn sources_to_sync(&self, mut named: Vec<SourceName>) -> Result<Vec<SourceName>> {
        named.iter().try_for_each(|name| sources::configured(&self.app.config, name).map(drop))?;
        if named.is_empty() {
            for source in status::overview(&mut self.app.read().await?).await?.sources {
                match source
                    .advice()
                    .filter(|_| matches!(source.health.state, State::Paused | State::Unconfigured))
                {
                    Some(advice) => tracing::warn!(source = source.name.as_str(), "{advice}"),
                    None => named.push(source.name),
                }
            }
        }
        Ok(named)
    }

    async fn dry_run_sync(&self, names: &[SourceName], options: Options) -> Result<Exit> {
        let mut rows = self
            .format
            .rows(["source", "change", "login", "group", "origin", "before", "after", "held"]);
        let (mut exit, mut printed, mut counts) = (Exit::Done, Ok(()), Counts::default());
        for name in names {
            let (outcome, model) = match progress::showing(name, async |progress| {
                sync::dry_run(&self.app, name, options, progress).await
            })
            .await
            {
                Ok(planned) => planned,
                Err(error) => {
                    sync::log_failure(name, &error);
                    exit = exit.max(error.exit());
                    continue;
                }
            };
            exit = exit.max(if outcome.hold.is_some() { Exit::Held } else { Exit::Done });
            outcome.plan.edits.iter().for_each(|edit| counts.count(&edit.diff(&model.tree)));
            for (plan, held) in [(&outcome.plan, false), (&outcome.waiting, true)] {
                printed = printed.and_then(|()| {
                    changes::lines(plan, &model).try_for_each(|(login, change)| {
                        let (group, origin) = changes::place(&change, &model);
                        rows.push(row![
                            name,
                            change.what,
                            login,
                            group,
                            origin,
                            change.before,
                            change.after,
                            held
                        ])
                    })
                });
            }
        }
        let printed = printed.and_then(|()| rows.finish_unless_empty());
        keeping(
            exit,
            printed.and_then(|()| {
                self.format.say(format_args!("dry run, nothing was written: {counts}"))
            }),
        )
    }

    pub(super) async fn nightly(&self, dry_run: bool, as_of: Option<NaiveDate>) -> Result<()> {
        if dry_run {
            let (plan, model) = nightly::dry_run(&self.app, as_of).await?;
            let mut counts = Counts::default();
            plan.edits.iter().for_each(|edit| counts.count(&edit.diff(&model.tree)));
            changes::print_plan(self.format, &plan, &model)?;
            return self.format.say(format_args!("dry run, nothing was written: {counts}"));
        }

        let run = nightly::run(&self.app, When::Now)
            .await?
            .ok_or_else(|| Error::Failed("the pass did not run".to_owned()))?;
        let [expired, revalidated, offboarded, released] = [
            ChangeKind::Expired,
            ChangeKind::Revalidated,
            ChangeKind::Offboarded,
            ChangeKind::Removed,
        ]
        .map(|what| run.report.counts.get(what));
        self.format.list(
            ["run", "expired", "revalidated", "offboarded", "released"],
            [row![run.id, expired, revalidated, offboarded, released]],
        )
    }
}
