//! Holds back a sync that would cost too many people their access.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Outcome;
use super::update::{PersonUpdate, Step};
use crate::person::Fact;
use crate::{
    Block, Edit, Expiry, GroupId, GroupPath, Login, Model, Origin, Person, PersonId, Plan, SourceId,
};

/// A date that is brought this near counts as a loss.
const NEAR: TimeDelta = TimeDelta::days(7);

/// It trips when the losses are more than both.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Brake {
    pub percent: f64,
    pub count: usize,
}

impl Default for Brake {
    fn default() -> Self {
        Self { percent: 30.0, count: 10 }
    }
}

/// A source's grants before the sync.
pub(super) struct ValidGrants {
    by_group: HashMap<GroupId, usize>,
    has_any: bool,
}

impl ValidGrants {
    pub(super) fn count(people: &[Person], source: SourceId) -> Self {
        let mut counted = Self { by_group: HashMap::default(), has_any: false };
        for grant in people
            .iter()
            .flat_map(|person| person.grants.iter())
            .filter(|it| it.origin == Origin::Source(source) && it.is_live())
        {
            counted.has_any = true;
            *counted.by_group.entry(grant.group).or_default() += usize::from(grant.is_valid());
        }
        counted
    }
}

crate::words! {
    pub enum LossKind {
        Removed = "removed",
        Shortened = "shortened",
        HeldBack = "held-back",
        Offboarded = "offboarded",
    }
}

/// A valid grant that someone would lose.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Loss {
    pub login: Login,
    pub group: GroupPath,
    pub origin: Origin,
    pub how: LossKind,
}

/// Each loss in an edit: where, whose grant, how, and the group whose change causes it.
fn losses<'a>(
    edit: &'a Edit,
    source: SourceId,
    model: &'a Model,
) -> impl Iterator<Item = (GroupId, Origin, LossKind, Option<GroupId>)> {
    let (Edit { before, after, .. }, tree) = (edit, &model.tree);
    before.grants.iter().filter(|grant| grant.is_valid() && before.counts(grant)).filter_map(
        move |old| {
            let (how, cause) = match after.grants.find(old.key()).filter(|new| new.is_live()) {
                None => (LossKind::Removed, Some(old.group)),
                Some(new)
                    if old.origin == Origin::Source(source)
                        && new.expires
                            < old
                                .expires
                                .min(Expiry::On(model.today + NEAR + TimeDelta::days(1))) =>
                {
                    (LossKind::Shortened, Some(old.group))
                }
                Some(new) if new.is_valid() && before.block(old, tree).is_some() => return None,
                Some(new) => match after.block(new, tree) {
                    Some(Block::Conflict(_)) => (LossKind::HeldBack, None),
                    Some(Block::Offboarded(vo)) => {
                        (LossKind::Offboarded, after.offboardings.find(vo).map(|it| it.group))
                    }
                    Some(Block::Lapsed(above)) => (LossKind::HeldBack, Some(above)),
                    // An implied grant stops counting beside a new grant in the VO, which may be expired.
                    None if !after.counts(new)
                        && !after.counted(new.group).iter().any(|it| it.is_valid()) =>
                    {
                        (LossKind::HeldBack, Some(new.group))
                    }
                    None => return None,
                },
            };
            Some((old.group, old.origin, how, cause))
        },
    )
}

pub(super) struct Tripped {
    reason: String,
    /// None when the whole sync is held.
    groups: Option<BTreeSet<GroupId>>,
}

impl Brake {
    fn trips(self, losses: usize, valid: usize) -> bool {
        losses > self.count && losses as f64 * 100.0 > self.percent * valid as f64
    }

    pub(super) fn test(
        self,
        edits: &[Edit],
        valid: &ValidGrants,
        empty: bool,
        source: SourceId,
        model: &Model,
    ) -> Option<Tripped> {
        if empty && valid.has_any {
            return Some(Tripped {
                reason: "the read is empty, but the source has grants".to_owned(),
                groups: None,
            });
        }
        let mut by_cause: BTreeMap<Option<GroupId>, usize> = BTreeMap::new();
        edits
            .iter()
            .flat_map(|edit| losses(edit, source, model))
            .for_each(|(.., cause)| *by_cause.entry(cause).or_default() += 1);
        let (lost, all) = (by_cause.values().sum(), valid.by_group.values().sum());
        if self.trips(lost, all) {
            return Some(Tripped {
                reason: format!("{lost} grants would be lost, and the source has {all} valid ones"),
                groups: None,
            });
        }
        let in_group = |(cause, lost): (Option<GroupId>, usize)| {
            Some((cause?, lost, valid.by_group.get(&cause?).copied().unwrap_or(0)))
        };
        let tripped: Vec<_> = by_cause
            .into_iter()
            .filter_map(in_group)
            .filter(|&(_, lost, all)| self.trips(lost, all))
            .collect();
        let (group, lost, all) = tripped.first()?;
        let others = if tripped.len() > 1 {
            format!("; likewise in {} more groups", tripped.len() - 1)
        } else {
            String::new()
        };
        Some(Tripped {
            reason: format!(
                "{lost} grants would be lost through {}, where the source has {all} valid ones{others}",
                model.tree.path(*group)
            ),
            groups: Some(tripped.iter().map(|(group, ..)| *group).collect()),
        })
    }
}

impl Tripped {
    /// Divides a sync into what is applied and what waits.
    pub(super) fn split(
        self,
        edits: Vec<Edit>,
        updates: Vec<PersonUpdate>,
        source: SourceId,
        model: &Model,
    ) -> Outcome {
        let (mut applied, mut waiting, mut held) = (Vec::new(), Vec::new(), Vec::new());
        for (edit, mut update) in edits.into_iter().zip(updates) {
            let Some(groups) = &self.groups else {
                held.push((Some(edit.before.id).filter(|_| !edit.is_new), update));
                waiting.push(edit);
                continue;
            };
            let later = take_waiting(&mut update, &edit, groups, source);
            if later.is_empty() {
                applied.push(edit);
                continue;
            }
            let between = update.execute(&edit.before, source, model, &mut Vec::new());
            waiting.push(Edit::new(
                between.clone(),
                later.execute(&between, source, model, &mut Vec::new()),
            ));
            held.push((Some(between.id), later));
            applied.push(Edit { after: between, ..edit });
        }
        let waiting: Plan = waiting.into_iter().collect();
        let path = |group| model.tree.path(group).clone();
        let mut updates: Vec<_> =
            held.into_iter().map(|(person, update)| (person, update.with_groups(path))).collect();
        updates.sort_by(|a, b| a.1.login.cmp(&b.1.login));
        updates.iter_mut().for_each(|(_, update)| update.steps.sort_by(|a, b| a.0.cmp(&b.0)));
        let groups = self.groups.iter().flatten().map(|&group| path(group)).collect();
        let hold = Hold {
            reason: self.reason,
            groups,
            losses: Hold::losses_in(&waiting, source, model),
            updates,
        };
        Outcome {
            plan: applied.into_iter().collect(),
            hold: Some(hold),
            waiting,
            ..Outcome::default()
        }
    }
}

/// Moves out of `update` the changes in held groups, and the removals that hang on a held addition.
fn take_waiting(
    update: &mut PersonUpdate,
    edit: &Edit,
    groups: &BTreeSet<GroupId>,
    source: SourceId,
) -> PersonUpdate {
    let date = |person: &Person, group| {
        person
            .grants
            .find((group, Origin::Source(source)))
            .filter(|it| it.is_live())
            .map(|it| it.expires)
    };
    // No grant at all is earlier than any date.
    let moves = |group| date(&edit.after, group).cmp(&date(&edit.before, group));
    let addition_waits = update.steps.iter().any(|(group, _)| {
        groups.contains(group) && date(&edit.before, *group).is_none() && moves(*group).is_gt()
    });
    let waits = |(group, _): &mut (GroupId, Step)| {
        groups.contains(group) || (addition_waits && moves(*group).is_lt())
    };
    let steps: Vec<_> = update.steps.extract_if(.., waits).collect();
    let link = update.link.take_if(|link| link.listed.is_none() && !steps.is_empty());
    PersonUpdate { login: update.login.clone(), rename: false, link, conflict: None, steps }
}

/// Changes that wait for approval.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub reason: String,
    /// Empty when the whole sync is held.
    pub groups: Vec<GroupPath>,
    pub losses: Vec<Loss>,
    /// A person without an id is new.
    #[serde(rename = "orders")]
    updates: Vec<(Option<PersonId>, PersonUpdate<GroupPath>)>,
}

impl Hold {
    pub fn losses_in(plan: &Plan, source: SourceId, model: &Model) -> Vec<Loss> {
        let mut all = Vec::new();
        for edit in &plan.edits {
            let loss = |(group, origin, how, _)| Loss {
                login: edit.before.login.clone(),
                group: model.tree.path(group).clone(),
                origin,
                how,
            };
            all.extend(losses(edit, source, model).map(loss));
        }
        all.sort();
        all
    }

    pub fn has_same_changes(&self, other: &Self) -> bool {
        self.updates == other.updates && self.losses == other.losses
    }

    pub fn people(&self) -> impl Iterator<Item = (Option<PersonId>, &Login)> {
        self.updates.iter().map(|(person, update)| (*person, &update.login))
    }

    pub fn paths(&self) -> impl Iterator<Item = &GroupPath> {
        self.updates.iter().flat_map(|(_, update)| &update.steps).map(|(path, _)| path)
    }

    /// The held changes as a plan for today, or the login that is no longer whose it was.
    ///
    /// `people` must have everyone whom [`Self::people`] names, and the tree all [`Self::paths`].
    pub fn release(
        &self,
        people: Vec<Person>,
        mut next_person: PersonId,
        source: SourceId,
        model: &Model,
    ) -> Result<Plan, Login> {
        let mut taken: BTreeSet<Login> = people.iter().map(|person| person.login.clone()).collect();
        let mut people: HashMap<PersonId, Person> =
            people.into_iter().map(|person| (person.id, person)).collect();
        for (person, _) in self.updates.iter().filter(|(_, update)| update.rename) {
            person.and_then(|id| people.get(&id)).inspect(|person| _ = taken.remove(&person.login));
        }
        let mut edits = Vec::new();
        for (person, update) in &self.updates {
            let before = match person {
                Some(id) => people
                    .remove(id)
                    .filter(|person| !person.is_retired())
                    .ok_or_else(|| update.login.clone())?,
                None => Person::new(next_person, update.login.clone()),
            };
            next_person.0 += u32::from(person.is_none());
            if (person.is_none() || update.rename) && !taken.insert(update.login.clone()) {
                return Err(update.login.clone());
            }
            let mut steps = Vec::new();
            for (path, step) in &update.steps {
                steps.push((model.tree.find(path).ok_or_else(|| update.login.clone())?, *step));
            }
            let update =
                PersonUpdate { steps, ..update.clone().with_groups(|_| GroupId::default()) };
            let after = update.execute(&before, source, model, &mut Vec::new());
            edits.push(Edit { is_new: person.is_none(), ..Edit::new(before, after) });
        }
        Ok(edits.into_iter().collect())
    }
}
