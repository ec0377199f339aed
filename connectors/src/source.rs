use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use chrono::NaiveDate;
use chrono_tz::Tz;
use futures_util::FutureExt;

use crate::collector::{Collector, DateColumns};
use crate::ldap::on_its_own_thread;
use crate::limits::Deadline;
use crate::{
    CachedResponse, CsvSource, HttpSource, LdapSource, Mapping, Memory, Problem, ReadError, Reading,
};

/// A kind of source, with its own settings.
#[derive(Debug, Clone)]
pub enum Connector {
    Csv(CsvSource),
    Ldap(Box<LdapSource>),
    Http(Box<HttpSource>),
}

impl Connector {
    /// Settings that contradict each other or the mapping.
    pub fn problems(&self, mapping: Option<&Mapping>) -> Vec<Problem> {
        match self {
            Self::Csv(csv) => csv.problems(mapping),
            Self::Ldap(ldap) => ldap.problems(mapping),
            Self::Http(http) => http.problems(mapping),
        }
    }

    /// Secrets and certificates that cannot be read.
    pub fn secret_problems(&self, folder: &Path) -> Vec<Problem> {
        match self {
            Self::Csv(_) => Vec::new(),
            Self::Ldap(ldap) => ldap.secret_problems(folder),
            Self::Http(http) => http.secret_problems(folder),
        }
    }
}

/// Where to read, and what the records mean.
#[derive(Debug, Clone)]
pub struct Source {
    pub connector: Connector,
    pub mapping: Mapping,
}

/// What one read needs beyond the source's own settings.
#[derive(Debug, Clone)]
pub struct Context {
    /// Where relative paths start.
    pub folder: PathBuf,
    pub today: NaiveDate,
    pub zone: Tz,
    pub progress: Progress,
    /// What the last read left in [`crate::Listing::cache`]. [`Source::read_after`] ignores it.
    pub cache: Option<CachedResponse>,
    /// Spend extra requests to fill [`crate::Survey::offered`].
    pub survey: bool,
}

/// Counts records while a read runs.
#[derive(Debug, Clone, Default)]
pub struct Progress(Arc<AtomicUsize>);

impl Progress {
    pub fn records(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn set(&self, records: usize) {
        self.0.store(records, Ordering::Relaxed);
    }
}

impl Source {
    /// Reads the whole source, given what the last read left. Needs tokio's multi-threaded runtime.
    pub async fn read_after(&self, context: &Context, last: &Memory) -> Result<Reading, ReadError> {
        let deadline = Deadline::after(self.mapping.limits.time());
        let reading = match self.connector {
            Connector::Ldap(_) => {
                let source = self.clone();
                let context = context.clone();
                let last = last.clone();
                let read = async move { source.read_settled(&context, &last, deadline).await };
                on_its_own_thread(read).boxed()
            }
            Connector::Csv(_) | Connector::Http(_) => {
                self.read_settled(context, last, deadline).boxed()
            }
        };
        match tokio::time::timeout(deadline.remaining(), reading).await {
            Ok(outcome) => outcome,
            Err(_) => Err(deadline.missed()),
        }
    }

    /// Reads a second time if late values show that early dates were misread.
    async fn read_settled(
        &self,
        context: &Context,
        last: &Memory,
        deadline: Deadline,
    ) -> Result<Reading, ReadError> {
        let mut dates = DateColumns::after(&last.dates);
        loop {
            let start = || Collector::new(&self.mapping, context, last, deadline, dates.clone());
            let mut collector = match &self.connector {
                Connector::Csv(csv) => csv.read(start()).await?,
                Connector::Ldap(ldap) => ldap.read(start).await?,
                Connector::Http(http) => http.read(start()).await?,
            };
            match collector.corrected_dates()? {
                Some(learned) => dates = learned,
                None => return Ok(collector.finish()),
            }
        }
    }
}
