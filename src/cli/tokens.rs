use super::Session;
use super::args::TokenCommand;
use super::output::row;
use crate::error::{Error, Result};
use crate::secrets::{self, Hash};
use crate::store::Token;

impl Session {
    pub(super) async fn token(&self, command: TokenCommand) -> Result<()> {
        match command {
            TokenCommand::List => {
                let tokens = self.app.store.read().await?.tokens().await?;
                self.format.list(
                    ["name", "scope", "group", "created"],
                    tokens
                        .iter()
                        .map(|it| row![it.name, it.scope, it.subtree, self.time(it.created)]),
                )
            }
            TokenCommand::Create { name, scope, group } => {
                if !(1..=64).contains(&name.len())
                    || !name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
                {
                    return Err(Error::usage(
                        "a token's name has up to 64 letters, digits, dots, - and _",
                    ));
                }
                let mut txn = self.write().await?;
                let subtree = txn.scope(group.as_ref())?.map(|group| txn.path(group).clone());
                let (token, secret) = (
                    Token { name, scope, subtree, created: txn.now },
                    format!("rosterd_{}", secrets::random()?),
                );
                if !txn.store.add_token(&token, &Hash::of(&secret)).await? {
                    return Err(Error::usage(format!(
                        "there already is a token {}; revoke it, or choose another name",
                        token.name
                    )));
                }
                txn.commit().await?;
                tracing::info!("keep the token now: only its hash is stored");
                self.format.report(
                    &secret,
                    ["name", "scope", "group", "token"],
                    row![token.name, scope, token.subtree, secret],
                )
            }
            TokenCommand::Revoke { name } => {
                let mut tx = self.app.store.write().await?;
                if !tx.revoke_token(&name).await? {
                    return Err(Error::unknown(
                        "token",
                        &name,
                        tx.tokens().await?.iter().map(|token| token.name.as_str()),
                    ));
                }
                tx.commit().await?;
                self.format.report(
                    format_args!("the token {name} is revoked"),
                    ["name"],
                    row![name],
                )
            }
        }
    }
}
