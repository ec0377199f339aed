//! The mail that waits to be sent.

use std::time::Duration;

use chrono::TimeDelta;

use super::{App, Transaction};
use crate::clock;
use crate::error::Result;
use crate::mail::{Outgoing, Undelivered};
use crate::store::{Backlog, Queued};

/// Other daemons leave a letter alone for this long, which is more than sending can take.
const CLAIM: TimeDelta = TimeDelta::seconds(60);
/// A letter that the server keeps refusing is given up after this long. A dead server loses none.
const GIVE_UP_AFTER: TimeDelta = TimeDelta::days(5);

pub fn backoff(failures: u32, longest: u64) -> Duration {
    Duration::from_secs((1_u64 << failures.clamp(1, 16)).min(longest))
}

/// Takes the next letter that is due, so that no other daemon sends it.
pub async fn claim(app: &App) -> Result<Option<Queued>> {
    let mut tx = app.store.write().await?;
    let Some(queued) = tx.due_mail(clock::now()).await? else { return Ok(None) };
    tx.claim_mail(&queued.letter, clock::now() + CLAIM).await?;
    tx.commit().await?;
    Ok(Some(queued))
}

/// Records how the sending of a letter ended.
pub async fn settle(
    app: &App,
    Queued { letter, queued, attempts }: &Queued,
    failure: Option<&Undelivered>,
) -> Result<()> {
    let (mut tx, now, to) = (app.store.write().await?, clock::now(), letter.recipient.as_str());
    let again = Some(now + backoff(attempts + 1, 3600));
    match failure {
        None => {
            tracing::info!(to, "mail is sent: {}", letter.subject);
            tx.mail_sent(letter).await?;
        }
        Some(Undelivered::Server(_)) => tx.mail_failed(letter, again).await?,
        Some(Undelivered::Later(cause)) if now - *queued < GIVE_UP_AFTER || *attempts < 10 => {
            tracing::warn!(to, "mail is refused, and is tried again later: {cause}");
            tx.mail_failed(letter, again).await?;
        }
        Some(cause) => {
            tracing::error!(to, "mail cannot be delivered: {cause}");
            tx.mail_failed(letter, None).await?;
        }
    }
    Ok(tx.commit().await?)
}

/// Ends the wait of every letter.
pub async fn hurry(app: &App) -> Result<()> {
    let mut tx = app.store.write().await?;
    tx.hurry_mail().await?;
    Ok(tx.commit().await?)
}

pub async fn has_due(app: &App) -> Result<bool> {
    Ok(app.store.autocommit().await?.due_mail(clock::now()).await?.is_some())
}

pub fn outgoing(queued: &Queued) -> Outgoing<'_> {
    let letter = &queued.letter;
    Outgoing {
        message_id: &letter.message_id,
        recipient: &letter.recipient,
        subject: &letter.subject,
        body: &letter.body,
        date: queued.queued,
    }
}

pub async fn backlog(txn: &mut Transaction) -> Result<Backlog> {
    txn.require_operator()?;
    Ok(txn.store.backlog().await?)
}
