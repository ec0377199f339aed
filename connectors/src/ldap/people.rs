//! Groups from an attribute of the person.

use foldhash::HashMap;

use super::dn::Dn;
use super::entry::{Mapped, is_member_of};
use super::graph::Graph;
use super::session::Session;
use super::settings::Search;
use super::{LdapSource, attribute_names, note_references};
use crate::ReadError;
use crate::collector::{Collector, both_give};
use crate::mapping::Side;
use crate::text::clean;

pub(super) async fn read(
    source: &LdapSource,
    session: &Session<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), ReadError> {
    let mapping = collector.mapping;
    let search = source
        .people
        .search(mapping)
        .asking(mapping.inputs().iter().map(|input| input.name.as_str()));
    let mut group_names = mapping.inputs_of(Side::Group).map(|input| input.name.as_str());
    if let Some(member_of) = group_names.find(|name| is_member_of(name)) {
        return read_member_of(source, search, member_of, session, collector).await;
    }
    let attributes = &attribute_names(mapping);
    let references = session
        .search(&search, |entry| {
            collector.record(entry.place(), &Mapped { entry: &entry, attributes, member_of: &[] })
        })
        .await?;
    note_references(&references, &search, collector);
    Ok(())
}

/// `{memberOf}` holds DNs, each of which stands for its first name.
async fn read_member_of(
    source: &LdapSource,
    search: Search,
    member_of: &str,
    session: &Session<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), ReadError> {
    let search = search.asking(["primaryGroupID", "objectSid"]);
    let (mut graph, mut people) = (Graph::default(), Vec::new());
    let references = session
        .search(&search, |mut entry| {
            let (groups, primary) = (graph.nodes(&entry, member_of), graph.want_primary(&entry));
            entry.attributes.retain(|attribute| !attribute.name.eq_ignore_ascii_case(member_of));
            people.push((entry, groups, primary));
            collector.context.progress.set(people.len());
            collector.limits().check_records(people.len())
        })
        .await?;
    note_references(&references, &search, collector);
    graph.find_primaries(session, member_of).await?;
    if source.nested() {
        graph.climb(session, member_of).await?;
    }
    let dns: Vec<&str> = graph.nesting.nodes.iter().map(|node| &*node.name).collect();
    let first_name =
        |dn: &&str| Dn::parse(dn).as_ref().and_then(|dn| dn.leading(None)).unwrap_or(dn).to_owned();
    let names: Vec<String> = dns.iter().map(first_name).collect();
    let mut owners = HashMap::default();
    let attributes = &attribute_names(collector.mapping);
    for (entry, mut groups, primary) in people {
        groups.extend(primary.and_then(|sid| graph.primary(&sid)));
        let groups = graph.nesting.enclosing(&groups, source.nested());
        let member_of: Vec<&str> = groups.iter().map(|&node| names[node].as_str()).collect();
        collector
            .record(entry.place(), &Mapped { entry: &entry, attributes, member_of: &member_of })?;
    }
    for (name, dn) in names.iter().zip(dns).filter(|_| !collector.mapping.merge_groups) {
        if let Some(other) = owners.insert(clean(name).replace('/', "-").to_lowercase(), dn) {
            return Err(both_give(other, dn, name));
        }
    }
    Ok(())
}
