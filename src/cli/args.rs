//! The commands and their flags. The comments here are the help text and the man pages.

use crate::jobs::Access;
use crate::jobs::people::Detail;
use std::path::PathBuf;

use chrono::NaiveDate;
use clap::{Args, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use super::output::Format;
use crate::jobs::{ApplicationId, RunId, Scope};
use crate::logging::LogFormat;
use crate::mail::Address;
use rosterd_model::application::State;
use rosterd_model::{Expiry, GroupPath, Loa, Login, SourceName, Status, parse_date};

const EXIT_STATUS: &str = "Exit status: 0 done, 1 failed, 2 wrong usage or configuration, 3 held by the brake, 4 refused by a rule.";

/// Syncs group membership from LDAP, CSV and HTTP, and expires it by rule
#[derive(Parser)]
#[command(name = "rosterd", version, after_help = EXIT_STATUS)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The configuration [default: ./rosterd.toml, else /etc/rosterd/rosterd.toml]
    #[arg(
        long,
        short,
        global = true,
        env = "ROSTERD_CONFIG",
        value_name = "FILE",
        help_heading = "Global options"
    )]
    pub config: Option<PathBuf>,
    /// How results are printed
    #[arg(long, global = true, default_value = "table", help_heading = "Global options")]
    pub format: Format,
    /// How logs are written
    #[arg(
        long,
        global = true,
        env = "ROSTERD_LOG_FORMAT",
        default_value = "auto",
        value_name = "FORMAT",
        help_heading = "Global options"
    )]
    pub log_format: LogFormat,
    /// error, warn, info or debug
    #[arg(
        long,
        global = true,
        env = "ROSTERD_LOG_LEVEL",
        default_value = "info",
        value_name = "LEVEL",
        help_heading = "Global options"
    )]
    pub log_level: LevelFilter,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a working configuration with sample data into this folder
    Init,
    /// Validate the configuration
    Check {
        /// Also reach the database, every source and the mail server
        #[arg(long)]
        connect: bool,
    },
    /// Run the daemon
    Run,
    /// Read sources and apply what has changed
    Sync(SyncArgs),
    /// Expire and revalidate grants by their dates
    Nightly {
        /// List the changes, and make none
        #[arg(long)]
        dry_run: bool,
        /// Show what the passes up to this day would do
        #[arg(long, requires = "dry_run", value_name = "DATE", value_parser = parse_date)]
        as_of: Option<NaiveDate>,
    },
    /// Show sources, last runs, holds and next runs
    Status,
    /// List the groups
    Groups,
    /// List a group's members
    Members {
        group: GroupPath,
        /// valid or expired
        #[arg(long)]
        status: Option<Status>,
        /// Answer for the end of a past or future day
        #[arg(long, value_name = "DATE", value_parser = parse_date)]
        as_of: Option<NaiveDate>,
    },
    /// Show each grant and rule behind a person's access
    Explain {
        login: Login,
        group: Option<GroupPath>,
        /// Answer for the end of a past or future day
        #[arg(long, value_name = "DATE", value_parser = parse_date)]
        as_of: Option<NaiveDate>,
    },
    /// Show who changed what, and when
    History {
        #[arg(long)]
        login: Option<Login>,
        /// This group and those below it
        #[arg(long)]
        group: Option<GroupPath>,
        #[arg(long, value_name = "DATE", value_parser = parse_date)]
        since: Option<NaiveDate>,
        /// The changes of one run
        #[arg(long)]
        run: Option<RunId>,
    },
    /// Show who will lose which group, and when
    Forecast {
        group: Option<GroupPath>,
        #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u16).range(..=3660))]
        days: u16,
    },
    /// Report what needs attention, each with its remedy
    Reconcile {
        group: Option<GroupPath>,
        /// Remove direct grants that a source gives anyway, where no day of access is lost
        #[arg(long)]
        remove_redundant: bool,
        /// List the changes, and make none
        #[arg(long, requires = "remove_redundant")]
        dry_run: bool,
    },
    /// Give, take and date a person's grants
    #[command(subcommand)]
    Member(MemberCommand),
    /// Set a person's details, settle conflicts, erase
    #[command(subcommand)]
    Person(PersonCommand),
    /// Create groups, and change the settings that managers own
    #[command(subcommand)]
    Group(GroupCommand),
    /// Submit and decide applications
    #[command(subcommand)]
    Application(ApplicationCommand),
    /// Preview, pause, resume or drop a source
    #[command(subcommand)]
    Source(SourceCommand),
    /// List what the brake holds, or approve it
    Holds {
        #[command(subcommand)]
        command: Option<HoldsCommand>,
    },
    /// List runs, oldest first
    Runs {
        #[arg(long)]
        source: Option<SourceName>,
        /// Only the latest so many
        #[arg(long)]
        limit: Option<u32>,
    },
    /// Reverse one sync, and pause its source
    Undo {
        run: RunId,
        /// List the changes, and make none
        #[arg(long)]
        dry_run: bool,
    },
    /// Compute every membership afresh, and compare it with what is stored
    Verify {
        /// Mend the differences
        #[arg(long)]
        repair: bool,
    },
    /// Back up or move the database
    #[command(subcommand)]
    Database(DatabaseCommand),
    /// Make and revoke tokens for the API
    #[command(subcommand)]
    Token(TokenCommand),
    /// Try the mail server
    #[command(subcommand)]
    Mail(MailCommand),
    /// Print a JSON Schema of the configuration, for editors
    Schema,
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    Manual { folder: PathBuf },
}

impl Command {
    /// A command that only looks leaves every file as it was.
    pub fn access(&self) -> Access {
        let only_looks = match self {
            Self::Sync(SyncArgs { dry_run, .. })
            | Self::Nightly { dry_run, .. }
            | Self::Undo { dry_run, .. } => *dry_run,
            Self::Reconcile { remove_redundant, dry_run, .. } => !remove_redundant || *dry_run,
            Self::Verify { repair } => !repair,
            Self::Status
            | Self::Groups
            | Self::Members { .. }
            | Self::Explain { .. }
            | Self::History { .. }
            | Self::Forecast { .. }
            | Self::Runs { .. }
            | Self::Holds { command: None }
            | Self::Database(_)
            | Self::Group(GroupCommand::Show { .. })
            | Self::Token(TokenCommand::List)
            | Self::Application(
                ApplicationCommand::List { .. } | ApplicationCommand::Show { .. },
            ) => true,
            _ => false,
        };
        if only_looks { Access::Look } else { Access::Change }
    }
}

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

#[derive(Args)]
pub struct Whom {
    pub login: Login,
    pub group: GroupPath,
}

#[derive(Subcommand)]
pub enum MemberCommand {
    /// Give a direct grant
    Add {
        #[command(flatten)]
        whom: Whom,
        /// The first day without access [default: by the group's rules]
        #[arg(long, value_name = "DATE|never")]
        expires: Option<Expiry>,
        /// Replace an expired grant, or keep an offboarded person on
        #[arg(long)]
        renew: bool,
    },
    /// Take away the direct grants in a group and below it
    Remove(Whom),
    /// Let a left-over grant go, and say what becomes valid
    Release(Whom),
    /// Extend by the group's rules
    Extend(Whom),
    /// Date all of a person's grants in a group
    SetExpiry {
        #[command(flatten)]
        whom: Whom,
        /// The first day without access
        #[arg(value_name = "DATE|never")]
        expires: Expiry,
        /// Change the status at once, not at the next pass
        #[arg(long)]
        now: bool,
    },
}

#[derive(Args)]
pub struct PersonDetails {
    pub login: Login,
    /// Level of assurance
    #[arg(long, value_name = "N")]
    pub loa: Option<Loa>,
    #[arg(long)]
    pub name: Option<String>,
    #[arg(long)]
    pub email: Option<Address>,
    /// Let the sources give this value again
    #[arg(long, value_name = "WHICH")]
    pub unset: Vec<Detail>,
}

#[derive(Subcommand)]
pub enum PersonCommand {
    /// Set values that win over the sources'; creates the person if new
    Set(PersonDetails),
    /// Settle a conflict: it is the same person, under a new id
    Relink {
        source: SourceName,
        #[arg(required_unless_present = "all")]
        login: Option<Login>,
        /// Everyone whom the source lists under a new id
        #[arg(long, conflicts_with = "login")]
        all: bool,
    },
    /// Settle a conflict: free the login for someone else
    Rename { login: Login, new: Login },
    /// Settle a conflict: two entries are one person
    Merge { login: Login, into: Login },
    /// Erase the personal data of someone whom no source lists, in history too
    Forget { login: Login },
}

#[derive(Subcommand)]
pub enum GroupCommand {
    /// Create a VO, or a group below a known one
    Create { group: GroupPath },
    /// Show a group's settings, and which of them the configuration locks
    Show { group: GroupPath },
    /// Change settings, like rules.period=+1y reminders=30,7,1 form.approval=auto
    Set {
        group: GroupPath,
        #[arg(required = true, value_name = "KEY=VALUE")]
        settings: Vec<String>,
    },
    /// Take settings away, like rules.period or form
    Unset {
        group: GroupPath,
        #[arg(required = true, value_name = "KEY")]
        keys: Vec<String>,
    },
}

#[derive(Subcommand)]
pub enum ApplicationCommand {
    /// Apply on someone's behalf, to join or to extend
    Submit {
        #[command(flatten)]
        whom: Whom,
        #[arg(long, value_name = "NAME=VALUE")]
        answer: Vec<String>,
    },
    /// List applications, oldest first
    List {
        /// This group and those below it
        #[arg(long)]
        group: Option<GroupPath>,
        /// submitted, approved, rejected or withdrawn
        #[arg(long)]
        state: Option<State>,
    },
    /// Show an application with its answers
    Show { id: ApplicationId },
    /// Give the grant or the extension
    Approve { id: ApplicationId },
    /// Refuse, and tell the applicant why
    Reject {
        id: ApplicationId,
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
        reason: String,
    },
    /// Take an application back
    Withdraw { id: ApplicationId },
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
    Drop { name: SourceName },
}

#[derive(Subcommand)]
pub enum HoldsCommand {
    /// Apply exactly the changes that were shown
    Approve { id: RunId },
}

#[derive(Subcommand)]
pub enum DatabaseCommand {
    /// Take a consistent copy of SQLite, also under a running daemon
    Backup { file: PathBuf },
    /// Copy SQLite into an empty PostgreSQL, and check the copy
    Copy {
        /// postgres://user@host/name; the password comes from database_password_file
        // Parsed later, since an error here would print it, password and all.
        url: String,
    },
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Make a token, and print it this once
    Create {
        name: String,
        /// read or sync
        #[arg(long, default_value = "read")]
        scope: Scope,
        /// Limit it to this group and those below it
        #[arg(long)]
        group: Option<GroupPath>,
    },
    /// List the tokens' names and limits
    List,
    /// End a token at once
    Revoke { name: String },
}

#[derive(Subcommand)]
pub enum MailCommand {
    /// Send one mail, and report what the server says
    Test { address: Address },
}
