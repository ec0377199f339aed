//! The command line: parses, calls an operation, prints.

mod applications;
mod args;
mod changes;
mod database;
mod explain;
mod groups;
mod lists;
mod manage;
mod output;
mod preview;
mod progress;
mod runs;
mod setup;
mod sync;
mod tokens;

use clap::Parser;

use crate::config::{Config, Secrets};
use crate::error::{Error, Exit, Result};
use crate::jobs::Actor;
use crate::jobs::{Access, App, Transaction};
use crate::{daemon, logging};
use args::{Cli, Command, HoldsCommand, MailCommand, SourceCommand};
use output::Format;

pub fn main() -> Exit {
    let cli = Cli::parse();
    logging::start(cli.log_format, cli.log_level, matches!(cli.command, Command::Run));
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    let outcome = runtime
        .map_err(|error| Error::Failed(format!("cannot start: {error}")))
        .and_then(|runtime| {
            let outcome = runtime.block_on(run(cli));
            // What is still running has committed nothing, and is not waited for.
            runtime.shutdown_background();
            outcome
        });
    outcome.unwrap_or_else(|error| match error {
        Error::Output(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Exit::Done,
        error => {
            tracing::error!("{error}");
            error.exit()
        }
    })
}

async fn run(Cli { command, config, format, .. }: Cli) -> Result<Exit> {
    let path = Config::find(config);
    let load = || Config::load(&path, Secrets::Skip);
    match command {
        Command::Init => setup::init(),
        Command::Schema => output::document(&crate::config::schema::whole()),
        Command::Completions { shell } => setup::completions(shell),
        Command::Manual { folder } => setup::manual(&folder),
        Command::Check { connect } => return setup::check(&path, connect, format).await,
        Command::Run => daemon::run(&path).await,
        Command::Mail(MailCommand::Test { address }) => {
            setup::test_mail(&load()?, &address, format).await
        }
        Command::Source(SourceCommand::Preview { name }) => {
            preview::preview(&load()?, &name, format).await
        }
        command => {
            let session = Session {
                app: App::open(load()?, Actor::User(user_name()), command.access()).await?,
                format,
            };
            let outcome = session.run(command).await;
            session.app.close().await;
            return outcome;
        }
    }
    .map(|()| Exit::Done)
}

/// One command's database, and how it prints.
struct Session {
    app: App,
    format: Format,
}

impl Session {
    async fn run(&self, command: Command) -> Result<Exit> {
        if command.access() == Access::Change {
            self.app.adopt_changed_config().await?;
        }
        match command {
            Command::Sync(args) => return self.sync(args).await,
            Command::Verify { repair } => return self.verify(repair).await,
            Command::Nightly { dry_run, as_of } => self.nightly(dry_run, as_of).await,
            Command::Status => self.status().await,
            Command::Groups => self.groups().await,
            Command::Members { group, status, as_of } => self.members(&group, status, as_of).await,
            Command::Explain { login, group, as_of } => self.explain(&login, group, as_of).await,
            Command::History { login, group, since, run } => {
                self.history(login, group, since, run).await
            }
            Command::Forecast { group, days } => self.forecast(group, days).await,
            Command::Reconcile { group, remove_redundant: false, .. } => {
                self.reconcile(group).await
            }
            Command::Reconcile { group, dry_run, .. } => {
                self.remove_redundant(group, dry_run).await
            }
            Command::Member(command) => self.member(command).await,
            Command::Person(command) => self.person(command).await,
            Command::Group(command) => self.group(command).await,
            Command::Application(command) => self.application(command).await,
            Command::Source(SourceCommand::Pause { name }) => self.pause(&name, true).await,
            Command::Source(SourceCommand::Resume { name }) => self.pause(&name, false).await,
            Command::Source(SourceCommand::Drop { name }) => self.drop_source(&name).await,
            Command::Holds { command: None } => self.holds().await,
            Command::Holds { command: Some(HoldsCommand::Approve { id }) } => {
                self.approve(id).await
            }
            Command::Runs { source, limit } => self.runs(source, limit).await,
            Command::Undo { run, dry_run } => self.undo(run, dry_run).await,
            Command::Database(command) => self.database(command).await,
            Command::Token(command) => self.token(command).await,
            _ => Err(Error::usage("this command takes no database")),
        }
        .map(|()| Exit::Done)
    }

    async fn read(&self) -> Result<Transaction> {
        let txn = self.app.read().await?;
        if let Some(&group) = txn.stale_cascades().first() {
            tracing::warn!(
                "the changed cascade of {} counts from the next reload, sync or pass on",
                txn.path(group)
            );
        }
        Ok(txn)
    }

    async fn write(&self) -> Result<Transaction> {
        self.app.write().await
    }

    async fn write_unless(&self, dry_run: bool) -> Result<Transaction> {
        if dry_run { self.app.begin_dry_run().await } else { self.write().await }
    }

    fn time(&self, at: crate::clock::Instant) -> String {
        crate::clock::show(at, self.app.config.zone)
    }
}

/// The operating system's user, and who is behind it under sudo.
fn user_name() -> String {
    let id = nix::unistd::getuid();
    let name = nix::unistd::User::from_uid(id)
        .ok()
        .flatten()
        .map_or_else(|| id.to_string(), |user| user.name);
    match std::env::var("SUDO_USER") {
        Ok(caller) if !caller.is_empty() && caller != name => {
            format!("{name} (sudo by {})", rosterd_model::text::one_line(&caller))
        }
        _ => name,
    }
}
