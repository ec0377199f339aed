//! `verify` and `database`.

use super::Session;
use super::args::DatabaseCommand;
use super::output::row;
use crate::error::{Error, Exit, Result};
use crate::jobs::database;

impl Session {
    pub(super) async fn verify(&self, repair: bool) -> Result<Exit> {
        let mut txn = if repair { self.write().await? } else { self.read().await? };
        let differences = if repair {
            database::repair(&mut txn).await?
        } else {
            database::verify(&mut txn).await?
        };
        let model = if repair { txn.commit().await? } else { txn.model };
        let print = || {
            let mut rows = self.format.rows(["what", "login", "group", "stored", "computed"]);
            for it in &differences {
                rows.push(row![
                    it.note.key,
                    it.login,
                    it.note.group.map(|group| model.tree.path(group)),
                    it.note.before,
                    it.note.after
                ])?;
            }
            rows.finish_unless_empty()
        };
        let printed = print();
        match differences.len() {
            0 => printed.and(
                self.format.say("the stored memberships are the ones that follow from the grants"),
            )?,
            count if repair => {
                printed.and(self.format.say(format_args!("{count} differences are repaired")))?
            }
            count => {
                return Err(Error::Failed(format!(
                    "{count} differences; rosterd verify --repair mends them"
                )));
            }
        }
        Ok(Exit::Done)
    }

    pub(super) async fn database(&self, command: DatabaseCommand) -> Result<()> {
        match command {
            DatabaseCommand::Backup { file } => {
                database::back_up(&self.app, &file).await?;
                self.format.report(
                    format_args!("the database is backed up to {}", file.display()),
                    ["file"],
                    row![file],
                )
            }
            DatabaseCommand::Copy { url } => {
                let copied = database::copy(&self.app, &url).await?;
                self.format.list(
                    ["table", "rows"],
                    copied.iter().map(|(table, rows)| row![table, rows]),
                )?;
                self.format
                    .say("the copy is checked; now set database to its URL, and restart the daemon")
            }
        }
    }
}
