//! Sends the mail queue.

use std::time::Duration;

use super::Live;

use crate::error::Result;
use crate::jobs::App;
use crate::jobs::mail_queue::{self, backoff};
use crate::mail::{Connection, MailConfig, Undelivered};

const LOOK_EVERY: Duration = Duration::from_millis(500);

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
        mail_queue::hurry(app).await?;
    }
    let mut open = None;
    while !live.borrow().stopping && mail_queue::has_due(app).await? {
        let mut connection = match open.take() {
            Some(connection) => connection,
            None => match Connection::open(mail, &app.config.folder).await {
                Ok(connection) => connection,
                Err(trouble) => return Ok(Some(trouble.to_string())),
            },
        };
        let Some(queued) = mail_queue::claim(app).await? else { break };
        let outcome = connection.send(&mail_queue::outgoing(&queued)).await;
        mail_queue::settle(app, &queued, outcome.as_ref().err()).await?;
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
