//! Who may do what. Whoever can open the database, as a command or the daemon does, may do all.

use super::Transaction;
use crate::config::Principal;
use crate::error::{Error, Result};
use crate::store::{Actor, People, Scope, Token};
use rosterd_model::{GroupId, GroupPath, Person};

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
    fn principals(&self, group: GroupId) -> Vec<Principal> {
        self.model
            .tree
            .lineage(group)
            .flat_map(|group| self.settings(group.id).managers.unwrap_or_default())
            .collect()
    }

    /// The person who has signed in.
    pub fn visitor(&self) -> Result<&Person> {
        let visitor = self.visitor.as_ref().ok_or_else(|| forbidden("You are not signed in."))?;
        if !visitor.conflicts.is_empty() {
            return Err(forbidden(format!(
                "The login {} has been given to two people, and gives no access until an operator has settled whose it is.",
                visitor.login
            )));
        }
        Ok(visitor)
    }

    fn actor_is_among(&self, principals: &[Principal]) -> bool {
        match &self.actor {
            Actor::Web(_) => self.visitor.as_ref().is_some_and(|it| self.is_among(it, principals)),
            Actor::Token(_) => false,
            Actor::Source(_) | Actor::Pass | Actor::Daemon | Actor::User(_) => true,
        }
    }

    pub fn may_manage(&self, group: GroupId) -> bool {
        self.actor_is_among(&self.principals(group))
    }

    pub fn require_manager(&self, group: GroupId) -> Result<()> {
        require(self.may_manage(group), "Only the group's managers can do this.")
    }

    /// No group stands for all of them, which only operators see.
    pub(super) fn require_manager_of(&self, scope: Option<GroupId>) -> Result<()> {
        match scope {
            Some(group) => self.require_manager(group),
            None => self.require_operator(),
        }
    }

    pub fn require_operator(&self) -> Result<()> {
        require(self.may_operate(), "Only operators can do this.")
    }

    /// For what no page and no token may do.
    pub(super) fn require_local(&self) -> Result<()> {
        require(self.actor_is_among(&[]), "Only a command on the server can do this.")
    }

    /// The token that acts, if it has this scope.
    pub(super) fn require_token(&self, scope: Scope) -> Result<&Token> {
        let Actor::Token(token) = &self.actor else { return Err(forbidden("this needs a token")) };
        require_scope(token, scope)?;
        Ok(token)
    }

    pub fn may_operate(&self) -> bool {
        self.actor_is_among(&self.config.web.operators)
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

pub(super) fn forbidden(message: impl Into<String>) -> Error {
    Error::Forbidden(message.into())
}

pub(super) fn require(is_allowed: bool, otherwise: &str) -> Result<()> {
    if is_allowed { Ok(()) } else { Err(forbidden(otherwise)) }
}

pub(super) fn require_scope(token: &Token, scope: Scope) -> Result<()> {
    require(token.scope == scope, &format!("this needs a token with the scope {scope}"))
}

/// No group stands for all of them.
pub(super) fn require_subtree(token: &Token, group: Option<&GroupPath>) -> Result<()> {
    match &token.subtree {
        Some(subtree) if !group.is_some_and(|group| group.is_within(subtree)) => {
            Err(forbidden(format!("the token is limited to {subtree}")))
        }
        _ => Ok(()),
    }
}
