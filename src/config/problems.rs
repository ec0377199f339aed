//! Problems in the configuration, each with its place.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Located {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub key: String,
    pub message: String,
}

impl Located {
    /// A problem with a file or folder as a whole.
    pub(super) fn in_file(file: &Path, message: String) -> Self {
        Self { file: file.to_owned(), line: None, key: String::new(), message }
    }
}

impl fmt::Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.file.display())?;
        if let Some(line) = self.line {
            write!(f, "{line}:")?;
        }
        if !self.key.is_empty() {
            write!(f, " {}:", self.key)?;
        }
        write!(f, " {}", self.message)
    }
}

/// What is wrong with a configuration, in the order of its files and lines.
#[derive(Debug, Clone, Default, thiserror::Error)]
pub struct Problems(BTreeSet<Located>);

impl Problems {
    pub(super) fn push(&mut self, problem: Located) {
        self.0.insert(problem);
    }

    pub(super) fn extend(&mut self, problems: impl IntoIterator<Item = Located>) {
        self.0.extend(problems);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Located> {
        self.0.iter()
    }
}

impl From<Located> for Problems {
    fn from(problem: Located) -> Self {
        Self([problem].into())
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.0.len() == 1 { "problem" } else { "problems" };
        write!(f, "the configuration has {} {noun}", self.0.len())?;
        for problem in &self.0 {
            write!(f, "\n  {problem}")?;
        }
        Ok(())
    }
}
