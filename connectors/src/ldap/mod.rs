//! LDAP directories, Active Directory included.

mod dn;
mod entry;
mod graph;
mod join;
mod people;
mod session;
mod settings;
mod thread;
mod watch;

use std::convert::Infallible;
use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use ldap3::controls::PagedResults;

use crate::collector::Collector;
use crate::mapping::Resolved;
use crate::{Mapping, ReadError};
use session::Session;
pub use settings::LdapSource;
use settings::{LdapUrl, Search};
pub(crate) use thread::on_its_own_thread;
pub use watch::WatchEnd;

impl LdapSource {
    /// Each server gets a collector of its own, so that pages from two are never mixed.
    pub(crate) async fn read<'a>(
        &self,
        start: impl Fn() -> Collector<'a>,
    ) -> Result<Collector<'a>, ReadError> {
        let mut failures = Vec::new();
        for url in &self.url {
            let mut collector = start();
            match survive(self.read_server(url, &mut collector)).await {
                Ok(()) => {
                    collector.detected("server", url);
                    failures.iter().for_each(|failure| {
                        collector.note(format!("went on to the next server after {failure}"))
                    });
                    return Ok(collector);
                }
                Err(error) => failures.push(error.at(url)),
            }
        }
        let all = failures.into_iter().reduce(|all, next| all.hint(format!("then {next}")));
        Err(all.unwrap_or_else(|| ReadError::new("no url is given")))
    }

    async fn read_server(
        &self,
        url: &LdapUrl,
        collector: &mut Collector<'_>,
    ) -> Result<(), ReadError> {
        let session =
            Session::open(self, url, collector.limits(), &collector.context.folder).await?;
        let outcome = match &self.groups {
            Some(groups) => session.driving(join::read(self, groups, &session, collector)).await,
            None => session.driving(people::read(self, &session, collector)).await,
        };
        outcome.map_err(|error| session.explain(error))?;
        if collector.context.survey {
            session.driving(self.survey(&session, collector)).await?;
        }
        session.close().await;
        Ok(())
    }

    /// Samples the attributes on offer, the operational ones too.
    async fn survey(
        &self,
        session: &Session<'_>,
        collector: &mut Collector<'_>,
    ) -> Result<(), ReadError> {
        let people = ("people", self.people.search(collector.mapping));
        for (kind, search) in
            [people].into_iter().chain(self.groups.as_ref().map(|it| ("groups", it.search())))
        {
            let offered = &mut collector.survey.offered;
            let sample = |entry: entry::Entry| {
                offered.extend(entry.attributes.iter().map(|it| format!("{kind}: {}", it.name)));
                Ok(())
            };
            let one_page = PagedResults { size: 20, cookie: Vec::new() }.into();
            session.request(&search.asking(["*", "+"]), Some(one_page), sample).await?;
        }
        Ok(())
    }
}

/// ldap3 panics on some malformed replies; that must fail one read, not the process.
async fn survive<T>(work: impl Future<Output = Result<T, ReadError>>) -> Result<T, ReadError> {
    let outcome = AssertUnwindSafe(work).catch_unwind().await;
    outcome.unwrap_or_else(|_| Err(ReadError::new("the server sent something that is not LDAP")))
}

fn attribute_names(mapping: &Mapping) -> Resolved<&str> {
    let Ok(names) = mapping.resolve(|input| Ok::<_, Infallible>(input.name.as_str()));
    names
}

fn note_references(references: &[String], search: &Search, collector: &mut Collector) {
    for reference in references.iter().take(20) {
        collector.note(format!(
            "the search reference {reference} under {} was not followed",
            search.base
        ));
    }
}
