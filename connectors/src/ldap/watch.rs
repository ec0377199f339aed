//! Content synchronization (RFC 4533), used only as a signal that something changed.

use std::convert::Infallible;
use std::path::Path;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::select_all;
use ldap3::controls::{MakeCritical, RefreshMode, SyncRequest};

use super::session::{Session, broken, refusal};
use super::settings::Search;
use super::{LdapSource, survive};
use crate::{Mapping, ReadError};

/// A dead connection is as silent as a quiet directory, so it is probed.
const PROBE_EVERY: Duration = Duration::from_secs(30);

/// Why a watch ended.
#[derive(Debug)]
pub enum WatchEnd {
    /// The server will not do it, so trying again is pointless.
    Unsupported(ReadError),
    Lost(ReadError),
}

impl LdapSource {
    /// Calls `changed` once the watch is in place, and at every change after that.
    pub async fn watch(
        &self,
        mapping: &Mapping,
        folder: &Path,
        changed: &(dyn Fn() + Sync),
    ) -> WatchEnd {
        let mut end = WatchEnd::Lost(ReadError::new("no url is given"));
        for url in &self.url {
            let watching = async {
                let session = Session::open(self, url, &mapping.limits, folder).await?;
                let searches = [self.people.search(mapping)]
                    .into_iter()
                    .chain(self.groups.as_ref().map(|it| it.search()));
                let follows =
                    select_all(searches.map(|search| follow(&session, search, changed).boxed()));
                tokio::select! {
                    (refused, ..) = session.driving(follows) => refused,
                    Err(lost) = probe(&session) => Err(lost),
                }
            };
            match survive(watching).await {
                Ok(refused) => return WatchEnd::Unsupported(refused.at(url)),
                Err(lost) => end = WatchEnd::Lost(lost.at(url)),
            }
        }
        end
    }
}

/// Ends with `Ok` if the server refuses the search for good.
async fn follow(
    session: &Session<'_>,
    search: Search,
    changed: &(dyn Fn() + Sync),
) -> Result<ReadError, ReadError> {
    let request =
        SyncRequest { mode: RefreshMode::RefreshAndPersist, cookie: None, reload_hint: false };
    let mut ldap = session.ldap.clone();
    let started = ldap
        .with_controls(request.critical())
        .streaming_search(&search.base, search.scope, &search.filter, ["1.1"])
        .await;
    let mut stream = started.map_err(|error| broken(&error))?;
    let mut refreshed = false;
    while let Some(item) = stream.next().await.map_err(|error| broken(&error))? {
        // The entries before the first message are the present content, not changes.
        refreshed |= item.is_intermediate();
        if refreshed {
            changed();
        }
    }
    let result = stream.finish().await;
    if !refreshed && matches!(result.rc, 0 | 2 | 4 | 11 | 12 | 50 | 53) {
        Ok(refusal(&result))
    } else {
        Err(refusal(&result))
    }
}

async fn probe(session: &Session<'_>) -> Result<Infallible, ReadError> {
    loop {
        tokio::time::sleep(PROBE_EVERY).await;
        session.request(&Search::entry("").asking(["1.1"]), None, |_| Ok(())).await?;
    }
}
