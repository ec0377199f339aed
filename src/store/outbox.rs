//! Mail that waits to be sent.

use chrono::NaiveDate;

use super::sql::Param;
use super::{Result, Tx};
use crate::clock::Instant;
use rosterd_model::PersonId;

#[derive(Debug, Clone)]
pub struct Letter {
    /// The same at every attempt, so that a second delivery can be recognized.
    pub message_id: String,
    /// Whom it is about, so that it goes when they are forgotten.
    pub person: Option<PersonId>,
    pub recipient: String,
    pub subject: String,
    pub body: String,
}

#[derive(Debug, Clone)]
pub struct Queued {
    pub letter: Letter,
    pub queued: Instant,
    pub attempts: u32,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Backlog {
    pub waiting: i64,
    /// Refused for good, and kept for an operator to see.
    pub undeliverable: i64,
    pub oldest: Option<Instant>,
}

impl Tx {
    pub async fn queue(&mut self, letters: &[Letter], now: Instant) -> Result<()> {
        let mut rows: Vec<[Param; 10]> = Vec::new();
        for (id, it) in (self.next_id("outbox").await?..).zip(letters) {
            let [message_id, recipient, subject, body] =
                [&it.message_id, &it.recipient, &it.subject, &it.body]
                    .map(|text| text.as_str().into());
            let zero = || Param::from(0_i64);
            rows.push([
                id.into(),
                message_id,
                it.person.map(|id| id.0).into(),
                recipient,
                subject,
                body,
                now.into(),
                zero(),
                zero(),
                zero(),
            ]);
        }
        self.bulk("INSERT INTO outbox {rows}", rows).await
    }

    /// The next letter that is due, and that no other daemon is sending.
    pub async fn due_mail(&mut self, now: Instant) -> Result<Option<Queued>> {
        let sql =
            "SELECT message_id, person_id, recipient, subject, body, queued, attempts FROM outbox
            WHERE next_attempt <= $1 AND claimed_until <= $1 ORDER BY next_attempt, id LIMIT 1";
        self.first(sql, vec![now.into()], |row| {
            let letter = Letter {
                message_id: row.get(0)?,
                person: row.maybe(1)?.map(PersonId),
                recipient: row.get(2)?,
                subject: row.get(3)?,
                body: row.get(4)?,
            };
            Ok(Queued { letter, queued: row.get(5)?, attempts: row.get(6)? })
        })
        .await
    }

    pub async fn claim_mail(&mut self, letter: &Letter, until: Instant) -> Result<()> {
        self.execute(
            "UPDATE outbox SET claimed_until = $1 WHERE message_id = $2",
            vec![until.into(), letter.message_id.as_str().into()],
        )
        .await
        .map(drop)
    }

    pub async fn mail_sent(&mut self, letter: &Letter) -> Result<()> {
        self.execute(
            "DELETE FROM outbox WHERE message_id = $1",
            vec![letter.message_id.as_str().into()],
        )
        .await
        .map(drop)
    }

    /// Without a next attempt, the letter is undeliverable.
    pub async fn mail_failed(
        &mut self,
        letter: &Letter,
        next_attempt: Option<Instant>,
    ) -> Result<()> {
        let sql = "UPDATE outbox SET attempts = attempts + 1, next_attempt = $1, claimed_until = 0 WHERE message_id = $2";
        self.execute(sql, vec![next_attempt.into(), letter.message_id.as_str().into()])
            .await
            .map(drop)
    }

    /// Ends the backoff of all that waits.
    pub async fn hurry_mail(&mut self) -> Result<()> {
        self.execute("UPDATE outbox SET next_attempt = 0 WHERE next_attempt > 0", vec![])
            .await
            .map(drop)
    }

    pub async fn prune_mail(&mut self, before: Instant) -> Result<()> {
        self.execute(
            "DELETE FROM outbox WHERE next_attempt IS NULL AND queued < $1",
            vec![before.into()],
        )
        .await
        .map(drop)
    }

    pub async fn backlog(&mut self) -> Result<Backlog> {
        let sql = "SELECT COUNT(next_attempt), COUNT(*) - COUNT(next_attempt), MIN(CASE WHEN next_attempt IS NOT NULL THEN queued END) FROM outbox";
        let backlog = self.first(sql, vec![], |row| {
            Ok(Backlog { waiting: row.get(0)?, undeliverable: row.get(1)?, oldest: row.maybe(2)? })
        });
        Ok(backlog.await?.unwrap_or_default())
    }

    /// Marks people as reminded on a day, and gives those who were not already.
    pub async fn mark_reminded(
        &mut self,
        people: &[PersonId],
        day: NaiveDate,
    ) -> Result<Vec<PersonId>> {
        self.execute("DELETE FROM reminded WHERE day <> $1", vec![day.into()]).await?;
        let rows: Vec<[Param; 2]> =
            people.iter().map(|person| [person.0.into(), day.into()]).collect();
        let mut fresh = Vec::new();
        let sql = "INSERT INTO reminded {rows} ON CONFLICT DO NOTHING RETURNING person_id";
        self.bulk_each(sql, rows, |row| row.get(0).map(|id| fresh.push(PersonId(id)))).await?;
        Ok(fresh)
    }
}
