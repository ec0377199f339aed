//! The arguments of `push` and `target`.

use clap::{Args, Subcommand};
use rosterd_model::GroupPath;
use rosterd_model::push::TargetName;

#[derive(Args)]
pub struct PushArgs {
    /// By default all that are not paused
    #[arg(value_name = "TARGET")]
    pub targets: Vec<TargetName>,
    /// List the changes, and make none
    #[arg(long)]
    pub dry_run: bool,
    /// Make the removals even if the brake would hold them
    #[arg(long)]
    pub allow_removals: bool,
}

#[derive(Subcommand)]
pub enum TargetCommand {
    /// Take over groups, or a file, that rosterd did not make
    Adopt {
        target: TargetName,
        /// By default each whose name a group at the target has
        #[arg(value_name = "GROUP")]
        groups: Vec<GroupPath>,
        /// Show what the next push would then do, and adopt nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Stop writing to a target; its groups stay as they are
    Pause { target: TargetName },
    /// Write to a paused target again
    Resume { target: TargetName },
    /// Forget a target that is no longer configured; its groups stay as they are
    Drop { target: TargetName },
}
