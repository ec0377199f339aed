//! Tables as people save them.

mod code_page;
mod decode;
mod header;
mod quotes;
mod rows;

use std::fmt;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::collector::Collector;
use crate::text::quote;
use crate::{Invalid, Limits, ReadError};
pub(crate) use decode::{Encoding, decode};
pub(crate) use rows::read_table;

const ATTEMPTS: u32 = 3;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CsvSource {
    pub path: PathBuf,
    /// Such as "windows-1250". Detected by default.
    encoding: Option<Encoding>,
    /// One character, or "tab". Detected by default.
    delimiter: Option<Delimiter>,
}

impl CsvSource {
    pub(crate) async fn read<'a>(
        &self,
        mut collector: Collector<'a>,
    ) -> Result<Collector<'a>, ReadError> {
        let path = collector.context.folder.join(&self.path);
        let located = |error: ReadError| error.at(self.path.display());
        let bytes = read_steady(&path, collector.limits()).await.map_err(located)?;
        tokio::task::block_in_place(|| {
            read_table(bytes, self.encoding, self.delimiter, &mut collector, |_| {})
        })
        .map_err(located)?;
        Ok(collector)
    }
}

/// The file's bytes, from a read during which it did not change.
async fn read_steady(path: &Path, limits: &Limits) -> Result<Vec<u8>, ReadError> {
    for _ in 0..ATTEMPTS {
        let (path, limits) = (path.to_owned(), limits.clone());
        // On a thread of its own, so that a hung network mount cannot outlast the time limit.
        let read = tokio::task::spawn_blocking(move || read_once(&path, &limits)).await;
        if let Some(bytes) = read.map_err(|error| ReadError::new(error.to_string()))?? {
            return Ok(bytes);
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    Err(ReadError::new("the file keeps changing while it is read")
        .hint("have it written under another name and renamed when it is complete"))
}

fn read_once(path: &Path, limits: &Limits) -> Result<Option<Vec<u8>>, ReadError> {
    let failed =
        |error: std::io::Error| ReadError::new(format!("cannot read {}: {error}", path.display()));
    let version =
        |file: &std::fs::Metadata| (file.ino(), file.len(), file.mtime(), file.mtime_nsec());
    let before = std::fs::metadata(path).map_err(failed)?;
    if !before.is_file() {
        return Err(ReadError::new("it is not a regular file"));
    }
    let size = usize::try_from(before.len()).unwrap_or(usize::MAX);
    limits.check_body(size)?;
    let mut bytes = Vec::with_capacity(size + 1);
    let file = std::fs::File::open(path).map_err(failed)?;
    file.take(before.len() + 1).read_to_end(&mut bytes).map_err(failed)?;
    // A writer pauses between blocks, so a file that was just written gets a moment to show it.
    let age = before.modified().ok().and_then(|at| at.elapsed().ok());
    std::thread::sleep(Duration::from_millis(50).saturating_sub(age.unwrap_or_default()));
    let after = std::fs::metadata(path).map_err(failed)?;
    Ok((version(&before) == version(&after) && bytes.len() == size).then_some(bytes))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Delimiter(u8);

impl Delimiter {
    const COMMON: [Self; 4] = [Self(b','), Self(b';'), Self(b'\t'), Self(b'|')];
}

impl FromStr for Delimiter {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self(b'\t')),
            [byte] if !b"\"\r\n".contains(byte) => Ok(Self(*byte)),
            _ => Err(Invalid(format!(
                "{} is not a delimiter; give one character, or \"tab\"",
                quote(text)
            ))),
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == b'\t' { f.write_str("tab") } else { char::from(self.0).fmt(f) }
    }
}

crate::as_text!(Delimiter);
