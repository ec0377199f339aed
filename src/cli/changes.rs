//! Plans and history, a line for each change.

use chrono::NaiveDate;

use super::Session;
use super::output::{Format, row};

use crate::error::Result;
use crate::jobs::RunId;
use crate::jobs::history::{Question, Reader};
use crate::jobs::members::ChangeReport;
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
        let mut reader = Reader::open(&mut txn, &Question { login, scope, since, run }).await?;
        let mut rows = self.format.rows([
            "at", "run", "actor", "action", "change", "login", "group", "origin", "before", "after",
        ]);
        let in_scope = |change: &Change, model: &Model| {
            scope.is_none_or(|scope| {
                change.group.is_some_and(|group| model.tree.is_within(group, scope))
            })
        };
        while let Some(page) = reader.next_page(&mut txn).await? {
            let model = &txn.model;
            for entry in page {
                let (at, login) = (self.time(entry.at), entry.person.map(|(_, login)| login));
                for change in
                    entry.diff.changes(model).into_iter().filter(|change| in_scope(change, model))
                {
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
