//! What all the requests of one read share.

use super::HttpSource;
use super::client::Client;
use crate::collector::Collector;
use crate::{Limits, ReadError};

pub(super) struct Session<'a> {
    pub(super) source: &'a HttpSource,
    pub(super) limits: Limits,
    pub(super) client: Client,
}

impl<'a> Session<'a> {
    pub(super) fn new(source: &'a HttpSource, collector: &Collector) -> Result<Self, ReadError> {
        let limits = collector.limits().clone();
        let client = Client::new(
            &source.connection(),
            source.format.media_types(),
            &source.redirect_origins,
            &limits,
            &collector.context.folder,
        )?;
        Ok(Self { source, limits, client })
    }
}
