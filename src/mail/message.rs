//! A letter in the form in which it travels.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue, MIME_VERSION_1_0};
use rosterd_model::text::one_line;

use super::{Address, AnyError};
use crate::clock::Instant;

/// This many bytes of a subject, once encoded, fit the 76 columns of RFC 2047.
const BYTES_PER_WORD: usize = 39;

/// One letter, ready to be sent.
pub struct Outgoing<'a> {
    pub message_id: &'a str,
    pub recipient: &'a str,
    pub subject: &'a str,
    pub body: &'a str,
    pub date: Instant,
}

pub(super) struct Message {
    pub(super) recipient: lettre::Address,
    /// The headers and the body.
    pub(super) content: Vec<u8>,
}

impl Outgoing<'_> {
    pub(super) fn compose(&self, from: &Mailbox) -> Result<Message, AnyError> {
        let to = self.recipient.parse::<Address>()?.for_sending()?;
        let automatic = HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".to_owned(),
        );
        let message = lettre::Message::builder()
            .from(from.clone())
            .to(to.clone())
            .raw_header(subject_header(&one_line(self.subject)))
            .message_id(Some(format!("<{}@{}>", self.message_id, from.email.domain())))
            .date(self.date.into())
            .header(MIME_VERSION_1_0)
            .header(ContentType::TEXT_PLAIN)
            .raw_header(automatic)
            .body(self.body.to_owned())?;
        Ok(Message { recipient: to.email, content: message.formatted() })
    }
}

/// A reader would decode text that merely looks encoded, so such a subject is encoded whole.
fn subject_header(subject: &str) -> HeaderValue {
    let name = HeaderName::new_from_ascii_str("Subject");
    if subject.is_ascii() && !subject.contains("=?") {
        return HeaderValue::new(name, subject.to_owned());
    }
    let mut words = Vec::new();
    let mut rest = subject;
    while !rest.is_empty() {
        let (word, after) = rest.split_at(rest.floor_char_boundary(BYTES_PER_WORD));
        words.push(format!("=?utf-8?b?{}?=", STANDARD.encode(word)));
        rest = after;
    }
    HeaderValue::dangerous_new_pre_encoded(name, subject.to_owned(), words.join("\r\n "))
}
