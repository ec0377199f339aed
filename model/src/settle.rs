//! What follows from any change to a person's grants.

use super::grant::LeftOver;
use super::person::{Fact, Offboarding};
use super::{DatedBy, Expiry, Grant, GroupId, Model, Origin, Person, SourceId, Status, Tree};

impl Person {
    /// A changed copy, with the consequences of the change worked in.
    pub(super) fn revised<E>(
        &self,
        model: &Model,
        change: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut after = self.clone();
        change(&mut after)?;
        after.settle(self, model);
        Ok(after)
    }

    pub(super) fn settle(&mut self, before: &Self, model: &Model) {
        self.end_offboardings(model);
        self.start_offboardings(before, model);
        self.tidy(model);
    }

    pub(super) fn tidy(&mut self, model: &Model) {
        self.drop_needless_implied(&model.tree);
        let left_over: Vec<Grant> =
            self.grants.iter().filter(|grant| !grant.is_live()).copied().collect();
        for grant in left_over {
            let idle = self.valid_below(grant.group, &model.tree).next().is_none();
            let idle_since =
                idle.then(|| grant.left_over.and_then(|it| it.idle_since).unwrap_or(model.today));
            self.grants.put(Grant { left_over: Some(LeftOver { idle_since }), ..grant });
        }
    }

    /// Adds a grant, which ends the job of a left-over one in its group.
    pub(super) fn receive(&mut self, grant: Grant) {
        if self.counted(grant.group).iter().any(|other| !other.is_live()) {
            self.grants.take_all(|other| other.group == grant.group && !other.is_live());
        }
        self.grants.put(grant);
    }

    /// Removes live grants, but keeps as left over any whose removal would give access.
    pub(super) fn take_away(
        &mut self,
        before: &Self,
        model: &Model,
        which: impl Fn(&Grant) -> bool,
    ) -> Vec<Grant> {
        let tree = &model.tree;
        let taken = self.grants.take_all(|grant| grant.is_live() && which(grant));
        self.drop_needless_implied(tree);
        for grant in
            taken.iter().filter(|grant| !grant.is_valid() && grant.origin != Origin::Implied)
        {
            let was_last =
                self.counted(grant.group).iter().all(|other| other.origin == Origin::Implied);
            let cascade = tree.group(grant.group).policy.cascade;
            // Without the cascade, it still keeps a valid implied grant from counting.
            let is_held = |below: &Grant| {
                cascade || (below.group == grant.group && !before.is_valid_in(grant.group, tree))
            };
            let was_valid =
                |below: &Grant| before.grants.find(below.key()).is_some_and(Grant::is_valid);
            if was_last
                && self
                    .valid_below(grant.group, tree)
                    .any(|below| was_valid(below) && is_held(below))
            {
                let expires = grant.expires.min(Expiry::On(model.today));
                self.grants.put(Grant {
                    expires,
                    left_over: Some(LeftOver { idle_since: None }),
                    ..*grant
                });
            }
        }
        taken
    }

    /// Valid grants below a group. An implied grant in the group itself is treated as one.
    fn valid_below<'a>(
        &'a self,
        group: GroupId,
        tree: &'a Tree,
    ) -> impl Iterator<Item = &'a Grant> {
        self.grants_within(group, tree)
            .filter(move |it| it.is_valid() && (it.group != group || it.origin == Origin::Implied))
    }

    fn drop_needless_implied(&mut self, tree: &Tree) {
        let vos: Vec<GroupId> = self
            .grants
            .iter()
            .filter(|it| it.origin == Origin::Implied)
            .map(|it| it.group)
            .collect();
        for vo in vos {
            let direct = || {
                self.grants_within(vo, tree)
                    .filter(|it| it.origin == Origin::Direct && it.is_live())
            };
            if direct().next().is_none() || direct().any(|grant| grant.group == vo) {
                self.grants.take((vo, Origin::Implied));
            }
        }
    }

    fn valid_authoritative<'a>(
        &'a self,
        model: &'a Model,
    ) -> impl Iterator<Item = (SourceId, GroupId)> {
        let synced = self
            .grants
            .iter()
            .filter(|it| it.is_valid())
            .filter_map(|it| Some((it.origin.source()?, it.group)));
        synced.filter(|(source, _)| model.sources.policy(*source).authoritative)
    }

    fn start_offboardings(&mut self, before: &Self, model: &Model) {
        let tree = &model.tree;
        for (source, group) in before.valid_authoritative(model) {
            let vo = tree.vo(group);
            if self.offboardings.find(vo).is_some()
                || self.valid_authoritative(model).any(|(_, it)| tree.vo(it) == vo)
            {
                continue;
            }
            let mut suspended = Vec::new();
            for grant in
                self.grants.iter_mut().filter(|it| it.is_direct() && tree.vo(it.group) == vo)
            {
                suspended.push(*grant);
                let expires = grant.expires.min(Expiry::On(model.today));
                *grant = Grant {
                    expires,
                    status: Status::Expired,
                    dated_by: DatedBy::Offboarding,
                    ..*grant
                };
            }
            self.offboardings.put(Offboarding { vo, since: model.today, source, group, suspended });
        }
    }

    fn end_offboardings(&mut self, model: &Model) {
        let grants = &self.grants;
        let ended = self.offboardings.take_all(|offboarding| {
            // The source that offboarded them can take them back even if it is no longer authoritative.
            let decides =
                |source| source == offboarding.source || model.sources.policy(source).authoritative;
            grants.iter().any(|it| {
                it.is_valid()
                    && it.origin.source().is_some_and(decides)
                    && model.tree.vo(it.group) == offboarding.vo
            })
        });
        for mut grant in
            ended.into_iter().filter(|it| model.remembers(it.since)).flat_map(|it| it.suspended)
        {
            if self
                .grants
                .find(grant.key())
                .is_some_and(|now| now.dated_by == DatedBy::Offboarding && now.is_live())
            {
                grant.status = grant.status.max(Status::on(model.today, grant.expires));
                self.grants.put(grant);
            }
        }
    }
}
