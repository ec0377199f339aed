//! What mail says, and how it reaches the server. The queue is in the store.

mod settings;
mod smtp;
pub mod texts;

use std::fmt;
use std::str::FromStr;

use lettre::message::Mailbox;
use rosterd_model::text::{quote, trim};
use rosterd_model::{Invalid, as_text};

pub use settings::MailConfig;
pub use smtp::{Connection, Outgoing, Undelivered};

/// `dana@example.org`, or `Dana <dana@example.org>`.
#[derive(Debug, Clone, PartialEq)]
pub struct Address(Mailbox);

impl Address {
    /// Without the name.
    pub fn bare(&self) -> &str {
        self.0.email.as_ref()
    }
}

impl FromStr for Address {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        // lettre lets control characters through in quotes, from where they would reach the server.
        let plain =
            Some(trim(text)).filter(|text| text.len() <= 500 && !text.contains(char::is_control));
        let mailbox = plain.and_then(|text| text.parse().ok());
        mailbox.map(Self).ok_or_else(|| Invalid(format!("{} is not an email address", quote(text))))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

as_text!(Address);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_cannot_carry_a_command_or_a_header() {
        for text in [
            "\"a\r\nRCPT TO:<b@example.org>\"@example.org",
            "a@example.org\r\nBcc: b@example.org",
            "a@example.org, b@example.org",
        ] {
            assert!(text.parse::<Address>().is_err(), "{text:?}");
        }
        assert_eq!(
            "Dana <dana@example.org>".parse::<Address>().unwrap().bare(),
            "dana@example.org"
        );
    }
}
