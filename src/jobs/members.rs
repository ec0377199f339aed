//! What a manager does to one person in one group.

use super::Transaction;
use super::remedies::{self, shell_word};
use crate::error::{Error, Result};
use rosterd_model::{Edit, Expiry, GroupId, Login, Membership, Model, Person, Plan, manual};

#[derive(Debug, Clone, Copy)]
pub enum Action {
    Add { expires: Option<Expiry>, renew: bool },
    Remove,
    Release,
    Extend,
    SetExpiry { expires: Expiry, now: bool },
}

impl Action {
    /// What history calls it.
    fn command(self) -> &'static str {
        match self {
            Self::Add { .. } => "member add",
            Self::Remove => "member remove",
            Self::Release => "member release",
            Self::Extend => "member extend",
            Self::SetExpiry { .. } => "member set-expiry",
        }
    }
}

/// What was done, for whoever asked for it.
pub struct ChangeReport {
    pub plan: Plan,
    pub summary: String,
    pub warnings: Vec<String>,
}

impl ChangeReport {
    pub(super) fn new(plan: Plan, summary: String) -> Self {
        Self { plan, summary, warnings: Vec::new() }
    }
}

pub async fn act(
    txn: &mut Transaction,
    login: &Login,
    group: GroupId,
    action: Action,
) -> Result<ChangeReport> {
    txn.require_manager(group)?;
    let mut edit = txn.edit(login).await?;
    if matches!(action, Action::Add { .. }) && txn.require_local().is_err() {
        // A manager cannot open a way round a group above that they do not manage.
        txn.check_parents(&edit.before, group, &|above| txn.may_manage(above))?;
    }
    let person = &edit.before;
    let model = &txn.model;
    edit.after = match action {
        Action::Add { expires, renew } => {
            manual::add(person, group, expires, renew, model).map_err(remedies::offer_renewal)?
        }
        Action::Remove => manual::remove(person, group, model)?,
        Action::Release => manual::release(person, group, model)?,
        Action::Extend => manual::extend(person, group, model)?,
        Action::SetExpiry { expires, now } => {
            manual::set_expiry(person, group, expires, now, model)?
        }
    };
    let summary = summary(&edit, group, action, model);
    let warnings = warnings(&edit.after, group, action, model);
    let plan = txn.apply_edits(vec![edit], action.command()).await?;
    Ok(ChangeReport { plan, summary, warnings })
}

fn summary(edit: &Edit, group: GroupId, action: Action, model: &Model) -> String {
    let login = &edit.after.login;
    let path = model.tree.path(group);
    let unchanged = edit.before == edit.after;
    let standing = match edit.after.membership(group, &model.tree) {
        Some(membership) if membership.is_valid() => {
            format!("{login} is a valid member of {path}, expires {}", membership.expires)
        }
        Some(_) => format!("{login} is an expired member of {path}"),
        None => format!("{login} is no longer a member of {path}"),
    };
    match action {
        Action::Add { .. } if unchanged => {
            format!("nothing changed, since the direct grant is already valid; {standing}")
        }
        Action::Extend if unchanged => {
            format!("nothing changed, since the date would not move; {standing}")
        }
        Action::Release => {
            let gained: Vec<&str> = edit
                .diff(&model.tree)
                .gained
                .into_iter()
                .map(|group| model.tree.path(group).as_str())
                .collect();
            if gained.is_empty() {
                "released; nothing becomes valid".to_owned()
            } else {
                format!("released; {login} is now valid in {}", gained.join(", "))
            }
        }
        _ => standing,
    }
}

fn warnings(person: &Person, group: GroupId, action: Action, model: &Model) -> Vec<String> {
    match action {
        Action::Release => Vec::new(),
        Action::Add { .. } | Action::Extend => manual::warnings(person, group, model),
        Action::SetExpiry { expires, .. } => {
            let should_be_valid = !expires.has_passed(model.today);
            let status_lags = person
                .counted(group)
                .iter()
                .any(|grant| grant.is_live() && grant.is_valid() != should_be_valid);
            let mut warnings = Vec::new();
            if status_lags {
                let warning =
                    "the status changes at the next nightly pass; --now changes it at once";
                warnings.push(warning.to_owned());
            }
            warnings.extend(manual::warnings(person, group, model));
            warnings
        }
        Action::Remove => remaining_grants(person, group, model),
    }
}

/// A warning for each grant that a removal has left, and that still has an effect.
fn remaining_grants(person: &Person, group: GroupId, model: &Model) -> Vec<String> {
    let login = &person.login;
    let mut warnings = Vec::new();
    for grant in person.grants_within(group, &model.tree) {
        let path = model.tree.path(grant.group);
        if !grant.is_live() {
            let release = format!(
                "rosterd member release {} {}",
                shell_word(login.as_str()),
                shell_word(path.as_str())
            );
            warnings.push(format!(
                "the expired grant in {path} is left over, to go on holding back those below; {release} lets it go"
            ));
        } else if person.gives_access(grant, &model.tree) {
            let source = model.sources.label(grant.origin);
            warnings.push(format!("{login} still has access: the source {source} gives {path}"));
        }
    }
    warnings
}

/// One member of a group. Its managers see nobody else.
pub async fn one(
    txn: &mut Transaction,
    login: &Login,
    group: GroupId,
) -> Result<(Membership, Person)> {
    txn.require_manager(group)?;
    let person = txn.person(login).await?;
    let membership = person
        .membership(group, &txn.model.tree)
        .ok_or_else(|| Error::Unknown(format!("{login} is not a member of {}", txn.path(group))))?;
    Ok((membership, person))
}
