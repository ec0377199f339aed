//! What all the requests of one read, or of one push, share.

use std::path::Path;

use super::HttpSource;
use super::client::{Client, Connection};
use super::fingerprint;
use super::settings::Format;
use crate::collector::Collector;
use crate::csv::Encoding;
use crate::{Limits, ReadError};

pub(super) struct Session {
    pub(super) client: Client,
    pub(super) limits: Limits,
    pub(super) format: Format,
    pub(super) encoding: Option<Encoding>,
    pub(super) allow_unknown_length: bool,
    /// A fingerprint of the settings. A cached answer is good only for the same ones.
    pub(super) settings: u64,
}

impl Session {
    pub(super) fn of_source(source: &HttpSource, collector: &Collector) -> Result<Self, ReadError> {
        let limits = collector.limits().clone();
        let client = Client::new(
            &source.connection(),
            source.format.media_types(),
            &source.redirect_origins,
            &limits,
            &collector.context.folder,
        )?;
        Ok(Self {
            client,
            limits,
            format: source.format,
            encoding: source.encoding,
            allow_unknown_length: source.allow_unknown_length,
            settings: fingerprint(&format!("{source:?}")),
        })
    }

    pub(super) fn of_scim_target(
        connection: &Connection,
        limits: &Limits,
        folder: &Path,
    ) -> Result<Self, ReadError> {
        let format = Format::Scim;
        Ok(Self {
            client: Client::new(connection, format.media_types(), &[], limits, folder)?,
            limits: limits.clone(),
            format,
            encoding: None,
            allow_unknown_length: false,
            settings: 0,
        })
    }
}
