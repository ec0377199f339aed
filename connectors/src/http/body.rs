//! Response bodies: whole, unpacked and bounded, or an error.

use std::io::Read;

use reqwest::header::{
    CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HeaderMap, HeaderName, TRANSFER_ENCODING,
};
use reqwest::{Response, StatusCode, Version};
use url::Url;

use crate::csv::Encoding;
use crate::text::quote;
use crate::{Limits, ReadError};

pub(super) struct Reply {
    pub(super) url: Url,
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) body: Vec<u8>,
    /// Whether a cut in the body would have been noticed.
    pub(super) framed: bool,
}

impl Reply {
    /// The outer error is one that another attempt may not have.
    pub(super) async fn receive(
        mut response: Response,
        limits: &Limits,
    ) -> Result<Result<Self, ReadError>, reqwest::Error> {
        let headers = response.headers().clone();
        let framed = response.version() >= Version::HTTP_2
            || [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|it| headers.contains_key(it));
        let mut reply = Self {
            url: response.url().clone(),
            status: response.status(),
            headers,
            body: Vec::new(),
            framed,
        };
        let stated =
            response.content_length().map_or(0, |length| length.try_into().unwrap_or(usize::MAX));
        loop {
            if let Err(error) = limits.check_body(reply.body.len().max(stated)) {
                return Ok(Err(error));
            }
            match response.chunk().await? {
                Some(chunk) => reply.body.extend_from_slice(&chunk),
                None => return Ok(reply.unpacked(limits)),
            }
        }
    }

    /// Unpacks here, since reqwest would set no limit and would hide how the body was framed.
    fn unpacked(mut self, limits: &Limits) -> Result<Self, ReadError> {
        let packed = &self.body[..];
        let reader: Box<dyn Read + '_> =
            match self.header(CONTENT_ENCODING).map(str::to_ascii_lowercase).as_deref() {
                _ if packed.is_empty() => return Ok(self),
                None | Some("" | "identity") if !packed.starts_with(b"\x1f\x8b") => {
                    return Ok(self);
                }
                None | Some("" | "identity" | "gzip" | "x-gzip") => {
                    Box::new(flate2::read::MultiGzDecoder::new(packed))
                }
                Some("deflate") if packed[0] & 0x0f == 8 => {
                    Box::new(flate2::read::ZlibDecoder::new(packed))
                }
                Some("deflate") => Box::new(flate2::read::DeflateDecoder::new(packed)),
                Some(other) => {
                    return Err(ReadError::new(format!(
                        "the body is compressed with {}, which was not asked for",
                        quote(other)
                    )));
                }
            };
        let mut body = Vec::new();
        let unpacked = reader.take(limits.body_size() as u64 + 1).read_to_end(&mut body);
        unpacked.map_err(|error| {
            ReadError::new(format!("the compressed body is cut off or damaged: {error}"))
        })?;
        limits.check_body(body.len())?;
        self.framed |= packed.starts_with(b"\x1f\x8b");
        Ok(Self { body, ..self })
    }

    pub(super) fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    /// The stated charset, except for those that servers state by default.
    pub(super) fn charset(&self) -> Option<Encoding> {
        let content_type = self.header(CONTENT_TYPE)?.to_ascii_lowercase();
        let label =
            content_type.split_once("charset=")?.1.split(';').next()?.trim_matches([' ', '"']);
        let habitual = ["utf-8", "utf8", "iso-8859-1", "us-ascii"].contains(&label);
        label.parse().ok().filter(|_| !habitual)
    }

    /// The body as text. JSON is Unicode unless something says otherwise.
    pub(super) fn take_text(&mut self, stated: Option<Encoding>) -> Result<String, ReadError> {
        let encoding = stated.or(self.charset()).unwrap_or(Encoding::UTF_8);
        Ok(crate::csv::decode(std::mem::take(&mut self.body), Some(encoding))?.text)
    }
}
