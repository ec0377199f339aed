//! Bringing the stored memberships in line with changed `cascade` settings.

use super::{App, Transaction};
use crate::error::Result;
use crate::store::{Author, People};
use rosterd_model::{ChangeKind, Edit, Group, GroupId, Note, Plan};

pub(super) const KEY: &str = "cascade";

impl Transaction {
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
    /// Spares a command the work of `adopt_config` where no `cascade` has changed.
    pub async fn adopt_changed_config(&self) -> Result<()> {
        let is_current = self.read().await?.stale_cascades().is_empty();
        if is_current { Ok(()) } else { self.adopt_config().await }
    }

    /// Makes the configuration count: stores its groups and sources, and follows its cascades.
    pub async fn adopt_config(&self) -> Result<()> {
        let mut txn = self.write().await?;
        let old_tree = txn.model.tree.clone();
        let changed = txn.follow_cascade();
        let mut people = Vec::new();
        for group in &changed {
            people.append(&mut txn.people(People::MembersOf(group.id)).await?);
        }
        people
            .retain(|person| person.memberships(&old_tree) != person.memberships(&txn.model.tree));
        people.sort_by_key(|person| person.id);
        people.dedup_by_key(|person| person.id);
        let plan = Plan {
            edits: people.into_iter().map(|person| Edit::new(person.clone(), person)).collect(),
        };
        let note = |group: &Group| {
            let [before, after] =
                [!group.policy.cascade, group.policy.cascade].map(|it| Some(it.to_string()));
            Note {
                what: ChangeKind::Setting,
                group: Some(group.id),
                key: KEY.to_owned(),
                before,
                after,
            }
        };
        txn.note(changed.iter().map(note).collect(), "configuration").await?;
        txn.store.put_groups(&changed).await?;
        let author = Author { actor: &txn.actor, action: "configuration", at: txn.now, run: None };
        txn.store.apply(&plan, &old_tree, &txn.model.tree, &author).await?;
        txn.commit().await?;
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
