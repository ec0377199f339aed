//! Tokens and sessions. Only their hashes are stored.

use super::sql::Row;
use super::{Result, Tx, members};
use crate::clock::Instant;
use crate::secrets::Hash;
use rosterd_model::{GroupPath, Login, Membership, PersonId};

rosterd_model::words! {
    pub enum Scope {
        Read = "read",
        Sync = "sync",
    }
}

#[derive(Debug, Clone, PartialEq)]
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

/// A service's question.
pub struct Inquiry {
    pub token: Hash,
    pub about: Option<(Login, GroupPath)>,
}

#[derive(Clone)]
pub struct Standing {
    pub token: Token,
    pub membership: Option<Membership>,
}

/// Each number up to this has a prepared statement of its own.
const INQUIRIES_AT_ONCE: usize = 16;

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

    /// An answer for each inquiry, in their order; nothing for an unknown token.
    pub async fn standings(&mut self, inquiries: &[Inquiry]) -> Result<Vec<Option<Standing>>> {
        let mut all = Vec::with_capacity(inquiries.len());
        for inquiries in inquiries.chunks(INQUIRIES_AT_ONCE) {
            let row = |at: usize| {
                format!("(CAST({at} AS BIGINT), ${}, ${}, ${})", 3 * at + 1, 3 * at + 2, 3 * at + 3)
            };
            let sql = format!(
                "SELECT {}, t.name, t.scope, t.subtree, t.created, q.column1 FROM (VALUES {}) AS q
                CROSS JOIN tokens t LEFT JOIN memberships m
                ON m.group_id = (SELECT id FROM groups WHERE path_key = q.column3)
                AND m.person_id = (SELECT id FROM people WHERE login = q.column4) WHERE t.hash = q.column2",
                members::COLUMNS,
                (0..inquiries.len()).map(row).collect::<Vec<_>>().join(", ")
            );
            let params = inquiries.iter().flat_map(|Inquiry { token, about }| {
                let (login, group) =
                    about.as_ref().map(|(login, group)| (login.as_str(), group.key())).unzip();
                [token.as_str().into(), group.into(), login.into()]
            });
            let mut answers = vec![None; inquiries.len()];
            self.each(&sql, params.collect(), |row| {
                let membership = row.maybe::<i64>(0)?.map(|_| members::read(row)).transpose()?;
                if let Some(answer) = answers.get_mut(usize::from(row.get::<u16>(9)?)) {
                    *answer = Some(Standing {
                        token: read_at(row, 5)?,
                        membership: membership.map(|it| it.1),
                    });
                }
                Ok(())
            })
            .await?;
            all.append(&mut answers);
        }
        Ok(all)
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
