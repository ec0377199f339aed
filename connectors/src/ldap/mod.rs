//! LDAP directories, Active Directory included.

mod classes;
mod client;
mod ids;
mod marks;
mod source;
mod target;

pub(crate) use client::on_its_own_thread;
pub use source::{EntryChange, LdapSource, Mirror, WatchEnd};
pub use target::LdapTarget;
