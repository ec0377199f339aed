//! The real binary against real servers.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Runs each function as a test on SQLite and as one on PostgreSQL.
macro_rules! on_both_engines {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn sqlite() {
                super::$test($crate::support::site::Engine::Sqlite);
            }

            #[test]
            fn postgres() {
                super::$test($crate::support::site::Engine::Postgres);
            }
        }
    )+};
}

mod active_directory;
mod active_directory_target;
mod api;
mod api_examples;
mod api_manage;
mod applications;
mod brake;
mod browser;
mod browser_tools;
mod configuration;
mod crashes;
mod csv;
mod daemon;
mod damaged_input;
mod database;
mod dates;
mod departures;
mod dry_runs;
mod end_to_end;
mod examples;
mod exports;
mod freeipa;
mod grants;
mod guards;
mod history;
mod http;
mod http_faults;
mod http_paging;
mod http_shapes;
mod identity;
mod layout;
mod ldap;
mod ldap_faults;
mod ldap_live;
mod ldap_members;
mod ldap_primary_groups;
mod ldap_target;
mod ldap_target_crashes;
mod ldap_target_faults;
mod ldap_watch;
mod looking;
mod mail;
mod manager_pages;
mod managing;
mod managing_browser;
mod manual;
mod many_people;
mod monitoring;
mod offboarding;
mod operator_pages;
mod packaging;
mod pages;
mod preview;
mod released;
mod scim;
mod scim_crashes;
mod scim_dialects;
mod scim_faults;
mod scim_target;
mod scim_users;
mod several_daemons;
mod shaping;
mod sign_in;
#[path = "../support/mod.rs"]
mod support;
mod sync;
mod target_files;
mod target_holds;
mod targets;
mod unchanged_file;
mod watch;
mod workbooks;

use support::site::Site;

/// A source that reads NAME.csv, whose rows give `vo/{group}`.
fn file_source(name: &str, more: &str) -> String {
    let fields = "login = 'login', expires = 'ends', id = 'id', loa = 'loa'";
    format!(
        "[sources.{name}]\ntype = 'csv'\npath = '{name}.csv'\ngroup = 'vo/{{group}}'\nfields = {{ {fields} }}\n{more}\n"
    )
}

/// Rows like "u0,lab u1,lab" for a range of people.
fn crowd(people: std::ops::Range<usize>, group: &str) -> String {
    people.map(|number| format!("u{number:02},{group} ")).collect()
}

impl Site {
    /// Writes a `file_source`'s rows, given with spaces between and without their last empty cells.
    fn lists(&self, name: &str, rows: &str) -> &Self {
        let rows: String = rows
            .split_whitespace()
            .map(|row| format!("{row}{}\n", ",".repeat(4 - row.matches(',').count())))
            .collect();
        self.write(&format!("{name}.csv"), format!("login,group,ends,id,loa\n{rows}"));
        self
    }

    #[track_caller]
    fn syncs(&self, name: &str, rows: &str) -> support::site::Ran {
        self.lists(name, rows).ok(&format!("sync {name}"))
    }

    fn count(&self, group: &str) -> usize {
        self.valid(group).split_whitespace().count()
    }
}
