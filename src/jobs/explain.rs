//! Why a person is, or is not, let in.

use serde::Serialize;

use super::members::ChangeReport;
use super::{Transaction, outlook};
use crate::error::Result;
use crate::store::People;
use chrono::NaiveDate;
use rosterd_model::identity::shell_word;
use rosterd_model::reconcile::{self, Finding};
use rosterd_model::{
    Edit, Expiry, Grant, GroupId, GroupPath, Kind, Loa, Login, Model, Person, PersonId, Plan,
    Status,
};

#[derive(Debug, Serialize)]
pub struct Explanation {
    pub login: Login,
    pub name: Option<Box<str>>,
    pub email: Option<Box<str>>,
    pub loa: Option<Loa>,
    pub memberships: Vec<Standing>,
    pub grants: Vec<Reasoning>,
    pub notes: Vec<Remark>,
}

#[derive(Debug, Serialize)]
pub struct Standing {
    pub group: GroupPath,
    pub status: Status,
    pub kind: Kind,
    pub expires: Expiry,
    pub rules: String,
    pub cascade: bool,
}

#[derive(Debug, Serialize)]
pub struct Reasoning {
    pub group: GroupPath,
    pub origin: String,
    pub status: Status,
    pub expires: Expiry,
    pub dated_by: String,
    pub left_over: bool,
    /// An implied grant does not, beside another one.
    pub counts: bool,
    pub held_back_by: Option<String>,
    pub remedy: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Remark {
    pub note: String,
}

/// The logins of those who claim these people's logins.
async fn claimants(
    txn: &mut Transaction,
    people: &[Person],
) -> Result<impl Fn(PersonId) -> Option<Login> + use<>> {
    let ids = people
        .iter()
        .flat_map(|person| person.conflicts.iter())
        .filter_map(|conflict| conflict.claimant)
        .collect();
    let claimants = txn.people(People::Ids(ids)).await?;
    Ok(move |id| claimants.iter().find(|person| person.id == id).map(|person| person.login.clone()))
}

/// With a group, only what bears on it: the groups above it and below it.
pub async fn explain(
    txn: &mut Transaction,
    login: &Login,
    scope: Option<GroupId>,
    as_of: Option<NaiveDate>,
) -> Result<Explanation> {
    txn.require_operator()?;
    let mut person = txn.person(login).await?;
    if let Some(day) = as_of {
        let then = outlook::as_of(txn, day, vec![person.clone()], false).await?.pop();
        person = then.unwrap_or(person);
    }
    let person = &person;
    let logins = claimants(txn, std::slice::from_ref(person)).await?;
    let (model, tree) = (&txn.model, &txn.model.tree);
    let bears = |group| {
        scope.is_none_or(|scope| tree.is_within(group, scope) || tree.is_within(scope, group))
    };
    let standing = |it: rosterd_model::Membership| {
        let group = tree.group(it.group);
        Standing {
            group: group.path.clone(),
            status: it.status,
            kind: it.kind,
            expires: it.expires,
            rules: group.policy.rules.to_string(),
            cascade: group.policy.cascade,
        }
    };
    let reasoning = |grant: &Grant| Reasoning {
        group: tree.path(grant.group).clone(),
        origin: model.sources.label(grant.origin).to_owned(),
        status: grant.status,
        expires: grant.expires,
        dated_by: grant.dated_by.to_string(),
        left_over: !grant.is_live(),
        counts: person.counts(grant),
        held_back_by: person.block(grant, tree).map(|block| block.describe(model)),
        remedy: reconcile::remedy(person, grant, model, &logins)
            .filter(|_| !person.is_valid_in(grant.group, tree)),
    };
    let mut memberships: Vec<Standing> =
        person.memberships(tree).into_iter().filter(|it| bears(it.group)).map(standing).collect();
    let mut grants: Vec<Reasoning> =
        person.grants.iter().filter(|grant| bears(grant.group)).map(reasoning).collect();
    memberships.sort_by(|a, b| a.group.cmp(&b.group));
    grants.sort_by(|a, b| a.group.cmp(&b.group));
    let about_login = reconcile::findings(person, model, &logins)
        .into_iter()
        .filter(|finding| finding.group.is_none());
    let mut notes: Vec<String> =
        about_login.map(|it| format!("{}: {}; {}", it.concern, it.detail, it.remedy)).collect();
    notes.extend(remarks(person, &bears, model));
    notes.extend(
        scope
            .filter(|&group| person.membership(group, tree).is_none())
            .map(|group| how_to_join(person, group, model)),
    );
    let details = person.details(&model.sources);
    let notes = notes.into_iter().map(|note| Remark { note }).collect();
    Ok(Explanation {
        login: person.login.clone(),
        name: details.name,
        email: details.email,
        loa: details.loa,
        memberships,
        grants,
        notes,
    })
}

fn remarks(person: &Person, bears: &dyn Fn(GroupId) -> bool, model: &Model) -> Vec<String> {
    let (tree, mut remarks) = (&model.tree, Vec::new());
    for it in person.offboardings.iter().filter(|it| bears(it.vo)) {
        let guest = if person.is_offboarded(it.vo) { "" } else { ", and kept on as a guest" };
        let (source, group) = (model.sources.name(it.source), tree.path(it.group));
        remarks.push(format!(
            "offboarded from {} on {}, when the grant from {source} in {group} ended{guest}",
            tree.path(it.vo),
            it.since
        ));
    }
    for it in person.dropped.iter().filter(|it| bears(it.grant.group)) {
        remarks.push(format!(
            "{} stopped listing them in {} on {}",
            model.sources.label(it.grant.origin),
            tree.path(it.grant.group),
            it.on
        ));
    }
    for grant in person
        .grants
        .iter()
        .filter(|it| bears(it.group) && it.is_valid() && it.expires.has_passed(model.today))
    {
        remarks.push(format!(
            "the date of the grant in {} has passed; it expires at the next nightly pass",
            tree.path(grant.group)
        ));
    }
    remarks
}

fn how_to_join(person: &Person, group: GroupId, model: &Model) -> String {
    let (login, path) = (shell_word(person.login.as_str()), model.tree.path(group));
    match model.tree.admit(group, person.loa()) {
        Ok(()) => format!(
            "no grant in {path} or below it; rosterd member add {login} {} gives one",
            shell_word(path.as_str())
        ),
        Err(refusal) => format!(
            "no grant in {path}, and none is allowed ({refusal}); rosterd person set {login} --loa N sets their LoA"
        ),
    }
}

fn in_scope(scope: Option<GroupId>) -> People<'static> {
    scope.map_or(People::All, People::MembersOf)
}

/// All that needs a person's attention, by concern and login.
pub async fn findings(
    txn: &mut Transaction,
    scope: Option<GroupId>,
) -> Result<Vec<(Login, Finding)>> {
    txn.require_manager_of(scope)?;
    let (model, mut people) = (&txn.model, Vec::new());
    let keep = |person: Person| {
        people
            .extend((!reconcile::findings(&person, model, &|_| None).is_empty()).then_some(person))
    };
    txn.store.each_person(in_scope(scope), &model.tree, keep).await?;
    let logins = claimants(txn, &people).await?;
    let within = |finding: &Finding| {
        finding.group.zip(scope).is_none_or(|(group, scope)| txn.model.tree.is_within(group, scope))
    };
    let of = |person: &Person| {
        reconcile::findings(person, &txn.model, &logins)
            .into_iter()
            .filter(within)
            .map(|it| (person.login.clone(), it))
            .collect::<Vec<_>>()
    };
    let mut findings: Vec<(Login, Finding)> = people.iter().flat_map(of).collect();
    findings.sort_by(|a, b| (a.1.concern, &a.0).cmp(&(b.1.concern, &b.0)));
    Ok(findings)
}

pub async fn remove_redundant(
    txn: &mut Transaction,
    scope: Option<GroupId>,
    dry_run: bool,
) -> Result<ChangeReport> {
    txn.require_manager_of(scope)?;
    let (model, mut plan) = (&txn.model, Plan::default());
    let take = |person: Person| {
        let after = reconcile::remove_redundant(&person, scope, model);
        plan.edits.extend((after != person).then(|| Edit::new(person, after)));
    };
    txn.store.each_person(in_scope(scope), &model.tree, take).await?;
    if !dry_run {
        txn.apply(&plan, "reconcile", None).await?;
    }
    let summary = format!(
        "redundant direct grants of {} people {}",
        plan.edits.len(),
        if dry_run { "would be removed" } else { "are removed" }
    );
    Ok(ChangeReport::new(plan, summary))
}
