//! Who manages a group, and who is an operator.

use super::Transaction;
use crate::config::Principal;
use crate::error::Result;
use crate::store::People;
use rosterd_model::{GroupId, Person};

impl Transaction {
    /// A login in conflict may be somebody else's, so it has no rights.
    fn is_among(&self, person: &Person, principals: &[Principal]) -> bool {
        let is_them = |principal: &Principal| match principal {
            Principal::Person(login) => *login == person.login,
            Principal::Members(path) => self
                .model
                .tree
                .find(path)
                .is_some_and(|group| person.is_valid_in(group, &self.model.tree)),
        };
        person.conflicts.is_empty() && principals.iter().any(is_them)
    }

    /// The managers of the group itself and of those above it.
    pub fn principals(&self, group: GroupId) -> Vec<Principal> {
        self.model
            .tree
            .lineage(group)
            .flat_map(|group| self.settings(group.id).managers.unwrap_or_default())
            .collect()
    }

    pub fn manages(&self, person: &Person, group: GroupId) -> bool {
        self.is_among(person, &self.principals(group))
    }

    pub fn is_operator(&self, person: &Person) -> bool {
        self.is_among(person, &self.config.web.operators)
    }

    pub(super) async fn managers(&mut self, group: GroupId) -> Result<Vec<Person>> {
        let (principals, mut managers) = (self.principals(group), Vec::new());
        for principal in &principals {
            match principal {
                Principal::Person(login) => managers.extend(self.find_person(login).await?),
                Principal::Members(path) => {
                    if let Some(members) = self.model.tree.find(path) {
                        managers.append(&mut self.people(People::MembersOf(members)).await?);
                    }
                }
            }
        }
        managers.retain(|person| self.is_among(person, &principals));
        managers.sort_by_key(|person| person.id);
        managers.dedup_by_key(|person| person.id);
        Ok(managers)
    }
}
