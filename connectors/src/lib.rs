//! A source in, a complete listing or an error out; and, for rosterd itself, the writes to targets.
//!
//! Nothing here knows the database or the expiration rules. A read that is not
//! known to be complete is always an error, never a shorter listing.

mod advice;
mod collector;
mod csv;
mod date;
mod error;
mod http;
#[doc(hidden)]
pub mod import;
mod ldap;
mod limits;
mod mapping;
mod nesting;
mod reading;
mod record;
mod released;
mod secret;
mod source;
#[doc(hidden)]
pub mod target;
mod template;
pub mod text;
mod tls;
mod workbook;

pub use self::csv::CsvSource;
#[doc(hidden)]
pub use self::csv::FilePattern;
pub use error::{Problem, ReadError};
pub use http::{CachedResponse, HttpSource};
#[doc(hidden)]
pub use ldap::{EntryChange, Mirror};
pub use ldap::{LdapSource, WatchEnd};
pub use limits::{Limits, Span};
pub use mapping::Mapping;
#[doc(hidden)]
pub use reading::Checksum;
pub use reading::{FilteredValue, Memory, Reading, Suggestion, Survey};
pub use released::{ListedPerson, Listing, Unusable};
#[doc(hidden)]
pub use rosterd_model::as_text;
pub use rosterd_model::{ExternalId, GroupPath, Invalid, ListedGrant, Loa, Login, Place};
pub use secret::{Secret, SecretRef, is_loopback};
pub use source::{Connector, Context, Progress, Source};
pub use template::Template;
pub use tls::{TlsFiles, explain_tls};

/// Seeded strings over an alphabet, for the parsers' property tests.
#[cfg(test)]
fn random_texts(seed: u64, pieces: &[&str]) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut text = || (0..rng.usize(0..12)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
    (0..5000).map(|_| text()).collect()
}
