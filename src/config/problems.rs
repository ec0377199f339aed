use std::fmt;
use std::path::PathBuf;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Located {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub key: String,
    pub message: String,
}

impl fmt::Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        let key = if self.key.is_empty() { String::new() } else { format!(" {}:", self.key) };
        write!(f, "{}{line}:{key} {}", self.file.display(), self.message)
    }
}

/// What is wrong with a configuration, in the order of its files and lines.
#[derive(Debug, Clone, Default, thiserror::Error)]
pub struct Problems(std::collections::BTreeSet<Located>);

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
        write!(
            f,
            "the configuration has {} problem{}",
            self.0.len(),
            if self.0.len() == 1 { "" } else { "s" }
        )?;
        self.0.iter().try_for_each(|problem| write!(f, "\n  {problem}"))
    }
}
