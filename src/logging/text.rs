//! An event as people read it.

use std::fmt;

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::clock;

/// The source or target, the message, and then the other fields.
#[derive(Default)]
pub(super) struct Line {
    source: String,
    message: String,
    fields: String,
    is_about_mail: bool,
}

impl Line {
    pub(super) fn of(event: &Event<'_>) -> Self {
        let is_about_mail = event.metadata().target().contains("mail");
        let mut line = Self { is_about_mail, ..Self::default() };
        event.record(&mut line);
        line
    }
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        match field.name() {
            "message" => self.message = format!("{value:?}"),
            "source" => self.source = format!("source {value:?}: "),
            // `target` is taken: JSON logs name the module with it.
            "to" if !self.is_about_mail => self.source = format!("target {value:?}: "),
            name => self.fields += &format!(" {name}={value:?}"),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Further lines are indented, so that no text can pass for an entry of its own.
        let message = self
            .message
            .replace(|c: char| c.is_control() && c != '\n', " ")
            .replace("\n  ", "\n")
            .replace('\n', "\n  ");
        write!(f, "{}{message}{}", self.source, self.fields)
    }
}

pub(super) struct Text {
    pub(super) with_time: bool,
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
        if self.with_time {
            write!(out, "{} ", clock::show(clock::now(), chrono_tz::UTC))?;
        }
        let level = match *event.metadata().level() {
            Level::ERROR => "error",
            Level::WARN => "warning",
            Level::INFO => "info",
            _ => "debug",
        };
        writeln!(out, "{level}: {}", Line::of(event))
    }
}
