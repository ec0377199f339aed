use std::collections::BTreeMap;

use rosterd_model::text::quote;
use serde_json::{Value, json};

use super::Session;
use super::args::ApplicationCommand;
use super::output::{self, Format, row};
use crate::error::{Error, Result};
use crate::jobs::Application;
use crate::jobs::applications::{self, Decision};
use rosterd_model::Model;

const COLUMNS: [&str; 9] =
    ["id", "login", "group", "type", "state", "submitted", "decided", "decided_by", "reason"];

impl Session {
    pub(super) async fn application(&self, command: ApplicationCommand) -> Result<()> {
        let (id, decision) = match command {
            ApplicationCommand::Approve { id } => (id, Decision::Approve),
            ApplicationCommand::Reject { id, reason } => (id, Decision::Reject(reason)),
            ApplicationCommand::Withdraw { id } => (id, Decision::Withdraw),
            ApplicationCommand::Submit { whom, answer } => {
                let (answers, mut txn) = (answers(&answer)?, self.write().await?);
                let group = txn.group(&whom.group)?;
                let application =
                    applications::submit(&mut txn, &whom.login, group, &answers).await?;
                return self.show_application(&application, &txn.commit().await?);
            }
            ApplicationCommand::Show { id } => {
                let mut txn = self.read().await?;
                let (application, _) = applications::one(&mut txn, id).await?;
                return self.show_application(&application, &txn.model);
            }
            ApplicationCommand::List { group, state } => {
                let mut txn = self.read().await?;
                let scope = txn.scope(group.as_ref())?;
                let all = applications::list(&mut txn, scope, state).await?;
                return self.format.list(COLUMNS, all.iter().map(|it| self.cells(it, &txn.model)));
            }
        };
        let mut txn = self.write().await?;
        let application = applications::decide(&mut txn, id, decision).await?;
        self.show_application(&application, &txn.commit().await?)
    }

    fn cells(&self, it: &Application, model: &Model) -> [Value; 9] {
        row![
            it.id,
            it.login,
            model.tree.path(it.group),
            it.kind,
            it.state,
            self.time(it.submitted),
            it.decided.map(|at| self.time(at)),
            it.decided_by,
            it.reason
        ]
    }

    fn show_application(&self, it: &Application, model: &Model) -> Result<()> {
        let fields = COLUMNS.map(str::to_owned).into_iter().zip(self.cells(it, model));
        if self.format == Format::Json {
            return output::document(
                &fields.chain([("answers".to_owned(), json!(it.answers))]).collect::<Value>(),
            );
        }
        let answers = it.answers.iter().map(|answer| row![answer.label, answer.value]);
        self.format.list(
            ["field", "value"],
            fields
                .filter(|(_, value)| !value.is_null())
                .map(|(name, value)| row![name, value])
                .chain(answers),
        )
    }
}

fn answers(words: &[String]) -> Result<BTreeMap<String, String>> {
    let mut answers = BTreeMap::new();
    for word in words {
        let (name, value) = word.split_once('=').ok_or_else(|| {
            Error::usage(format!("the answer {} is not like NAME=VALUE", quote(word)))
        })?;
        if answers.insert(name.trim().to_owned(), value.to_owned()).is_some() {
            return Err(Error::usage(format!("{} is answered twice", quote(name))));
        }
    }
    Ok(answers)
}
