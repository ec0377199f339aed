//! Groups, members, the forecast, and what needs attention.

use std::io::IsTerminal;

use chrono::NaiveDate;

use super::Session;
use super::output::{self, Format, row};
use crate::error::Result;
use crate::jobs::{explain, outlook};
use crate::membership::forecast::Extension;
use crate::membership::{GroupPath, Status};
use crate::store::People;

const CHART_WIDTH: usize = 40;

impl Session {
    pub(super) async fn groups(&self) -> Result<()> {
        let mut work = self.read().await?;
        let sizes = work.tx.group_sizes().await?.into_iter().chain(std::iter::repeat((0, 0)));
        let mut groups: Vec<_> = work.model.tree.groups().iter().zip(sizes).collect();
        groups.sort_by_key(|(group, _)| &group.path);
        let rows = groups.into_iter().map(|(group, (valid, expired))| {
            let rules = Some(group.policy.rules.to_string()).filter(|rules| !rules.is_empty());
            row![group.path, valid, expired, group.policy.cascade, rules]
        });
        self.format.list(["group", "valid", "expired", "cascade", "rules"], rows)
    }

    pub(super) async fn members(
        &self,
        path: &GroupPath,
        status: Option<Status>,
        as_of: Option<NaiveDate>,
    ) -> Result<()> {
        let mut work = self.read().await?;
        let group = work.group(path)?;
        let mut members = match as_of {
            None => work.members(group).await?,
            Some(day) => {
                let people = work.people(People::MembersOf(group)).await?;
                let people = outlook::as_of(&mut work, day, people, true).await?;
                people
                    .into_iter()
                    .filter_map(|person| {
                        Some((person.membership(group, &work.model.tree)?, person))
                    })
                    .collect()
            }
        };
        members.retain(|(membership, _)| status.is_none_or(|status| membership.status == status));
        members.sort_by(|a, b| a.1.login.cmp(&b.1.login));
        let rows = members.iter().map(|(membership, person)| {
            let details = person.details(&work.model.sources);
            row![
                person.login,
                membership.status,
                membership.kind,
                membership.expires,
                details.name,
                details.email,
                details.loa
            ]
        });
        self.format.list(["login", "status", "kind", "expires", "name", "email", "loa"], rows)
    }

    pub(super) async fn forecast(&self, group: Option<GroupPath>, days: u16) -> Result<()> {
        let mut work = self.read().await?;
        let scope = work.scope(group.as_ref())?;
        let foreseen = outlook::forecast(&mut work, scope, days).await?;
        let rows = foreseen.iter().map(|it| {
            row![
                it.day,
                it.login,
                work.path(it.group),
                it.why,
                it.extension == Extension::Now,
                it.extension.obstacle()
            ]
        });
        self.format.list(["date", "login", "group", "why", "can_extend", "obstacle"], rows)?;
        if self.format == Format::Table && std::io::stdout().is_terminal() && !foreseen.is_empty() {
            let weeks = outlook::by_week(&foreseen, work.model.today, days);
            let most = weeks.iter().map(|(_, people)| *people).max().unwrap_or(0).max(1);
            output::line("\nPeople who lose a group, by week")?;
            for (start, people) in weeks {
                output::line(format_args!(
                    "{start}  {:CHART_WIDTH$}  {people}",
                    "█".repeat((people * CHART_WIDTH).div_ceil(most))
                ))?;
            }
        }
        Ok(())
    }

    pub(super) async fn reconcile(&self, group: Option<GroupPath>) -> Result<()> {
        let mut work = self.read().await?;
        let scope = work.scope(group.as_ref())?;
        let findings = explain::findings(&mut work, scope).await?;
        if findings.is_empty() && self.format == Format::Table {
            return output::line("nothing needs attention");
        }
        let rows = findings.iter().map(|(login, it)| {
            row![it.concern, login, it.group.map(|group| work.path(group)), it.detail, it.remedy]
        });
        self.format.list(["kind", "login", "group", "detail", "remedy"], rows)
    }

    pub(super) async fn remove_redundant(
        &self,
        group: Option<GroupPath>,
        dry_run: bool,
    ) -> Result<()> {
        let mut work = self.write_unless(dry_run).await?;
        let scope = work.scope(group.as_ref())?;
        let done = explain::remove_redundant(&mut work, scope, dry_run).await?;
        let model = if dry_run { work.model } else { work.commit().await? };
        self.print_done(&done, &model)
    }
}
