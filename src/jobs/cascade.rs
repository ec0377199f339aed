//! Bringing the stored memberships in line with changed `cascade` settings.

use super::{App, Work};
use crate::error::Result;
use crate::membership::{Edit, Group, GroupId, Note, Plan, What};
use crate::store::{Author, People};

pub(super) const KEY: &str = "cascade";

impl Work {
    /// The groups whose stored memberships follow another setting than the configured one.
    pub fn stale_cascades(&self) -> Vec<GroupId> {
        let is_stale = |group: &&Group| {
            self.config.groups.settings(&group.path).cascade.unwrap_or(true) != group.policy.cascade
        };
        self.model.tree.groups().iter().filter(is_stale).map(|group| group.id).collect()
    }

    pub(super) fn follow_cascade(&mut self) -> Vec<Group> {
        let stale = self.stale_cascades();
        stale.iter().for_each(|&group| self.model.tree.policy_mut(group).cascade ^= true);
        stale.into_iter().map(|group| self.model.tree.group(group).clone()).collect()
    }
}

impl App {
    /// Makes the configuration count: stores its groups and sources, and follows its cascades.
    pub async fn adopt_config(&self) -> Result<()> {
        let mut work = self.write().await?;
        let old_tree = work.model.tree.clone();
        let changed = work.follow_cascade();
        let mut people = Vec::new();
        for group in &changed {
            people.append(&mut work.people(People::MembersOf(group.id)).await?);
        }
        people
            .retain(|person| person.memberships(&old_tree) != person.memberships(&work.model.tree));
        people.sort_by_key(|person| person.id);
        people.dedup_by_key(|person| person.id);
        let plan = Plan {
            edits: people.into_iter().map(|person| Edit::new(person.clone(), person)).collect(),
        };
        let note = |group: &Group| {
            let [before, after] =
                [!group.policy.cascade, group.policy.cascade].map(|it| Some(it.to_string()));
            Note { what: What::Setting, group: Some(group.id), key: KEY.to_owned(), before, after }
        };
        work.note(changed.iter().map(note).collect(), "configuration").await?;
        work.tx.put_groups(&changed).await?;
        let author =
            Author { actor: &work.actor, action: "configuration", at: work.now, run: None };
        work.tx.apply(&plan, &old_tree, &work.model.tree, &author).await?;
        work.commit().await?;
        if !changed.is_empty() {
            tracing::info!(
                groups = changed.len(),
                people = plan.edits.len(),
                "memberships now follow the changed cascade settings"
            );
        }
        Ok(())
    }
}
