//! Plans and history, a line for each change.

use chrono::NaiveDate;

use super::Session;
use super::output::{Format, row};
use crate::clock;
use crate::error::Result;
use crate::jobs::members::ChangeReport;
use crate::store::{HistoryFilter, RunId};
use rosterd_model::{Change, GroupPath, Login, Model, Plan};

/// Each change of a plan with its person, by login.
pub(super) fn lines<'a>(
    plan: &'a Plan,
    model: &'a Model,
) -> impl Iterator<Item = (&'a Login, Change)> {
    let mut edits: Vec<_> = plan.edits.iter().collect();
    edits.sort_by_key(|edit| &edit.after.login);
    edits.into_iter().flat_map(|edit| {
        edit.diff(&model.tree).changes(model).into_iter().map(|change| (&edit.after.login, change))
    })
}

/// The group and the origin, by name.
pub(super) fn place<'a>(
    change: &Change,
    model: &'a Model,
) -> (Option<&'a GroupPath>, Option<&'a str>) {
    (
        change.group.map(|group| model.tree.path(group)),
        change.origin.map(|origin| model.sources.label(origin)),
    )
}

pub(super) fn print_plan(format: Format, plan: &Plan, model: &Model) -> Result<()> {
    let mut rows = format.rows(["change", "login", "group", "origin", "before", "after"]);
    for (login, change) in lines(plan, model) {
        let (group, origin) = place(&change, model);
        rows.push(row![change.what, login, group, origin, change.before, change.after])?;
    }
    rows.finish_unless_empty()
}

impl Session {
    pub(super) fn print_done(&self, done: &ChangeReport, model: &Model) -> Result<()> {
        done.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        print_plan(self.format, &done.plan, model)?;
        self.format.say(&done.summary)
    }

    pub(super) async fn history(
        &self,
        login: Option<Login>,
        group: Option<GroupPath>,
        since: Option<NaiveDate>,
        run: Option<RunId>,
    ) -> Result<()> {
        let mut txn = self.read().await?;
        let scope = txn.scope(group.as_ref())?;
        let mut filter = HistoryFilter {
            run,
            since: since.map(|day| clock::start_of(day, txn.config.zone)),
            ..HistoryFilter::default()
        };
        if let Some(login) = &login {
            let person = txn.person(login).await?;
            filter.people = Some(txn.store.entries_of(person.id).await?);
        }
        let mut rows = self.format.rows([
            "at", "run", "actor", "action", "change", "login", "group", "origin", "before", "after",
        ]);
        let model = &txn.model;
        let in_scope = |change: &Change| {
            scope.is_none_or(|scope| {
                change.group.is_some_and(|group| model.tree.is_within(group, scope))
            })
        };
        while let page = txn.store.more_history(&mut filter, &model.tree).await?
            && !page.is_empty()
        {
            for entry in page {
                let (at, login) = (self.time(entry.at), entry.person.map(|(_, login)| login));
                for change in entry.diff.changes(model).into_iter().filter(in_scope) {
                    let (group, origin) = place(&change, model);
                    rows.push(row![
                        at,
                        entry.run,
                        entry.actor,
                        entry.action,
                        change.what,
                        login,
                        group,
                        origin,
                        change.before,
                        change.after
                    ])?;
                }
            }
        }
        rows.finish()
    }
}
