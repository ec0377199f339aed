use std::hash::{DefaultHasher, Hash, Hasher};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::header::{
    CONTENT_TYPE, DATE, ETAG, HeaderMap, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED,
};
use serde::{Deserialize, Serialize};

use super::HttpSource;
use super::body::Reply;

const LARGEST: usize = 64 << 20;

/// The body of a read that took one request, kept so that a 304 can stand for it.
///
/// Longer reads are never cached: an unchanged page says nothing of the pages after it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedResponse {
    /// A digest of the settings, since other ones may get another answer.
    settings: u64,
    etag: Option<String>,
    last_modified: Option<String>,
    content_type: Option<String>,
    body: String,
}

fn digest(source: &HttpSource) -> u64 {
    let mut hasher = DefaultHasher::new();
    format!("{source:?}").hash(&mut hasher);
    hasher.finish()
}

impl CachedResponse {
    pub(super) fn of(reply: &Reply, source: &HttpSource) -> Option<Self> {
        let header = |name| reply.header(name).map(str::to_owned);
        // A file can change again within the second in which it was served.
        let last_modified =
            header(LAST_MODIFIED).filter(|modified| reply.header(DATE) != Some(modified));
        let etag = header(ETAG);
        ((etag.is_some() || last_modified.is_some()) && reply.body.len() <= LARGEST).then(|| Self {
            settings: digest(source),
            etag,
            last_modified,
            content_type: header(CONTENT_TYPE),
            body: STANDARD.encode(&reply.body),
        })
    }

    pub(super) fn conditions(&self, source: &HttpSource) -> HeaderMap {
        let validator = match &self.etag {
            Some(etag) => Some((IF_NONE_MATCH, etag)),
            None => self.last_modified.as_ref().map(|date| (IF_MODIFIED_SINCE, date)),
        };
        let validator = validator.filter(|_| self.settings == digest(source));
        validator.and_then(|(name, value)| Some((name, value.parse().ok()?))).into_iter().collect()
    }

    /// Turns a 304 into the reply that it stands for.
    pub(super) fn fill(&self, reply: &mut Reply) {
        reply.body = STANDARD.decode(&self.body).unwrap_or_default();
        reply.framed = true;
        reply.headers.extend(
            self.content_type.as_ref().and_then(|it| Some((CONTENT_TYPE, it.parse().ok()?))),
        );
    }
}
