//! LDAP directories, Active Directory included.

mod client;
mod source;

pub(crate) use client::on_its_own_thread;
pub use source::{LdapSource, WatchEnd};
