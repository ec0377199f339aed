//! Commands for setting up: `init`, `check`, `mail test`, man pages and completions.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use clap::CommandFactory;

use super::args::Cli;
use super::output::{self, Format, row};
use super::progress;
use crate::config::{Config, Secrets};
use crate::error::{Error, Exit, Result};
use crate::jobs::{database, sync};
use crate::mail::{Address, Connection, MailConfig, Outgoing};
use crate::{clock, secrets};

/// Someone is waiting at the terminal, so this is shorter than the daemon's.
const MAIL_GREETING_TIMEOUT: Duration = Duration::from_secs(60);

const SAMPLE: [(&str, &str); 2] = [
    ("rosterd.toml", include_str!("../../config/rosterd.toml")),
    ("staff.csv", include_str!("../../config/staff.csv")),
];

pub(super) fn init() -> Result<()> {
    if let Some((name, _)) =
        SAMPLE.iter().find(|(name, _)| Path::new(name).symlink_metadata().is_ok())
    {
        return Err(Error::Failed(format!(
            "{name} exists here, and init overwrites nothing; nothing was written"
        )));
    }
    for (name, text) in SAMPLE {
        let written =
            std::fs::File::create_new(name).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|error| Error::Failed(format!("cannot write {name}: {error}")))?;
    }
    output::line(
        "wrote rosterd.toml and staff.csv\nnext: rosterd sync, then rosterd members physics",
    )
}

pub(super) async fn check(path: &Path, connect: bool, format: Format) -> Result<Exit> {
    let columns = ["level", "file", "line", "key", "message"];
    let loaded = Config::load(path, Secrets::Check);
    let (level, found) = loaded
        .as_ref()
        .map_or_else(|problems| ("error", problems), |config| ("warning", &config.warnings));
    if format != Format::Table && (!connect || loaded.is_err()) {
        format.list(
            columns,
            found.iter().map(|it| row![level, it.file, it.line, it.key, it.message]),
        )?;
    }
    let config = loaded?;
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    format.say(format_args!("{} is valid", path.display()))?;
    if connect { reach_all(&config, format).await } else { Ok(Exit::Done) }
}

async fn reach_all(config: &Config, format: Format) -> Result<Exit> {
    let database = database::reach(config).await;
    let mut results = vec![("database".to_owned(), database.map(|()| "it opens".to_owned()))];
    for name in config.sources.keys() {
        let read = progress::showing(name, async |progress| {
            sync::read(config, name, &Default::default(), false, progress).await
        })
        .await;
        results.push((
            format!("source {name}"),
            read.map(|it| {
                format!("{} records, {} unusable", it.listing.records, it.listing.unusable.len())
            }),
        ));
    }
    if let Some(mail) = &config.mail {
        let connection = open_mail(mail, config).await;
        results.push(("mail".to_owned(), connection.map(|_| "the server answers".to_owned())));
    }
    results
        .iter()
        .filter_map(|(what, result)| Some((what, result.as_ref().err()?)))
        .for_each(|(what, error)| tracing::error!("{what}: {error}"));
    let exit =
        if results.iter().all(|(_, result)| result.is_ok()) { Exit::Done } else { Exit::Failed };
    let rows = results.into_iter().map(|(what, result)| {
        row![what, result.is_ok(), result.as_ref().map_or_else(Error::to_string, String::clone)]
    });
    format.list(["what", "ok", "detail"], rows).map(|()| exit)
}

async fn open_mail(mail: &MailConfig, config: &Config) -> Result<Connection> {
    let opened = Connection::open(mail, &config.folder, MAIL_GREETING_TIMEOUT).await;
    opened.map_err(|error| Error::Failed(error.to_string()))
}

pub(super) async fn test_mail(config: &Config, to: &Address, format: Format) -> Result<()> {
    let mail = config
        .mail
        .as_ref()
        .ok_or_else(|| Error::usage(format!("{} has no [mail] section", config.path.display())))?;
    let letter = Outgoing {
        message_id: &secrets::random()?,
        recipient: &to.to_string(),
        subject: "rosterd: test mail",
        body: "rosterd can send mail through this server.\n",
        date: clock::now(),
    };
    let mut connection = open_mail(mail, config).await?;
    connection.send(&letter).await.map_err(|error| Error::Failed(error.to_string()))?;
    connection.close().await;
    format.report(
        format_args!("{} has accepted a mail to {to}", mail.host),
        ["server", "to"],
        row![mail.host, to],
    )
}

pub(super) fn completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "rosterd", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

pub(super) fn manual(folder: &Path) -> Result<()> {
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written
        .map_err(|error| Error::Failed(format!("cannot write into {}: {error}", folder.display())))
}
