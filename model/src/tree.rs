use foldhash::HashMap;

use super::{GroupPath, Loa, Refusal, Rules};

crate::number!(GroupId(u32));

/// What the settings decide about a group.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub rules: Rules,
    /// Whether lapsed grants here hold back those below.
    pub cascade: bool,
}

#[derive(Debug, Clone)]
pub struct Group {
    pub id: GroupId,
    pub path: GroupPath,
    pub parent: Option<GroupId>,
    pub policy: Policy,
}

/// All groups. Ids count up from 0, a parent before its children, and are never reused.
#[derive(Debug, Clone, Default)]
pub struct Tree {
    groups: Vec<Group>,
    by_path: HashMap<GroupPath, GroupId>,
}

impl Tree {
    /// Finds a group, or adds it along with the groups above it.
    pub fn ensure(&mut self, path: &GroupPath, policy: &impl Fn(&GroupPath) -> Policy) -> GroupId {
        if let Some(id) = self.find(path) {
            return id;
        }
        let parent = path.parent().map(|parent| self.ensure(&parent, policy));
        let path =
            parent.map_or_else(|| path.clone(), |parent| path.spelled_under(self.path(parent)));
        let id = GroupId(self.groups.len() as u32);
        self.by_path.insert(path.clone(), id);
        self.groups.push(Group { id, policy: policy(&path), path, parent });
        id
    }

    pub fn find(&self, path: &GroupPath) -> Option<GroupId> {
        self.by_path.get(path).copied()
    }

    /// The store checks every id that it reads against this, so that `group` cannot fail.
    pub fn contains(&self, id: GroupId) -> bool {
        (id.0 as usize) < self.groups.len()
    }

    pub fn group(&self, id: GroupId) -> &Group {
        &self.groups[id.0 as usize]
    }

    pub fn policy_mut(&mut self, id: GroupId) -> &mut Policy {
        &mut self.groups[id.0 as usize].policy
    }

    pub fn path(&self, id: GroupId) -> &GroupPath {
        &self.group(id).path
    }

    pub fn rules(&self, id: GroupId) -> &Rules {
        &self.group(id).policy.rules
    }

    /// In the order of their ids.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The group itself, then each one above it.
    pub fn lineage(&self, id: GroupId) -> impl Iterator<Item = &Group> {
        std::iter::successors(Some(self.group(id)), |group| {
            group.parent.map(|parent| self.group(parent))
        })
    }

    pub fn vo(&self, id: GroupId) -> GroupId {
        self.lineage(id).last().map_or(id, |vo| vo.id)
    }

    /// Whether `id` is `ancestor` or below it.
    pub fn is_within(&self, id: GroupId, ancestor: GroupId) -> bool {
        self.lineage(id).any(|group| group.id == ancestor)
    }

    /// Whether this LoA may get a new grant, by the rules here and above.
    pub fn admit(&self, id: GroupId, loa: Option<Loa>) -> Result<(), Refusal> {
        self.lineage(id).try_for_each(|group| {
            group.policy.rules.admit(loa).map_err(|refusal| refusal.within(&group.path))
        })
    }
}
