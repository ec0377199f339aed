//! What needs a person's attention, and the command that would mend it.

use super::diff::pairs;
use super::forecast::Extension;
use super::identity::{remedies, shell_word};
use super::person::Fact;
use super::{Block, DatedBy, Grant, GroupId, Login, Model, Origin, Person, PersonId, Reason};

crate::words! {
    pub enum Concern {
        Redundant = "redundant",
        Unlisted = "unlisted",
        HeldBack = "held-back",
        LeftOver = "left-over",
        OldLogin = "old-login",
        Conflict = "conflict",
    }
}

pub struct Finding {
    pub concern: Concern,
    pub group: Option<GroupId>,
    pub detail: String,
    pub remedy: String,
}

/// Finds another person's login, for the commands that settle a conflict.
pub type Logins<'a> = &'a dyn Fn(PersonId) -> Option<Login>;

pub fn findings(person: &Person, model: &Model, logins: Logins) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut found = |concern, group, detail: String, remedy: String| {
        findings.push(Finding { concern, group, detail, remedy })
    };
    let unlisted = !person.links.is_empty() && person.listed_by().next().is_none();
    for grant in person.grants.iter() {
        let (group, command) =
            (Some(grant.group), |verb| command(verb, person, grant.group, model));
        if let Some(source) = same_from_source(person, grant) {
            let remedy = match without(person, grant, model) {
                Some(_) => "rosterd reconcile --remove-redundant".to_owned(),
                None => format!(
                    "keep it, since removing it would cost days of access; or {}",
                    command("remove")
                ),
            };
            found(
                Concern::Redundant,
                group,
                format!("{} gives this group too", model.sources.label(source.origin)),
                remedy,
            );
        }
        if unlisted && grant.origin == Origin::Direct && person.gives_access(grant, &model.tree) {
            found(
                Concern::Unlisted,
                group,
                "a direct grant, but no source lists them any more".to_owned(),
                command("remove"),
            );
        }
        if let Some(block) =
            person.block(grant, &model.tree).filter(|_| grant.is_valid() && person.counts(grant))
        {
            let detail = format!(
                "the valid {} grant is held back by {}",
                model.sources.label(grant.origin),
                block.describe(model)
            );
            found(
                Concern::HeldBack,
                group,
                detail,
                remedy(person, grant, model, logins).unwrap_or_default(),
            );
        }
        if !grant.is_live() {
            found(
                Concern::LeftOver,
                group,
                "taken away, but kept to hold back the grants below".to_owned(),
                command("release"),
            );
        }
    }
    for (link, alias) in person
        .links
        .iter()
        .filter(|link| link.listed.is_some())
        .filter_map(|it| Some((it, it.alias.as_ref()?)))
    {
        let source = model.sources.name(link.source);
        found(
            Concern::OldLogin,
            None,
            format!("{source} still lists them as {alias}"),
            format!("change {alias} to {} in {source}", person.login),
        );
    }
    for conflict in person.conflicts.iter() {
        let detail = format!(
            "{} lists this login under the id {} since {}",
            model.sources.name(conflict.source),
            conflict.id,
            conflict.since
        );
        found(
            Concern::Conflict,
            None,
            detail,
            unblock(person, Block::Conflict(conflict.source), model, logins),
        );
    }
    findings
}

fn command(verb: &str, person: &Person, group: GroupId, model: &Model) -> String {
    format!(
        "rosterd member {verb} {} {}",
        shell_word(person.login.as_str()),
        shell_word(model.tree.path(group).as_str())
    )
}

/// How to make a grant give access again, unless it does or need not.
pub fn remedy(person: &Person, grant: &Grant, model: &Model, logins: Logins) -> Option<String> {
    if person.gives_access(grant, &model.tree) || !person.counts(grant) {
        return None;
    }
    Some(unblock(
        person,
        person.block(grant, &model.tree).unwrap_or(Block::Lapsed(grant.group)),
        model,
        logins,
    ))
}

fn unblock(person: &Person, block: Block, model: &Model, logins: Logins) -> String {
    let group = match block {
        Block::Lapsed(group) => group,
        Block::Offboarded(vo) => return format!("{} --renew", command("add", person, vo, model)),
        Block::Conflict(source) => {
            let claimant =
                person.conflicts.find(source).and_then(|conflict| logins(conflict.claimant?));
            return remedies(&person.login, model.sources.name(source), claimant.as_ref());
        }
    };
    let grants = person.counted(group);
    let command = |verb| command(verb, person, group, model);
    if grants.iter().all(|grant| !grant.is_live()) {
        return command("release");
    }
    if grants.iter().any(|grant| !grant.is_valid() && !grant.expires.has_passed(model.today)) {
        return "rosterd nightly".to_owned();
    }
    match Extension::of(person, group, model) {
        Extension::Now => command("extend"),
        Extension::Refused(Reason::DatedBySource) => {
            let source = grants
                .iter()
                .find(|grant| grant.dated_by == DatedBy::Source)
                .map_or("", |it| model.sources.label(it.origin));
            format!("change the date in {source}, or {} DATE --now", command("set-expiry"))
        }
        _ => format!("{} DATE --now", command("set-expiry")),
    }
}

/// The valid synchronized grant that stands beside a direct one.
fn same_from_source<'a>(person: &'a Person, grant: &Grant) -> Option<&'a Grant> {
    let mut beside = person
        .counted(grant.group)
        .iter()
        .filter(|_| grant.origin == Origin::Direct && grant.is_live());
    beside.find(|other| other.origin.source().is_some() && other.is_valid())
}

/// The person without a direct grant, if that takes no day of access from them.
fn without(person: &Person, grant: &Grant, model: &Model) -> Option<Person> {
    let mut after = person.clone();
    after.grants.take(grant.key());
    if model.tree.group(grant.group).parent.is_none() {
        // Direct grants below still need their footing in the VO.
        after.grants.put(Grant { origin: Origin::Implied, ..*grant });
    }
    after.settle(person, model);
    let (had, has) = (person.memberships(&model.tree), after.memberships(&model.tree));
    let kept = pairs(&had, &has, |membership| membership.group).all(|pair| match pair {
        (Some(old), Some(new)) => new.status == old.status && new.expires >= old.expires,
        _ => false,
    });
    kept.then_some(after)
}

/// Removes the direct grants in `scope` that a source gives anyway, where that costs nothing.
pub fn remove_redundant(person: &Person, scope: Option<GroupId>, model: &Model) -> Person {
    let in_scope =
        |grant: &&Grant| scope.is_none_or(|scope| model.tree.is_within(grant.group, scope));
    let redundant = person
        .grants
        .iter()
        .rev()
        .filter(in_scope)
        .filter(|grant| same_from_source(person, grant).is_some());
    redundant
        .fold(person.clone(), |current, grant| without(&current, grant, model).unwrap_or(current))
}
