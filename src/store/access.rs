//! Tokens and sessions. Only their hashes are stored.

use super::sql::Row;
use super::{Result, Tx, members};
use crate::clock::Instant;
use crate::membership::{GroupPath, Login, Membership, PersonId};
use crate::secrets::Hash;

crate::words! {
    pub enum Scope {
        Read = "read",
        Sync = "sync",
    }
}

#[derive(Debug, Clone)]
pub struct Token {
    pub name: String,
    pub scope: Scope,
    /// None for every group.
    pub subtree: Option<GroupPath>,
    pub created: Instant,
}

impl Token {
    pub fn covers(&self, group: &GroupPath) -> bool {
        self.subtree.as_ref().is_none_or(|subtree| group.is_within(subtree))
    }
}

fn read_at(row: &Row, at: usize) -> Result<Token> {
    Ok(Token {
        name: row.get(at)?,
        scope: row.parsed(at + 1)?,
        subtree: row.maybe_parsed(at + 2)?,
        created: row.get(at + 3)?,
    })
}

fn read(row: &Row) -> Result<Token> {
    read_at(row, 0)
}

impl Tx {
    pub async fn tokens(&mut self) -> Result<Vec<Token>> {
        self.all("SELECT name, scope, subtree, created FROM tokens ORDER BY created", vec![], read)
            .await
    }

    pub async fn token(&mut self, hash: &Hash) -> Result<Option<Token>> {
        self.first(
            "SELECT name, scope, subtree, created FROM tokens WHERE hash = $1",
            vec![hash.as_str().into()],
            read,
        )
        .await
    }

    /// Both in one statement, for services that ask at every request.
    pub async fn token_and_membership(
        &mut self,
        hash: &Hash,
        asked: Option<(&Login, &GroupPath)>,
    ) -> Result<Option<(Token, Option<Membership>)>> {
        let sql = format!(
            "SELECT {}, t.name, t.scope, t.subtree, t.created FROM tokens t LEFT JOIN memberships m
            ON m.group_id = (SELECT id FROM groups WHERE path_key = $2) AND m.person_id = (SELECT id FROM people WHERE login = $3) WHERE t.hash = $1",
            members::COLUMNS
        );
        let (login, group) = asked.map(|(login, group)| (login.as_str(), group.key())).unzip();
        self.first(&sql, vec![hash.as_str().into(), group.into(), login.into()], |row| {
            let membership = row.maybe::<i64>(0)?.map(|_| members::read(row)).transpose()?;
            Ok((read_at(row, 5)?, membership.map(|(_, membership)| membership)))
        })
        .await
    }

    /// False if the name is taken.
    pub async fn add_token(&mut self, token: &Token, hash: &Hash) -> Result<bool> {
        let subtree = token.subtree.as_ref().map(GroupPath::as_str);
        let params = vec![
            token.name.as_str().into(),
            hash.as_str().into(),
            token.scope.as_str().into(),
            subtree.into(),
            token.created.into(),
        ];
        Ok(self
            .execute(
                "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
                params,
            )
            .await?
            > 0)
    }

    pub async fn revoke_token(&mut self, name: &str) -> Result<bool> {
        Ok(self.execute("DELETE FROM tokens WHERE name = $1", vec![name.into()]).await? > 0)
    }

    pub async fn start_session(
        &mut self,
        hash: &Hash,
        person: PersonId,
        now: Instant,
        expires: Instant,
    ) -> Result<()> {
        self.execute("DELETE FROM sessions WHERE expires <= $1", vec![now.into()]).await?;
        self.execute(
            "INSERT INTO sessions VALUES ($1, $2, $3)",
            vec![hash.as_str().into(), person.0.into(), expires.into()],
        )
        .await
        .map(drop)
    }

    pub async fn session(&mut self, hash: &Hash, now: Instant) -> Result<Option<PersonId>> {
        let sql = "SELECT person_id FROM sessions WHERE hash = $1 AND expires > $2";
        self.first(sql, vec![hash.as_str().into(), now.into()], |row| row.get(0).map(PersonId))
            .await
    }

    pub async fn end_session(&mut self, hash: &Hash) -> Result<()> {
        self.execute("DELETE FROM sessions WHERE hash = $1", vec![hash.as_str().into()])
            .await
            .map(drop)
    }

    pub async fn end_sessions_of(&mut self, person: PersonId) -> Result<()> {
        self.execute("DELETE FROM sessions WHERE person_id = $1", vec![person.0.into()])
            .await
            .map(drop)
    }

    /// The key behind the forms' tokens, shared by all daemons on this database.
    pub async fn form_key(&mut self) -> Result<Option<String>> {
        self.first("SELECT value FROM secrets WHERE name = 'forms'", vec![], |row| row.get(0)).await
    }

    pub async fn ensure_form_key(&mut self, fresh: &str) -> Result<()> {
        self.execute(
            "INSERT INTO secrets VALUES ('forms', $1) ON CONFLICT DO NOTHING",
            vec![fresh.into()],
        )
        .await
        .map(drop)
    }
}
