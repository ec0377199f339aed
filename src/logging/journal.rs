//! journald's native protocol.
//!
//! tracing-journald leaves the fields out of MESSAGE, which is all that journalctl shows.

use std::fmt;
use std::os::unix::net::UnixDatagram;

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::text::Line;

const SOCKET: &str = "/run/systemd/journal/socket";
/// In bytes, so that an entry fits one datagram.
const LONGEST_VALUE: usize = 48_000;

/// The variable is inherited, so it counts only if it describes this very stream.
pub(super) fn has_stderr() -> bool {
    let Ok(journal) = std::env::var("JOURNAL_STREAM") else { return false };
    let Ok(stderr) = nix::sys::stat::fstat(std::io::stderr()) else { return false };
    journal == format!("{}:{}", stderr.st_dev, stderr.st_ino)
}

pub(super) struct Journal(UnixDatagram);

impl Journal {
    pub(super) fn connect() -> std::io::Result<Self> {
        // It stays unconnected, and so survives a restart of journald.
        let socket = UnixDatagram::unbound()?;
        socket.send_to(&[], SOCKET)?;
        Ok(Self(socket))
    }
}

#[derive(Default)]
struct JournalEntry(Vec<u8>);

impl JournalEntry {
    /// With its length in front, a value may hold anything.
    fn put(&mut self, name: &str, value: &str) {
        let value = &value[..value.floor_char_boundary(LONGEST_VALUE)];
        let name = name.to_ascii_uppercase();
        let length = (value.len() as u64).to_le_bytes();
        self.0.extend([name.as_bytes(), b"\n", &length, value.as_bytes(), b"\n"].concat());
    }
}

impl Visit for JournalEntry {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() != "message" {
            self.put(field.name(), value);
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

impl<S: Subscriber> Layer<S> for Journal {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let priority = match *event.metadata().level() {
            Level::ERROR => "3",
            Level::WARN => "4",
            Level::INFO => "6",
            _ => "7",
        };
        let mut entry = JournalEntry::default();
        entry.put("PRIORITY", priority);
        entry.put("SYSLOG_IDENTIFIER", "rosterd");
        entry.put("MESSAGE", &Line::of(event).to_string());
        event.record(&mut entry);
        _ = self.0.send_to(&entry.0, SOCKET);
    }
}
