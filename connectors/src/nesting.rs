use foldhash::{HashMap, HashSet};

use crate::ReadError;
use crate::collector::{Collector, GroupRefs, PersonRef};

/// A source's own groups, which may contain each other, in cycles too.
#[derive(Default)]
pub(crate) struct Nesting {
    pub(crate) nodes: Vec<Node>,
    by_key: HashMap<Box<str>, usize>,
}

#[derive(Default)]
pub(crate) struct Node {
    /// The name by which the source referred to it.
    pub(crate) name: Box<str>,
    /// Whether its own entry has been read.
    pub(crate) found: bool,
    pub(crate) paths: GroupRefs,
    pub(crate) people: Vec<PersonRef>,
    /// The groups that it is a member of.
    pub(crate) parents: Vec<usize>,
}

impl Nesting {
    pub(crate) fn get(&self, key: &str) -> Option<usize> {
        self.by_key.get(key).copied()
    }

    pub(crate) fn node(&mut self, key: &str, name: &str) -> usize {
        self.get(key).unwrap_or_else(|| {
            self.by_key.insert(key.into(), self.nodes.len());
            self.nodes.push(Node { name: name.into(), ..Node::default() });
            self.nodes.len() - 1
        })
    }

    /// These groups and, if `nested`, all that contain them at any depth.
    pub(crate) fn enclosing(&self, start: &[usize], nested: bool) -> Vec<usize> {
        let mut seen = HashSet::default();
        let mut found: Vec<usize> =
            start.iter().copied().filter(|&node| seen.insert(node)).collect();
        let mut next = 0;
        while let Some(&node) = found.get(next).filter(|_| nested) {
            found.extend(self.nodes[node].parents.iter().filter(|&&parent| seen.insert(parent)));
            next += 1;
        }
        found
    }

    /// Member values that turned out to be neither a person nor a group.
    pub(crate) fn dangling(&self) -> usize {
        self.nodes.iter().filter(|node| !node.found).map(|node| node.parents.len()).sum()
    }

    pub(crate) fn grant(&self, nested: bool, collector: &mut Collector) -> Result<(), ReadError> {
        let (mut fillings, mut grants) = (Vec::new(), 0);
        for (index, node) in
            self.nodes.iter().enumerate().filter(|(_, node)| !node.people.is_empty())
        {
            for enclosing in self.enclosing(&[index], nested) {
                for &group in &self.nodes[enclosing].paths {
                    grants += node.people.len();
                    collector.limits().check_records(grants)?;
                    fillings.push((group, &node.people));
                }
            }
        }
        collector.reserve(fillings.iter().flat_map(|(_, people)| *people));
        fillings.into_iter().try_for_each(|(group, people)| {
            people.iter().try_for_each(|&person| collector.grant(person, group))
        })
    }
}

pub(crate) fn note_ignored_members(count: usize, collector: &mut Collector) {
    if count > 0 {
        collector
            .note(format!("{count} member values are blank or match no person, and were ignored"));
    }
}
