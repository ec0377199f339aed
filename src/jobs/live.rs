//! The state of a running daemon, which its workers and the web follow.

use tokio::sync::watch::Receiver;

use super::App;

/// What the workers and the web see of the daemon.
#[derive(Clone)]
pub struct Current {
    pub app: App,
    /// False after a reload that was refused.
    pub reload_ok: bool,
    pub stopping: bool,
}

pub type Live = Receiver<Current>;

/// Ends once the daemon is told to stop.
pub async fn stopped(mut live: Live) {
    _ = live.wait_for(|current| current.stopping).await;
}
