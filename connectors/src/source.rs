use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use chrono::NaiveDate;
use chrono_tz::Tz;
use futures_util::FutureExt;

use crate::collector::{Collector, DateColumns};
use crate::ldap::on_its_own_thread;
use crate::{
    CachedResponse, CsvSource, HttpSource, LdapSource, Listing, Mapping, Memory, Problem, ReadError,
};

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
            Self::Csv(_) => Vec::new(),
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
    /// What the last read left in [`Listing::cache`].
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
    /// Reads the whole source. Needs tokio's multi-threaded runtime.
    pub async fn read(&self, context: &Context) -> Result<Listing, ReadError> {
        let last = Memory { response: context.cache.clone(), ..Memory::default() };
        let (listing, memory, _) = self.read_with(context, &last).await?;
        Ok(Listing { cache: memory.response, ..listing })
    }

    pub(crate) async fn read_with(
        &self,
        context: &Context,
        last: &Memory,
    ) -> Result<(Listing, Memory, Vec<String>), ReadError> {
        let limit = self.mapping.limits.time();
        let reading = match self.connector {
            Connector::Ldap(_) => {
                let (source, context, last) = (self.clone(), context.clone(), last.clone());
                on_its_own_thread(async move { source.read_settled(&context, &last).await }).boxed()
            }
            Connector::Csv(_) | Connector::Http(_) => self.read_settled(context, last).boxed(),
        };
        tokio::time::timeout(limit.duration(), reading).await.unwrap_or_else(|_| {
            Err(ReadError::past_limit(format!("the read timed out after {limit}"), "time"))
        })
    }

    /// Reads a second time if late values show that early dates had the month first.
    async fn read_settled(
        &self,
        context: &Context,
        last: &Memory,
    ) -> Result<(Listing, Memory, Vec<String>), ReadError> {
        let mut dates = DateColumns::after(&last.dates);
        let deadline = crate::limits::Deadline::after(self.mapping.limits.time());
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
