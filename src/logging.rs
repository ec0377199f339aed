//! Logs go to standard error as text or JSON, or to journald with native fields.

use std::fmt::{self, Write};
use std::io::IsTerminal;

use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::{clock, jobs};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    /// journald under systemd, else text
    Auto,
    Text,
    Json,
    Journald,
}

pub fn start(format: LogFormat, level: LevelFilter, is_daemon: bool) {
    // Libraries stay quiet: what they log may hold a URL's query, or a secret.
    let mut filter = Targets::new().with_target("rosterd", level);
    if !is_daemon
        && format == LogFormat::Auto
        && std::io::stderr().is_terminal()
        && std::io::stdout().is_terminal()
    {
        // The result on the same screen says it already.
        filter = filter.with_target(jobs::SUMMARY, LevelFilter::OFF);
    }
    let wants_journal =
        format == LogFormat::Journald || (format == LogFormat::Auto && stderr_is_journal());
    let journal = wants_journal.then(tracing_journald::layer).and_then(Result::ok);
    let plain =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    let layer = match journal {
        Some(journal) => journal
            .with_field_prefix(None)
            .with_syslog_identifier("rosterd".to_owned())
            .with_priority_mappings(priorities())
            .boxed(),
        None if format == LogFormat::Json => {
            plain.json().flatten_event(true).with_current_span(false).with_span_list(false).boxed()
        }
        None => plain.event_format(Text { with_time: is_daemon }).boxed(),
    };
    _ = tracing_subscriber::registry().with(layer.with_filter(filter)).try_init();
    quiet_caught_panics();
}

fn priorities() -> tracing_journald::PriorityMappings {
    tracing_journald::PriorityMappings {
        info: tracing_journald::Priority::Informational,
        debug: tracing_journald::Priority::Debug,
        ..Default::default()
    }
}

/// The variable is inherited, so it counts only if it describes this very stream.
fn stderr_is_journal() -> bool {
    let stream = nix::sys::stat::fstat(std::io::stderr())
        .map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    std::env::var("JOURNAL_STREAM").is_ok_and(|journal| Ok(journal) == stream)
}

/// ldap3 panics on some malformed replies. The connector catches that, and reports a failed read.
fn quiet_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| {
            ["/ldap3-", "/lber-"].iter().any(|name| place.file().contains(name))
        }) {
            usual(panic);
        }
    }));
}

struct Text {
    with_time: bool,
}

#[derive(Default)]
struct Line {
    source: String,
    message: String,
    fields: String,
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        _ = match field.name() {
            "message" => write!(self.message, "{value:?}"),
            "source" => write!(self.source, "source {value:?}: "),
            name => write!(self.fields, " {name}={value:?}"),
        };
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Text
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut line = Line::default();
        event.record(&mut line);
        if self.with_time {
            write!(out, "{} ", clock::show(clock::now(), chrono_tz::UTC))?;
        }
        let level = match *event.metadata().level() {
            Level::ERROR => "error",
            Level::WARN => "warning",
            Level::INFO => "info",
            _ => "debug",
        };
        // Further lines are indented, so that no text can pass for an entry of its own.
        let message = line
            .message
            .replace(|c: char| c.is_control() && c != '\n', " ")
            .replace("\n  ", "\n")
            .replace('\n', "\n  ");
        writeln!(out, "{level}: {}{message}{}", line.source, line.fields)
    }
}
