//! `member`, `person` and `source`: changes made by hand.

use rosterd_model::text::one_line;

use super::args::{Detail, MemberCommand, PersonCommand, PersonDetails};
use super::output::row;
use super::{Session, progress};
use crate::error::{Error, Result};
use crate::jobs::members::{self, Action, ChangeReport};
use crate::jobs::{Transaction, people, sources, sync};
use rosterd_model::{Details, Login, SourceName};

const LONGEST_NAME: usize = 500;

impl Session {
    /// Does one operation in one transaction, and prints what it changed.
    pub(super) async fn change(
        &self,
        operation: impl AsyncFnOnce(&mut Transaction) -> Result<ChangeReport>,
    ) -> Result<()> {
        let mut txn = self.write().await?;
        let done = operation(&mut txn).await?;
        self.print_done(&done, &txn.commit().await?)
    }

    pub(super) async fn member(&self, command: MemberCommand) -> Result<()> {
        let (whom, action) = match command {
            MemberCommand::Add { whom, expires, renew } => (whom, Action::Add { expires, renew }),
            MemberCommand::Remove(whom) => (whom, Action::Remove),
            MemberCommand::Release(whom) => (whom, Action::Release),
            MemberCommand::Extend(whom) => (whom, Action::Extend),
            MemberCommand::SetExpiry { whom, expires, now } => {
                (whom, Action::SetExpiry { expires, now })
            }
        };
        self.change(async |txn| {
            members::act(txn, &whom.login, txn.group(&whom.group)?, action).await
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
                let mut txn = self.write().await?;
                let stand_in = people::forget(&mut txn, &login).await?;
                txn.commit().await?;
                self.app.store.scrub().await?;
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
        let name: Option<Box<str>> = name.map(|name| one_line(&name).into());
        if name.as_ref().is_some_and(|name| !(1..=LONGEST_NAME).contains(&name.chars().count())) {
            return Err(Error::usage(format!(
                "a name has 1 to {LONGEST_NAME} characters; --unset name takes it away"
            )));
        }
        let given = Details { name, email: email.map(|address| address.bare().into()), loa };
        let kept = |detail| !unset.contains(&detail);
        let change = |old: Details| {
            given.or(&Details {
                name: old.name.filter(|_| kept(Detail::Name)),
                email: old.email.filter(|_| kept(Detail::Email)),
                loa: old.loa.filter(|_| kept(Detail::Loa)),
            })
        };
        self.change(async |txn| people::set(txn, &login, change).await).await
    }

    async fn relink(&self, source: &SourceName, login: Option<&Login>) -> Result<()> {
        // So many conflicts that they fail a sync are not stored, and have to be read.
        let mut txn = self.app.read().await?;
        let id = txn.source(source)?;
        let is_stored = match login {
            Some(login) => txn.person(login).await?.conflicts.find(id).is_some(),
            None => false,
        };
        drop(txn);
        let mut listing = None;
        if !is_stored {
            listing = Some(
                progress::showing(source, async |progress| {
                    sync::read(&self.app.config, source, &Default::default(), false, progress).await
                })
                .await?
                .listing,
            );
        }
        self.change(async |txn| people::relink(txn, source, login, listing.as_ref()).await).await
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
