//! Group entries joined to people.

use compact_str::CompactString;
use foldhash::HashMap;

use super::entry::{Entry, Mapped, Sid};
use super::graph::Graph;
use super::session::Session;
use super::settings::{GroupSearch, Member, Search};
use super::{LdapSource, attribute_names, dn, note_references};
use crate::collector::{Collector, PersonRef};
use crate::mapping::Side;
use crate::nesting::note_ignored_members;
use crate::{Login, ReadError};

const MEMBER_OF: &str = "memberOf";

/// A person whose record is unusable is known, but has no reference.
type Known = Option<PersonRef>;

/// People by the key of their DN.
#[derive(Default)]
struct ByDn {
    base: String,
    /// Most keys are short enough without the base to lie in the table itself, and so be found sooner.
    known: HashMap<(CompactString, bool), Known>,
}

impl ByDn {
    fn shortened(&self, key: &str) -> (CompactString, bool) {
        let short = key.strip_suffix(&self.base);
        (short.unwrap_or(key).into(), short.is_some())
    }

    fn insert(&mut self, dn: &str, known: Known) {
        self.known.insert(self.shortened(&dn::key(dn)), known);
    }

    fn find(&self, dns: &[&str]) -> Vec<Option<Known>> {
        // A key is a DN too, so a hit on the plain text spares parsing it.
        let plain: Vec<_> = dns.iter().map(|dn| self.shortened(dn)).collect();
        // Back to back, these lookups wait for memory together.
        let mut found: Vec<_> = plain.iter().map(|key| self.known.get(key).copied()).collect();
        let get = |key: &str| self.known.get(&self.shortened(key)).copied();
        for (dn, known) in dns.iter().zip(&mut found).filter(|(_, known)| known.is_none()) {
            *known = get(&dn.to_ascii_lowercase()).or_else(|| get(&dn::key(dn)));
        }
        found
    }
}

#[derive(Default)]
struct Join {
    members: Vec<Member>,
    graph: Graph,
    by_dn: ByDn,
    by_uid: HashMap<Login, Vec<Known>>,
    /// The `uid` values, kept aside until some group has a `memberUid`.
    uids: Vec<(Login, Known)>,
    primaries: Vec<(Sid, PersonRef)>,
    ignored: usize,
}

pub(super) async fn read(
    source: &LdapSource,
    groups: &GroupSearch,
    session: &Session<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), ReadError> {
    let mapping = collector.mapping;
    let attributes = &attribute_names(mapping);
    let mapped = |side| mapping.inputs_of(side).map(|input| input.name.as_str());
    let mut join = Join { members: groups.members(), ..Join::default() };
    let ties = || groups.members().into_iter().map(Member::attribute).chain(["objectSid"]);

    let extra = [(Member::Uid, "uid"), (Member::Of, MEMBER_OF)]
        .into_iter()
        .filter(|(member, _)| join.uses(*member));
    let search = source
        .people
        .search(mapping)
        .asking(mapped(Side::Person))
        .asking(["primaryGroupID", "objectSid"]);
    let search = search.asking(extra.map(|(_, attribute)| attribute));
    join.by_dn.base = dn::key(&search.base);
    let references = session
        .search(&search, |entry| {
            let person = collector
                .person(entry.place(), &Mapped { entry: &entry, attributes, member_of: &[] })?;
            join.add_person(&entry, person.person());
            Ok(())
        })
        .await?;
    note_references(&references, &search, collector);

    let search = groups.search().asking(mapped(Side::Group)).asking(ties());
    let mut entries = 0;
    let references = session
        .search(&search, |entry| {
            entries += 1;
            collector.limits().check_records(entries)?;
            let node = join.add_group(&entry);
            let record = Mapped { entry: &entry, attributes, member_of: &[] };
            join.graph.nesting.nodes[node].paths = collector.directory_group(&entry.dn, &record)?;
            Ok(())
        })
        .await?;
    note_references(&references, &search, collector);
    collector.detected("group entries", entries);
    if entries == 0 {
        collector.found_no_groups();
    }

    if source.nested() {
        join.follow_nesting(session, Search::entry("").asking(ties())).await?;
    }
    join.finish(source.nested(), collector)
}

impl Join {
    fn uses(&self, member: Member) -> bool {
        self.members.contains(&member)
    }

    fn add_person(&mut self, entry: &Entry, known: Known) {
        self.by_dn.insert(&entry.dn, known);
        if self.uses(Member::Uid) {
            self.uids.extend(entry.texts("uid").filter_map(|uid| Some((uid.parse().ok()?, known))));
        }
        let Some(person) = known else { return };
        self.primaries.extend(self.graph.want_primary(entry).map(|sid| (sid, person)));
        if self.uses(Member::Of) {
            for node in self.graph.nodes(entry, MEMBER_OF) {
                self.graph.nesting.nodes[node].people.push(person);
            }
        }
    }

    fn add_group(&mut self, entry: &Entry) -> usize {
        let node = self.graph.found(entry, self.uses(Member::Of).then_some(MEMBER_OF));
        let mut people = Vec::new();
        for member in self.members.clone().into_iter().filter(|&member| member != Member::Of) {
            let values: Vec<_> = entry.texts(member.attribute()).collect();
            let values = values.iter().map(|value| &**value);
            match member {
                Member::Uid => values.for_each(|value| self.add_uid(value, &mut people)),
                Member::Unique => self.add_dns(values.map(dn::without_uid), node, &mut people),
                _ => self.add_dns(values, node, &mut people),
            }
        }
        self.graph.nesting.nodes[node].people.append(&mut people);
        node
    }

    fn add_uid(&mut self, value: &str, people: &mut Vec<PersonRef>) {
        for (uid, known) in self.uids.drain(..) {
            self.by_uid.entry(uid).or_default().push(known);
        }
        match value.parse().ok().and_then(|uid: Login| self.by_uid.get(&uid)) {
            Some(known) => people.extend(known.iter().flatten()),
            None => self.ignored += 1,
        }
    }

    /// Adds the people whom member values name. Anything else may be a group inside `parent`.
    fn add_dns<'d>(
        &mut self,
        dns: impl Iterator<Item = &'d str>,
        parent: usize,
        people: &mut Vec<PersonRef>,
    ) {
        let dns: Vec<&str> = dns.collect();
        for (dn, found) in dns.iter().zip(self.by_dn.find(&dns)) {
            match found {
                Some(known) => people.extend(known),
                None => {
                    let child = self.graph.node(dn);
                    self.graph.nesting.nodes[child].parents.push(parent);
                }
            }
        }
    }

    async fn follow_nesting(
        &mut self,
        session: &Session<'_>,
        like: Search,
    ) -> Result<(), ReadError> {
        if self.uses(Member::Of) {
            self.graph.find_primaries(session, MEMBER_OF).await?;
            return self.graph.climb(session, MEMBER_OF).await;
        }
        let like = Search {
            filter: "(|(member=*)(uniqueMember=*)(memberUid=*)(objectClass=group))".to_owned(),
            ..like
        };
        loop {
            let groups = self.graph.explore(session, &like).await?;
            if groups.is_empty() {
                return Ok(());
            }
            groups.iter().for_each(|group| _ = self.add_group(group));
        }
    }

    fn finish(mut self, nested: bool, collector: &mut Collector) -> Result<(), ReadError> {
        for (sid, person) in &self.primaries {
            if let Some(node) = self.graph.primary(sid) {
                self.graph.nesting.nodes[node].people.push(*person);
            }
        }
        let nesting = &self.graph.nesting;
        if !nesting.nodes.is_empty() && nesting.nodes.iter().all(|node| node.people.is_empty()) {
            collector.note("no group has a member among the people; check groups.member and the account's rights".to_owned());
        }
        note_ignored_members(self.ignored + nesting.dangling(), collector);
        nesting.grant(nested, collector)
    }
}
