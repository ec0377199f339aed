//! The arguments of `sync`, `source` and `holds`.

use clap::{Args, Subcommand};
use rosterd_model::SourceName;

use crate::jobs::RunId;

#[derive(Args)]
pub struct SyncArgs {
    /// By default all that are not paused
    #[arg(value_name = "SOURCE")]
    pub sources: Vec<SourceName>,
    /// List the changes, and make none
    #[arg(long)]
    pub dry_run: bool,
    /// Apply the changes even if the brake would hold them
    #[arg(long)]
    pub allow_removals: bool,
}

#[derive(Subcommand)]
pub enum SourceCommand {
    /// Read a source, change nothing, and show what it gives
    Preview { name: SourceName },
    /// Stop syncing a source; its grants stay
    Pause { name: SourceName },
    /// Sync a paused source again
    Resume { name: SourceName },
    /// Take away the grants of a source that is no longer configured
    Drop {
        name: SourceName,
        /// List the changes, and make none
        #[arg(long)]
        dry_run: bool,
    },
    /// Keep the grants, dates, ids and runs of a source that has a new name in the configuration
    Rename {
        old: SourceName,
        new: SourceName,
        /// List the changes, and make none
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(Subcommand)]
pub enum HoldsCommand {
    /// Apply exactly the changes that were shown
    Approve { id: RunId },
}
