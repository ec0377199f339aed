//! rosterd syncs group membership from LDAP, CSV and HTTP, and expires it by rule.

mod cli;
mod clock;
mod config;
mod daemon;
mod error;
mod jobs;
mod logging;
mod mail;

mod secrets;
mod spreadsheet;
mod store;
mod web;

/// A large sync makes millions of small allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // Huge pages would add up to 40 MiB, also in a build that lacks `.cargo/config.toml`.
    _ = nix::sys::prctl::set_thp_disable(true);
    cli::main().code().into()
}
