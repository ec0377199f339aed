//! The arguments of `member` and `person`.

use clap::{Args, Subcommand};
use rosterd_model::{Expiry, GroupPath, Loa, Login, SourceName};

use crate::jobs::people::Detail;
use crate::mail::Address;

#[derive(Args)]
pub struct PersonInGroup {
    pub login: Login,
    pub group: GroupPath,
}

#[derive(Subcommand)]
pub enum MemberCommand {
    /// Give a direct grant
    Add {
        #[command(flatten)]
        member: PersonInGroup,
        /// The first day without access [default: by the group's rules]
        #[arg(long, value_name = "DATE|never")]
        expires: Option<Expiry>,
        /// Replace an expired grant, or keep an offboarded person on
        #[arg(long)]
        renew: bool,
    },
    /// Take away the direct grants in a group and below it
    Remove(PersonInGroup),
    /// Let a left-over grant go, and say what becomes valid
    Release(PersonInGroup),
    /// Extend by the group's rules
    Extend(PersonInGroup),
    /// Date all of a person's grants in a group
    SetExpiry {
        #[command(flatten)]
        member: PersonInGroup,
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
