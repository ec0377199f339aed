//! Sends the mail queue.

use std::time::Duration;

use chrono::TimeDelta;

use super::Live;
use crate::clock;
use crate::config::MailConfig;
use crate::error::Result;
use crate::jobs::App;
use crate::mail::{Connection, Undelivered};
use crate::store::Queued;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Other daemons leave a letter alone for this long, which is more than sending can take.
const CLAIM: TimeDelta = TimeDelta::seconds(60);
/// A letter that the server keeps refusing is given up after this long. A dead server loses none.
const GIVE_UP_AFTER: TimeDelta = TimeDelta::days(5);

fn backoff(failures: u32, longest: u64) -> Duration {
    Duration::from_secs((1_u64 << failures.clamp(1, 16)).min(longest))
}

pub(super) async fn run(mut live: Live) {
    let (mut failures, mut hurry) = (0, true);
    while !live.borrow().stopping {
        let app = live.borrow_and_update().app.clone();
        if let Some(mail) = &app.config.mail {
            match round(&app, mail, hurry, &live).await {
                Ok(None) => (failures, hurry) = (0, false),
                Ok(Some(trouble)) => {
                    tracing::warn!("mail stays in the queue: {trouble}");
                    (failures, hurry) = (failures + 1, false);
                }
                // The scheduler reports a database that is away.
                Err(error) => tracing::debug!("the mail queue cannot be read: {error}"),
            }
        }
        match tokio::time::timeout(
            if failures == 0 { LOOK_EVERY } else { backoff(failures, 60) },
            live.changed(),
        )
        .await
        {
            Ok(Ok(())) => hurry = true,
            Ok(Err(_)) => break,
            Err(_) => {}
        }
    }
}

/// Sends all that is due. Gives the server's trouble, if that ends it.
async fn round(app: &App, mail: &MailConfig, hurry: bool, live: &Live) -> Result<Option<String>> {
    if hurry {
        let mut tx = app.store.write().await?;
        tx.hurry_mail().await?;
        tx.commit().await?;
    }
    let mut open = None;
    while !live.borrow().stopping
        && app.store.autocommit().await?.due_mail(clock::now()).await?.is_some()
    {
        let mut connection = match open.take() {
            Some(connection) => connection,
            None => match Connection::open(mail, &app.config.folder).await {
                Ok(connection) => connection,
                Err(trouble) => return Ok(Some(trouble.to_string())),
            },
        };
        let Some(queued) = claim(app).await? else { break };
        let outcome = connection.send(&queued).await;
        settle(app, &queued, outcome.as_ref().err()).await?;
        match outcome {
            Ok(()) => open = Some(connection),
            Err(Undelivered::Server(trouble)) => return Ok(Some(trouble)),
            Err(Undelivered::Later(_) | Undelivered::Never(_)) => {}
        }
    }
    if let Some(connection) = open {
        connection.close().await;
    }
    Ok(None)
}

async fn claim(app: &App) -> Result<Option<Queued>> {
    let mut tx = app.store.write().await?;
    let Some(queued) = tx.due_mail(clock::now()).await? else { return Ok(None) };
    tx.claim_mail(&queued.letter, clock::now() + CLAIM).await?;
    tx.commit().await?;
    Ok(Some(queued))
}

async fn settle(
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
