//! Notices that a source has changed. That only triggers the ordinary complete read.

mod directory;
mod file;

use std::time::Duration;

use rosterd_connectors::Connector;
use rosterd_model::SourceName;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::config::Config;

/// A burst has ended after this much quiet.
const QUIET: Duration = Duration::from_millis(250);

pub(super) enum Sign {
    Changed,
    /// The file is open, and may be incomplete.
    BeingWritten,
}

type Changed = mpsc::Sender<(SourceName, Sign)>;

/// The watches end when the set is dropped.
pub(super) fn start(config: &Config, changed: &Changed) -> JoinSet<()> {
    let mut watches = JoinSet::new();
    for (name, source) in config.sources.iter().filter(|(_, source)| source.watch) {
        let name = name.clone();
        match &source.source.connector {
            Connector::Csv(csv) => {
                watches.spawn(file::follow(csv.pattern(&config.folder), name, changed.clone()));
            }
            Connector::Ldap(ldap) => {
                let mapping = source.source.mapping.clone();
                let folder = config.folder.clone();
                watches.spawn(directory::follow(
                    ldap.clone(),
                    mapping,
                    folder,
                    name,
                    changed.clone(),
                ));
            }
            Connector::Http(_) => {}
        }
    }
    watches
}
