//! Applying for a group, and deciding on it.

use std::collections::BTreeMap;

use rosterd_model::text::clean;

use super::rights::require;
use super::{Transaction, notify};
use crate::error::{Error, Result};
use crate::mail::texts::Event;
use crate::store::{Actor, Application, ApplicationId, Applications};
use rosterd_model::application::{self, State, Type};
use rosterd_model::form::{Approval, Form};
use rosterd_model::{Edit, GroupId, Login, Person, Reason, Refusal};

const LONGEST_REASON: usize = 5000;

pub enum Decision {
    Approve,
    Reject(String),
    Withdraw,
}

impl Transaction {
    async fn applications(&mut self, which: Applications) -> Result<Vec<Application>> {
        Ok(self.store.applications(which, &self.model.tree).await?)
    }

    async fn application(&mut self, id: ApplicationId) -> Result<Application> {
        self.applications(Applications::One(id))
            .await?
            .pop()
            .ok_or_else(|| Error::Unknown(format!("there is no application {id}")))
    }

    /// Refuses a direct grant while a group above bars the way. `waived` picks groups that need not be joined first.
    pub(super) fn check_parents(
        &self,
        person: &Person,
        group: GroupId,
        waived: &dyn Fn(GroupId) -> bool,
    ) -> Result<(), Refusal> {
        let has_form = |group| self.settings(group).form.is_some();
        application::check_parents(person, group, &has_form, waived, &self.model)
    }

    /// The person as approval would leave them, if the rules allow it today.
    pub fn approved(&self, person: &Person, group: GroupId, kind: Type) -> Result<Person, Refusal> {
        self.check_parents(person, group, &|_| false)?;
        application::approved(person, group, kind, &self.model)
    }

    /// The form that a person would fill in, unless they are certain to be refused.
    pub fn form_for(
        &self,
        person: &Person,
        group: GroupId,
        own: &[Application],
    ) -> Result<(Form, Type), Refusal> {
        let path = self.path(group);
        let form = self
            .settings(group)
            .form
            .ok_or_else(|| Refusal::new(Reason::NoForm, format!("{path} takes no applications")))?;
        if let Some(open) = own.iter().find(|it| it.group == group && it.state == State::Submitted)
        {
            return Err(Refusal::new(
                Reason::AlreadyOpen,
                format!("{} already has application {} open for {path}", person.login, open.id),
            ));
        }
        let kind = application::type_for(person, group);
        self.approved(person, group, kind).map(|_| (form, kind))
    }

    /// Adds the address of the form that has to come first.
    fn with_link(&self, mut refusal: Refusal) -> Refusal {
        let link = refusal
            .see
            .as_ref()
            .and_then(|path| self.config.web.link(&super::links::apply_page(path)));
        refusal.sentence += &link
            .filter(|_| !matches!(self.actor, Actor::Web(_)))
            .map(|link| format!("; its form is at {link}"))
            .unwrap_or_default();
        refusal
    }
}

const NOT_THEIRS: &str =
    "Only the group's managers decide on an application, and only the applicant can withdraw it.";

impl Transaction {
    fn is_applicant(&self, application: &Application) -> bool {
        self.actor == Actor::Web(application.login.clone())
    }
}

/// The applications in and below a group that the actor may decide, oldest first.
pub async fn list(
    txn: &mut Transaction,
    scope: Option<GroupId>,
    state: Option<State>,
) -> Result<Vec<Application>> {
    let which =
        if state == Some(State::Submitted) { Applications::Open } else { Applications::All };
    let mut applications = txn.applications(which).await?;
    applications.retain(|application| {
        state.is_none_or(|state| application.state == state)
            && scope.is_none_or(|scope| txn.model.tree.is_within(application.group, scope))
            && txn.may_manage(application.group)
    });
    Ok(applications)
}

/// The visitor's own applications, oldest first.
pub async fn own(txn: &mut Transaction) -> Result<Vec<Application>> {
    let visitor = txn.visitor()?.id;
    txn.applications(Applications::Of(visitor)).await
}

/// An application with its applicant. Only they and the group's managers may see it.
pub async fn one(txn: &mut Transaction, id: ApplicationId) -> Result<(Application, Person)> {
    let application = txn.application(id).await?;
    require(txn.may_manage(application.group) || txn.is_applicant(&application), NOT_THEIRS)?;
    let applicant = txn.person(&application.login).await?;
    Ok((application, applicant))
}

pub async fn submit(
    txn: &mut Transaction,
    login: &Login,
    group: GroupId,
    given: &BTreeMap<String, String>,
) -> Result<Application> {
    if txn.actor != Actor::Web(login.clone()) {
        txn.require_local()?;
    }
    let edit = txn.edit(login).await?;
    let person = edit.before.clone();
    let own = txn.applications(Applications::Of(person.id)).await?;
    let (form, kind) =
        txn.form_for(&person, group, &own).map_err(|refusal| txn.with_link(refusal))?;
    let answers = form.check(kind, given)?;
    txn.apply_edits(vec![edit], "application submit").await?;
    let id = txn.store.next_application().await?;
    let (state, submitted) = (State::Submitted, txn.now);
    let mut it = Application {
        id,
        person: person.id,
        login: login.clone(),
        group,
        kind,
        state,
        answers,
        submitted,
        decided: None,
        decided_by: None,
        reason: None,
    };
    let automatic = form.approval_of(kind) == Approval::Auto
        && !application::needs_a_manager(&person, group, &txn.model);
    let next_step = match txn.config.web.link(&format!("/applications/{id}")) {
        _ if automatic => "It was approved automatically, so there is nothing to do.".to_owned(),
        Some(link) => format!("Approve or reject it at {link}"),
        None => format!(
            "Approve it with: rosterd application approve {id}\nReject it with: rosterd application reject {id} --reason TEXT"
        ),
    };
    let managers = txn.managers(group).await?;
    tell(
        txn,
        &managers,
        &it,
        &person,
        [Event::ReviewInitial, Event::ReviewExtension],
        ("next_step", next_step),
    )
    .await?;
    if automatic {
        approve(txn, &it, &person).await?;
        (it.state, it.decided, it.decided_by) =
            (State::Approved, Some(txn.now), Some("automatic".to_owned()));
    } else {
        tell(
            txn,
            std::slice::from_ref(&person),
            &it,
            &person,
            [Event::SubmittedInitial, Event::SubmittedExtension],
            ("", String::new()),
        )
        .await?;
    }
    txn.store.put_application(&it).await?;
    Ok(it)
}

/// Writers take turns, so the second of two decisions finds the application closed.
pub async fn decide(
    txn: &mut Transaction,
    id: ApplicationId,
    decision: Decision,
) -> Result<Application> {
    let (mut it, person) = one(txn, id).await?;
    let is_allowed = match decision {
        Decision::Approve | Decision::Reject(_) => txn.may_manage(it.group),
        Decision::Withdraw => txn.is_applicant(&it) || txn.require_local().is_ok(),
    };
    require(is_allowed, NOT_THEIRS)?;
    if it.state != State::Submitted {
        return Err(Refusal::new(
            Reason::AlreadyDecided,
            format!("application {id} is already {}", it.state),
        )
        .into());
    }

    it.state = match decision {
        Decision::Approve if txn.is_applicant(&it) => {
            return Err(Refusal::new(
                Reason::OwnApplication,
                "another manager has to approve your own application",
            )
            .into());
        }
        Decision::Approve => approve(txn, &it, &person).await.map(|()| State::Approved)?,
        Decision::Reject(reason) => {
            let reason = checked_reason(&reason)?;
            tell(
                txn,
                std::slice::from_ref(&person),
                &it,
                &person,
                [Event::RejectedInitial, Event::RejectedExtension],
                ("reason", reason.clone()),
            )
            .await?;
            it.reason = Some(reason);
            State::Rejected
        }
        Decision::Withdraw => State::Withdrawn,
    };
    (it.decided, it.decided_by) = (Some(txn.now), Some(txn.actor.to_string()));
    txn.store.put_application(&it).await?;
    Ok(it)
}

fn checked_reason(given: &str) -> Result<String> {
    let reason =
        clean(given).replace("\r\n", "\n").replace(|c: char| c.is_control() && c != '\n', " ");
    if !(1..=LONGEST_REASON).contains(&reason.chars().count()) {
        return Err(Error::usage(format!("give a reason of 1 to {LONGEST_REASON} characters")));
    }
    Ok(reason)
}

async fn approve(txn: &mut Transaction, it: &Application, person: &Person) -> Result<()> {
    let after =
        txn.approved(person, it.group, it.kind).map_err(|refusal| txn.with_link(refusal))?;
    let expires = after
        .membership(it.group, &txn.model.tree)
        .map(|membership| membership.expires)
        .unwrap_or_default();
    txn.apply_edits(vec![Edit::new(person.clone(), after)], &format!("application {}", it.id))
        .await?;
    tell(
        txn,
        std::slice::from_ref(person),
        it,
        person,
        [Event::AcceptedInitial, Event::AcceptedExtension],
        ("expires", expires.to_string()),
    )
    .await
}

async fn tell(
    txn: &mut Transaction,
    recipients: &[Person],
    it: &Application,
    applicant: &Person,
    [initial, extension]: [Event; 2],
    own: (&str, String),
) -> Result<()> {
    let answers: Vec<String> = it
        .answers
        .iter()
        .map(|answer| format!("{}\n  {}", answer.label, answer.value.replace('\n', "\n  ")))
        .collect();
    let values = [own, ("id", it.id.to_string()), ("answers", answers.join("\n\n"))];
    let text = notify::render(
        txn,
        if it.kind == Type::Initial { initial } else { extension },
        applicant,
        it.group,
        &values,
    );
    notify::people(txn, recipients, applicant.id, &text).await
}
