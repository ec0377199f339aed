use foldhash::HashMap;

use super::{GroupPath, Loa, Refusal, Rules};

crate::number!(GroupId(u32));

/// What the settings decide about a group.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub rules: Rules,
    /// Whether lapsed grants here hold back those below.
    pub cascade: bool,
    /// A sync's additions wait if they would take the valid members past this.
    pub max_members: Option<u32>,
}

#[derive(Debug, Clone)]
pub struct Group {
    pub id: GroupId,
    pub path: GroupPath,
    pub parent: Option<GroupId>,
    pub policy: Policy,
    /// It was deleted or renamed, and stays only for the sake of history.
    pub is_deleted: bool,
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
        if let Some(id) = self.find_even_deleted(path) {
            let group = &mut self.groups[id.0 as usize];
            group.is_deleted = false;
            group.policy = policy(path);
            return id;
        }
        let path =
            parent.map_or_else(|| path.clone(), |parent| path.spelled_under(self.path(parent)));
        let id = GroupId(self.groups.len() as u32);
        self.by_path.insert(path.clone(), id);
        self.groups.push(Group { id, policy: policy(&path), path, parent, is_deleted: false });
        id
    }

    /// A group that exists now.
    pub fn find(&self, path: &GroupPath) -> Option<GroupId> {
        self.find_even_deleted(path).filter(|&id| !self.group(id).is_deleted)
    }

    /// For questions about the past.
    pub fn find_even_deleted(&self, path: &GroupPath) -> Option<GroupId> {
        self.by_path.get(path).copied()
    }

    /// Hides one group. `ensure` brings it back under the same id.
    pub fn delete(&mut self, id: GroupId) {
        self.groups[id.0 as usize].is_deleted = true;
    }

    /// Gives a group another spelling of the same path, and those below it with it.
    pub fn respell(&mut self, id: GroupId, path: &GroupPath) {
        if self.path(id) != path {
            return;
        }
        for below in self.subtree(id) {
            let own = if below == id { path } else { self.path(below) };
            let parent = self.group(below).parent.map(|parent| self.path(parent));
            let spelled = parent.map_or_else(|| own.clone(), |parent| own.spelled_under(parent));
            self.groups[below.0 as usize].path = spelled;
        }
    }

    /// The groups that exist now, in the order of their ids.
    pub fn existing(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| !group.is_deleted)
    }

    /// A group and all that exist below it, each before its children.
    pub fn subtree(&self, id: GroupId) -> Vec<GroupId> {
        self.existing().map(|group| group.id).filter(|&group| self.is_within(group, id)).collect()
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

    /// In the order of their ids, the deleted ones too.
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
