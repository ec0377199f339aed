//! Which of a directory's groups contain which.

use std::collections::BTreeMap;

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::dn::{self, Dn};
use super::entry::{Entry, Sid};
use super::session::Session;
use super::settings::Search;
use crate::ReadError;
use crate::nesting::Nesting;

const LOOKUPS_AT_ONCE: usize = 32;

#[derive(Default)]
pub(super) struct Graph {
    pub(super) nesting: Nesting,
    /// Groups by the last number of their SID.
    by_rid: HashMap<u32, Vec<(Sid, usize)>>,
    /// The primary groups that people have, each with the DN of one such person.
    wanted: BTreeMap<Sid, String>,
    /// How many nodes have been considered for a lookup.
    explored: usize,
}

impl Graph {
    pub(super) fn node(&mut self, dn: &str) -> usize {
        // A key is a DN too, so a hit on the lower-case text spares parsing it.
        self.nesting
            .get(&dn.to_ascii_lowercase())
            .unwrap_or_else(|| self.nesting.node(&dn::key(dn), dn))
    }

    /// Records that a group's entry was read, with the groups that `member_of` puts it in.
    pub(super) fn found(&mut self, group: &Entry, member_of: Option<&str>) -> usize {
        let node = self.node(&group.dn);
        let parents = member_of.map(|attribute| self.nodes(group, attribute)).unwrap_or_default();
        self.nesting.nodes[node].parents.extend(parents);
        self.nesting.nodes[node].found = true;
        if let Some(sid) = group.sid() {
            self.by_rid.entry(sid.rid).or_default().push((sid, node));
        }
        node
    }

    /// The groups that an attribute such as `memberOf` names.
    pub(super) fn nodes(&mut self, entry: &Entry, attribute: &str) -> Vec<usize> {
        entry.texts(attribute).filter(|dn| !dn.trim().is_empty()).map(|dn| self.node(&dn)).collect()
    }

    pub(super) fn want_primary(&mut self, person: &Entry) -> Option<Sid> {
        let sid = person.primary_group()?;
        self.wanted.entry(sid.clone()).or_insert_with(|| person.dn.clone());
        Some(sid)
    }

    pub(super) fn primary(&self, sid: &Sid) -> Option<usize> {
        let mut candidates = self.by_rid.get(&sid.rid)?.iter();
        candidates.find(|(group, _)| sid.domain.is_empty() || group == sid).map(|(_, node)| *node)
    }

    /// Searches the domain for the primary groups that no entry so far has been.
    pub(super) async fn find_primaries(
        &mut self,
        session: &Session<'_>,
        member_of: &str,
    ) -> Result<(), ReadError> {
        for (sid, person) in std::mem::take(&mut self.wanted) {
            let Some(domain) = Dn::parse(&person).map(Dn::domain) else { continue };
            if sid.domain.is_empty() || self.primary(&sid).is_some() {
                continue;
            }
            let search = Search {
                scope: ldap3::Scope::Subtree,
                filter: sid.filter(),
                ..Search::entry(&domain.to_string())
            };
            if let Some(group) = session.look_up(&search.asking(["objectSid", member_of])).await? {
                self.found(&group, Some(member_of));
            }
        }
        Ok(())
    }

    /// The next entries that were referred to but not read; none when all are explored.
    ///
    /// Nesting often runs through groups that the configured search does not select.
    pub(super) async fn explore(
        &mut self,
        session: &Session<'_>,
        like: &Search,
    ) -> Result<Vec<Entry>, ReadError> {
        while self.explored < self.nesting.nodes.len() {
            let batch = self.nesting.nodes[self.explored..].iter().take(LOOKUPS_AT_ONCE);
            self.explored += batch.len();
            let unread = batch.filter(|node| !node.found && Dn::parse(&node.name).is_some());
            let searches: Vec<Search> =
                unread.map(|node| Search { base: node.name.to_string(), ..like.clone() }).collect();
            let entries =
                try_join_all(searches.iter().map(|search| session.look_up(search))).await?;
            let asked_for = |(entry, search): (Option<Entry>, &Search)| {
                entry.filter(|it| dn::key(&it.dn) == dn::key(&search.base))
            };
            let entries: Vec<Entry> =
                entries.into_iter().zip(&searches).filter_map(asked_for).collect();
            if !entries.is_empty() {
                return Ok(entries);
            }
        }
        Ok(Vec::new())
    }

    /// Follows `member_of` upward from every group that is known so far.
    pub(super) async fn climb(
        &mut self,
        session: &Session<'_>,
        member_of: &str,
    ) -> Result<(), ReadError> {
        let like = Search::entry("").asking([member_of]);
        loop {
            let groups = self.explore(session, &like).await?;
            if groups.is_empty() {
                return Ok(());
            }
            groups.iter().for_each(|group| _ = self.found(group, Some(member_of)));
        }
    }
}
