use super::Session;
use super::args::TokenCommand;
use super::output::row;
use crate::error::Result;
use crate::jobs::tokens;

impl Session {
    pub(super) async fn token(&self, command: TokenCommand) -> Result<()> {
        match command {
            TokenCommand::List => {
                let tokens = tokens::list(&mut self.read().await?).await?;
                self.format.list(
                    ["name", "scope", "group", "created"],
                    tokens
                        .iter()
                        .map(|it| row![it.name, it.scope, it.subtree, self.time(it.created)]),
                )
            }
            TokenCommand::Create { name, scope, group } => {
                let mut txn = self.write().await?;
                let subtree = txn.scope(group.as_ref())?;
                let (token, secret) = tokens::create(&mut txn, name, scope, subtree).await?;
                txn.commit().await?;
                tracing::info!("keep the token now: only its hash is stored");
                self.format.report(
                    &secret,
                    ["name", "scope", "group", "token"],
                    row![token.name, scope, token.subtree, secret],
                )
            }
            TokenCommand::Revoke { name } => {
                let mut txn = self.write().await?;
                tokens::revoke(&mut txn, &name).await?;
                txn.commit().await?;
                self.format.report(
                    format_args!("the token {name} is revoked"),
                    ["name"],
                    row![name],
                )
            }
        }
    }
}
