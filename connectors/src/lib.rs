//! A source in, a complete listing or an error out.
//!
//! Nothing here knows the database or the expiration rules. A read that is not
//! known to be complete is always an error, never a shorter listing.

mod collector;
mod csv;
mod date;
mod error;
mod http;
mod ldap;
mod limits;
mod listing;
mod mapping;
mod names;
mod nesting;
mod secret;
mod source;
mod template;
pub mod text;
mod tls;

pub use self::csv::CsvSource;
pub use error::{Invalid, Problem, ReadError};
pub use http::{CachedResponse, HttpSource};
pub use ldap::{LdapSource, WatchEnd};
pub use limits::{Limits, Span};
pub use listing::{ListedGrant, ListedPerson, Listing, Place, Survey, Unusable};
pub use mapping::Mapping;
pub use names::{ExternalId, GroupPath, Loa, Login};
pub use secret::{Secret, SecretRef, is_loopback};
pub use source::{Connector, Context, Progress, Source};
pub use template::Template;
pub use tls::{TlsFiles, explain_tls};

/// Gives a type with `FromStr` and `Display` its serde and JSON Schema forms.
#[doc(hidden)]
#[macro_export]
macro_rules! as_text {
    ($name:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let text = compact_str::CompactString::deserialize(from)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn inline_schema() -> bool {
                true
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "string" })
            }
        }
    };
}

/// Seeded strings over an alphabet, for the parsers' property tests.
#[cfg(test)]
fn random_texts(seed: u64, pieces: &[&str]) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut text = || (0..rng.usize(0..12)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
    (0..5000).map(|_| text()).collect()
}
