//! Who is who: renames, and the ways to settle a conflict.

use super::person::{Fact, Link};
use super::{ExternalId, Login, Model, Person, SourceId};

impl Person {
    /// Changes the login. The sources that `aliased` picks go on meaning this person by the old one.
    pub(super) fn change_login(&mut self, login: Login, aliased: impl Fn(&Link) -> bool) {
        let old = std::mem::replace(&mut self.login, login);
        for link in self.links.iter_mut() {
            let sent = link.alias.take().unwrap_or_else(|| old.clone());
            link.alias = Some(sent).filter(|sent| *sent != self.login && aliased(link));
        }
        // They were about the old login, which is now free.
        self.conflicts.take_all(|_| true);
    }
}

/// The source's new id is this same person.
pub fn relink(person: &Person, source: SourceId, id: ExternalId) -> Person {
    let mut after = person.clone();
    let link =
        after.links.take(source).unwrap_or(Link { source, id: None, alias: None, listed: None });
    after.links.put(Link { id: Some(id), ..link });
    after.conflicts.take(source);
    after
}

/// Frees the login for someone else.
pub fn rename(person: &Person, login: Login) -> Person {
    let mut after = person.clone();
    // A source with ids finds them by id. Noting what it sends keeps it from renaming them back.
    after.change_login(login, |link| link.id.is_some());
    after
}

/// Moves everything from one entry to the other. Gives both as they are afterwards.
pub fn merge(from: &Person, into: &Person, model: &Model) -> (Person, Person) {
    let mut merged = into.clone();
    let claims = |holder: &Person, link: &Link| {
        holder.conflicts.find(link.source).is_some_and(|it| Some(&it.id) == link.id.as_ref())
    };
    for link in from.links.iter() {
        let theirs = into.links.find(link.source);
        let keep_theirs = theirs.is_some_and(|theirs| {
            claims(from, theirs) || theirs.listed.is_some() || link.listed.is_none()
        });
        if claims(into, link) || !keep_theirs {
            let sent = link.alias.clone().unwrap_or_else(|| from.login.clone());
            let alias = Some(sent)
                .filter(|sent| *sent != into.login && (link.id.is_some() || link.listed.is_some()));
            merged.links.put(Link { alias, ..link.clone() });
        }
    }
    for grant in from.grants.iter() {
        let rank = |grant: &super::Grant| (grant.is_live(), grant.expires);
        if into.grants.find(grant.key()).is_none_or(|theirs| rank(grant) > rank(theirs)) {
            merged.grants.put(*grant);
        }
    }
    from.dropped
        .iter()
        .filter(|it| merged.grants.find(it.key()).is_none())
        .for_each(|it| merged.dropped.put(*it));
    let live: Vec<_> = merged
        .grants
        .iter()
        .filter(|it| it.is_live() && it.origin != super::Origin::Implied)
        .copied()
        .collect();
    live.into_iter().for_each(|grant| merged.receive(grant));
    from.offboardings
        .iter()
        .filter(|it| into.offboardings.find(it.vo).is_none())
        .for_each(|it| merged.offboardings.put(it.clone()));
    merged.conflicts.take_all(|conflict| conflict.claimant == Some(from.id));
    merged.own = match (merged.own.take(), &from.own) {
        (Some(own), Some(other)) => Some(Box::new(own.or(other))),
        (own, other) => own.or_else(|| other.clone()),
    };
    merged.settle(into, model);
    (Person { merged_into: Some(into.id), ..Person::new(from.id, from.login.clone()) }, merged)
}

/// Takes away all that came from a source.
pub fn drop_source(person: &Person, source: SourceId, model: &Model) -> Person {
    let mut after = person.clone();
    after.take_away(person, model, |grant| grant.origin.source() == Some(source));
    after.dropped.take_all(|dropped| dropped.grant.origin.source() == Some(source));
    after.links.take(source);
    after.conflicts.take(source);
    after.settle(person, model);
    after
}

/// The commands that settle a conflict over `login`.
pub fn remedies(login: &Login, source: &str, claimant: Option<&Login>) -> String {
    let (login, new) = (shell_word(login.as_str()), "NEW");
    let same = match claimant {
        Some(claimant) => format!("rosterd person merge {} {login}", shell_word(claimant.as_str())),
        None => format!("rosterd person relink {source} {login}"),
    };
    format!("if it is one person: {same}; if two: rosterd person rename {login} {new}")
}

/// A login or path as it must be typed in a shell, since remedies get pasted.
pub fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "-_./@+:".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', "'\\''"))
}
