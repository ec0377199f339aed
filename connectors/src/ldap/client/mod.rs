//! Talking to a directory: connecting, binding and complete searches. It knows nothing of sources.

mod connection;
pub(crate) mod dn;
mod entry;
mod lockout;
mod paging;
mod ranges;
mod results;
mod schema;
mod search;
mod session;
mod sid;
mod thread;

pub(crate) use connection::{Connection, LdapUrl, LoadTime, OneOrMany, with_connection_keys};
pub(crate) use entry::DirectoryEntry;
pub(crate) use results::{ServerFailure, broken, lacks_control, refusal, survive};
pub(crate) use schema::{Schema, usual_name};
pub(crate) use search::{Base, Filter, NO_ATTRIBUTES, Search, any_of};
pub(crate) use session::Session;
pub(crate) use sid::Sid;
pub(crate) use thread::on_its_own_thread;
