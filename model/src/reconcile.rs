//! What needs a person's attention, and the command that would mend it.

use super::diff::pairs;
use super::facts::Fact;
use super::forecast::Extension;
use super::identity::{remedies, shell_word};
use super::manual::is_undated;
use super::person::{Dropped, Link};
use super::{Block, DatedBy, Grant, GroupId, Login, Model, Origin, Person, PersonId, Reason};

crate::words! {
    /// The kind of a finding.
    pub enum Concern {
        /// A source gives the same group as a direct grant.
        Redundant = "redundant",
        /// A direct grant gives access to someone whom the sources have let go.
        Unlisted = "unlisted",
        /// A valid grant gives no access.
        HeldBack = "held-back",
        /// A grant stays only to hold back those below.
        LeftOver = "left-over",
        /// A source still lists someone under their old login.
        OldLogin = "old-login",
        /// A source disputes a login.
        Conflict = "conflict",
        /// A grant without a date in a group that has a period.
        Undated = "undated",
        /// Someone is back, but an earlier offboarding has left their grant expired.
        Returner = "returner",
        /// A lapsed grant went without being left over, as older versions allowed before a pass.
        Unblocked = "unblocked",
        /// A source has skipped a record for more than a week.
        Unusable = "unusable",
        /// A source's record finds nobody.
        Unmatched = "unmatched",
        /// The login of a manager or an operator has been another person's.
        ReusedLogin = "reused-login",
        /// A group has left the configuration.
        UnconfiguredGroup = "unconfigured-group",
    }
}

/// One thing that needs attention.
pub struct Finding {
    /// Its kind.
    pub concern: Concern,
    /// The group that it is about, if any.
    pub group: Option<GroupId>,
    /// What is the matter.
    pub detail: String,
    /// What would mend it.
    pub remedy: String,
}

/// Finds another person's login, for the commands that settle a conflict.
pub type Logins<'a> = &'a dyn Fn(PersonId) -> Option<Login>;

/// All that needs attention about one person.
pub fn findings(person: &Person, model: &Model, logins: Logins) -> Vec<Finding> {
    let mut findings = Vec::new();
    for grant in person.grants.iter() {
        findings.extend(redundant(person, grant, model));
        findings.extend(unlisted(person, grant, model));
        findings.extend(held_back(person, grant, model, logins));
        findings.extend(left_over(person, grant, model));
        findings.extend(undated(person, grant, model));
        findings.extend(returner(person, grant, model));
    }
    findings.extend(person.dropped.iter().filter_map(|dropped| unblocked(person, dropped, model)));
    findings.extend(person.links.iter().filter_map(|link| old_login(person, link, model)));
    for conflict in person.conflicts.iter() {
        let source = model.sources.name(conflict.source);
        let detail = format!(
            "{source} lists this login under the id {} since {}",
            conflict.id, conflict.since
        );
        let remedy = unblock(person, Block::Conflict(conflict.source), model, logins);
        findings.push(Finding { concern: Concern::Conflict, group: None, detail, remedy });
    }
    findings
}

impl Finding {
    fn about(grant: &Grant, concern: Concern, detail: impl Into<String>, remedy: String) -> Self {
        Self { concern, group: Some(grant.group), detail: detail.into(), remedy }
    }
}

fn redundant(person: &Person, grant: &Grant, model: &Model) -> Option<Finding> {
    let synced = same_from_source(person, grant)?;
    let remedy = match without(person, grant, model) {
        Some(_) => "rosterd reconcile --remove-redundant".to_owned(),
        None => format!(
            "keep it, since removing it would cost days of access; or {}",
            command("remove", person, grant.group, model)
        ),
    };
    let detail = format!("{} gives this group too", model.sources.label(synced.origin));
    Some(Finding::about(grant, Concern::Redundant, detail, remedy))
}

fn unlisted(person: &Person, grant: &Grant, model: &Model) -> Option<Finding> {
    if grant.origin != Origin::Direct
        || person.links.is_empty()
        || !person.gives_access(grant, &model.tree)
    {
        return None;
    }
    let detail = if person.listed_by().next().is_none() {
        "a direct grant, but no source lists them any more"
    } else if has_left(person, model.tree.vo(grant.group), model) {
        "a direct grant, but no authoritative source vouches for them any more"
    } else {
        return None;
    };
    Some(Finding::about(
        grant,
        Concern::Unlisted,
        detail,
        command("remove", person, grant.group, model),
    ))
}

/// An authoritative source has known them, none vouches for them now, and yet they were never offboarded.
fn has_left(person: &Person, vo: GroupId, model: &Model) -> bool {
    let was_vouching = |link: &Link| {
        let is_authoritative = model.sources.policy(link.source).authoritative;
        link.vouched_until_dropped || (is_authoritative && model.sources.may_fill(link.source, vo))
    };
    if person.offboardings.find(vo).is_some() || !person.links.iter().any(was_vouching) {
        return false;
    }
    person.caught_up(model).last_vouch(vo).is_none()
}

fn held_back(person: &Person, grant: &Grant, model: &Model, logins: Logins) -> Option<Finding> {
    if !grant.is_valid() || !person.counts(grant) {
        return None;
    }
    let block = person.block(grant, &model.tree)?;
    // That is what a suspension is for, and `suspensions` lists them.
    if matches!(block, Block::Suspended(_)) {
        return None;
    }
    let detail = format!(
        "the valid {} grant is held back by {}",
        model.sources.label(grant.origin),
        block.describe(model)
    );
    Some(Finding::about(grant, Concern::HeldBack, detail, unblock(person, block, model, logins)))
}

fn left_over(person: &Person, grant: &Grant, model: &Model) -> Option<Finding> {
    if grant.is_live() {
        return None;
    }
    let detail = "taken away, but kept to hold back the grants below";
    Some(Finding::about(
        grant,
        Concern::LeftOver,
        detail,
        command("release", person, grant.group, model),
    ))
}

fn undated(person: &Person, grant: &Grant, model: &Model) -> Option<Finding> {
    if !is_undated(person, grant, model) || !person.counts(grant) {
        return None;
    }
    let detail = format!(
        "the {} grant never expires, though the group has a period",
        model.sources.label(grant.origin)
    );
    let remedy =
        format!("rosterd member apply-rules {}", shell_word(model.tree.path(grant.group).as_str()));
    Some(Finding::about(grant, Concern::Undated, detail, remedy))
}

fn returner(person: &Person, grant: &Grant, model: &Model) -> Option<Finding> {
    let is_back = person.offboardings.find(model.tree.vo(grant.group)).is_none();
    if !is_back
        || grant.origin != Origin::Direct
        || grant.dated_by != DatedBy::Offboarding
        || !grant.is_live()
    {
        return None;
    }
    let detail = format!(
        "they are back, but their direct grant stays expired since the offboarding on {}",
        grant.expires
    );
    Some(Finding::about(grant, Concern::Returner, detail, renewal(person, grant.group, model)))
}

/// A grant that is dropped today is remembered as expired if its date has come, so only old data shows this.
fn unblocked(person: &Person, dropped: &Dropped, model: &Model) -> Option<Finding> {
    let grant = &dropped.grant;
    let had_lapsed_unseen = grant.is_valid() && grant.expires.has_passed(dropped.on);
    let would_hold_back = model.tree.group(grant.group).policy.cascade
        && person.counted(grant.group).iter().all(|other| other.origin == Origin::Implied);
    if !had_lapsed_unseen || !would_hold_back || !person.is_valid_in(grant.group, &model.tree) {
        return None;
    }
    let source = model.sources.label(grant.origin);
    let detail = format!(
        "the grant from {source} ended on {} and was dropped before a pass, so it holds back nothing below",
        grant.expires
    );
    let add = command("add", person, grant.group, model);
    let remedy = if person.counted(grant.group).is_empty() {
        format!("to hold them back: {add} --expires {}", grant.expires)
    } else {
        format!(
            "to hold them back: {} {} --now",
            command("set-expiry", person, grant.group, model),
            grant.expires
        )
    };
    Some(Finding::about(grant, Concern::Unblocked, detail, remedy))
}

fn old_login(person: &Person, link: &Link, model: &Model) -> Option<Finding> {
    link.listed.as_ref()?;
    let alias = link.alias.as_ref()?;
    let source = model.sources.name(link.source);
    Some(Finding {
        concern: Concern::OldLogin,
        group: None,
        detail: format!("{source} still lists them as {alias}"),
        remedy: format!("change {alias} to {} in {source}", person.login),
    })
}

fn renewal(person: &Person, group: GroupId, model: &Model) -> String {
    format!("{} --renew", command("add", person, group, model))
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
        Block::Offboarded(vo) => return renewal(person, vo, model),
        Block::Suspended(scope) => {
            let suspension = person.suspensions.find(scope);
            return suspension
                .map(|suspension| suspension.remedy(person, &model.tree))
                .unwrap_or_default();
        }
        Block::Conflict(source) => {
            let claimant =
                person.conflicts.find(source).and_then(|conflict| logins(conflict.claimant?));
            return remedies(&person.login, model.sources.name(source), claimant.as_ref());
        }
    };
    let grants = person.counted(group);
    if grants.iter().all(|grant| grant.dated_by == DatedBy::Offboarding && grant.is_live()) {
        return renewal(person, group, model);
    }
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
    after.settle(model);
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
