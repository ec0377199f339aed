//! Watching an LDAP directory.

use std::path::PathBuf;
use std::time::Duration;

use rosterd_connectors::{LdapSource, Mapping, WatchEnd};
use rosterd_model::SourceName;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::{Changed, QUIET, Sign};

/// A directory that never rests is still synced this often.
const LONGEST_BURST: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(super) async fn follow(
    ldap: Box<LdapSource>,
    mapping: Mapping,
    folder: PathBuf,
    name: SourceName,
    changed: Changed,
) {
    let (signal, source) = (Notify::new(), name.as_str());
    let merging = async {
        loop {
            signal.notified().await;
            let began = Instant::now();
            while began.elapsed() < LONGEST_BURST && timeout(QUIET, signal.notified()).await.is_ok()
            {
            }
            _ = changed.send((name.clone(), Sign::Changed)).await;
        }
    };
    let following = async {
        let mut pause = Duration::ZERO;
        loop {
            let began = Instant::now();
            match ldap.watch(&mapping, &folder, &|| signal.notify_one()).await {
                WatchEnd::Unsupported(cause) => {
                    return tracing::warn!(
                        source,
                        "the server offers no content synchronization, so the source keeps to its schedule: {cause}"
                    );
                }
                WatchEnd::Lost(cause) if pause.is_zero() || began.elapsed() > LONGEST_PAUSE => {
                    tracing::warn!(source, "the watch is lost, and is set up again: {cause}");
                    pause = QUIET;
                }
                WatchEnd::Lost(_) => pause = (pause * 2).min(LONGEST_PAUSE),
            }
            sleep(pause).await;
        }
    };
    tokio::select! {
        () = merging => {}
        () = following => {}
    }
}
