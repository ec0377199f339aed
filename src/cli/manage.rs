//! `member`, `person` and `source`: changes made by hand.

use super::args::{MemberCommand, PersonCommand, PersonDetails};
use super::output::row;
use super::{Session, progress};
use crate::error::Result;
use crate::jobs::members::{self, Action, ChangeReport};
use crate::jobs::{Transaction, people, sources};
use rosterd_model::{Details, Login, SourceName};

impl Session {
    /// Does one operation in one transaction, and prints what it changed.
    pub(super) async fn change(
        &self,
        operation: impl AsyncFnOnce(&mut Transaction) -> Result<ChangeReport>,
    ) -> Result<()> {
        let mut txn = self.write().await?;
        let report = operation(&mut txn).await?;
        let model = txn.commit().await?;
        self.print_report(&report, &model)
    }

    pub(super) async fn member(&self, command: MemberCommand) -> Result<()> {
        let (member, action) = match command {
            MemberCommand::Add { member, expires, renew } => {
                (member, Action::Add { expires, renew })
            }
            MemberCommand::Remove(member) => (member, Action::Remove),
            MemberCommand::Release(member) => (member, Action::Release),
            MemberCommand::Extend(member) => (member, Action::Extend),
            MemberCommand::SetExpiry { member, expires, now } => {
                (member, Action::SetExpiry { expires, now })
            }
        };
        self.change(async |txn| {
            let group = txn.group(&member.group)?;
            members::act(txn, &member.login, group, action).await
        })
        .await
    }

    pub(super) async fn person(&self, command: PersonCommand) -> Result<()> {
        match command {
            PersonCommand::Set(details) => self.set_details(details).await,
            PersonCommand::Relink { source, login, .. } => {
                self.relink(&source, login.as_ref()).await
            }
            PersonCommand::Rename { login, new } => {
                self.change(async |txn| people::rename(txn, &login, &new).await).await
            }
            PersonCommand::Merge { login, into } => {
                self.change(async |txn| people::merge(txn, &login, &into).await).await
            }
            PersonCommand::Forget { login } => {
                let stand_in = people::forget(&self.app, &login).await?;
                self.format.report(
                    format_args!("erased; history now speaks of {stand_in}"),
                    ["login"],
                    row![stand_in],
                )
            }
        }
    }

    async fn set_details(
        &self,
        PersonDetails { login, loa, name, email, unset }: PersonDetails,
    ) -> Result<()> {
        let given = Details {
            name: name.map(Into::into),
            email: email.map(|address| address.bare().into()),
            loa,
        };
        self.change(async |txn| people::set(txn, &login, given, &unset).await).await
    }

    async fn relink(&self, source: &SourceName, login: Option<&Login>) -> Result<()> {
        let relinking = async |progress| people::relink(&self.app, source, login, progress).await;
        let (report, model) = progress::showing(source, relinking).await?;
        self.print_report(&report, &model)
    }

    pub(super) async fn pause(&self, name: &SourceName, paused: bool) -> Result<()> {
        let mut txn = self.write().await?;
        let source = txn.source(name)?;
        sources::set_paused(&mut txn, source, paused).await?;
        txn.commit().await?;
        let state = if paused {
            "paused, and its grants stay as they are"
        } else {
            "synced by its schedule again"
        };
        self.format.report(
            format_args!("the source {name} is {state}"),
            ["source", "paused"],
            row![name, paused],
        )
    }

    pub(super) async fn drop_source(&self, name: &SourceName) -> Result<()> {
        self.change(async |txn| sources::drop(txn, name).await).await
    }
}
