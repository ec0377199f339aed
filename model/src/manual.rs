//! What a manager does to one person's grants. Each gives the person as they would be after it.

use super::{DatedBy, Expiry, Grant, GroupId, Model, Origin, Person, Reason, Refusal};

/// Gives a direct grant, dated by the rules unless `expires` is given.
pub fn add(
    person: &Person,
    group: GroupId,
    expires: Option<Expiry>,
    renew: bool,
    model: &Model,
) -> Result<Person, Refusal> {
    let (tree, loa) = (&model.tree, person.loa());
    let held = [Origin::Direct, Origin::Implied]
        .into_iter()
        .find_map(|origin| person.grants.find((group, origin)).filter(|it| it.is_live()));
    let by_hand = expires.map(|expires| (expires, DatedBy::Hand));
    person.revised(model, |after| {
        if let Some(valid) = held.filter(|grant| grant.is_valid()) {
            if valid.origin == Origin::Implied {
                let ordinary = Grant { origin: Origin::Direct, ..*valid };
                after.receive(
                    by_hand.map_or(ordinary, |date| {
                        Grant::new(group, Origin::Direct, date, model.today)
                    }),
                );
            }
            return Ok(());
        }
        if !renew && (held.is_some() || person.is_offboarded(group)) {
            let what = if held.is_some() {
                "has an expired direct grant in"
            } else {
                "was offboarded from"
            };
            let sentence = format!(
                "{} {what} {}; --renew gives a new grant all the same",
                person.login,
                tree.path(group)
            );
            return Err(Refusal::new(Reason::Expired, sentence));
        }
        tree.admit(group, loa)?;
        let by_rules = |group| tree.rules(group).first_date(loa, model.today);
        after.receive(Grant::new(
            group,
            Origin::Direct,
            by_hand.unwrap_or_else(|| by_rules(group)),
            model.today,
        ));
        let vo = tree.vo(group);
        if !after.grants.iter().any(|grant| grant.group == vo && grant.is_direct()) {
            after.grants.put(Grant::new(vo, Origin::Implied, by_rules(vo), model.today));
        }
        Ok(())
    })
}

/// Takes away the direct grants in a group and below it.
pub fn remove(person: &Person, group: GroupId, model: &Model) -> Result<Person, Refusal> {
    person.revised(model, |after| {
        let taken = after.take_away(person, model, |grant| {
            grant.is_direct() && model.tree.is_within(grant.group, group)
        });
        if taken.is_empty() {
            Err(no_grant(person, group, "no direct grant in or below", model))
        } else {
            Ok(())
        }
    })
}

/// Lets a left-over grant go, and with it what it holds back.
pub fn release(person: &Person, group: GroupId, model: &Model) -> Result<Person, Refusal> {
    person.revised(model, |after| {
        let taken = after.grants.take_all(|grant| grant.group == group && !grant.is_live());
        if taken.is_empty() {
            Err(no_grant(person, group, "no left-over grant in", model))
        } else {
            Ok(())
        }
    })
}

/// The latest date among the grants that an extension would cover.
pub fn extensible_date(person: &Person, group: GroupId, model: &Model) -> Result<Expiry, Refusal> {
    let live = live_grants(person, group, model)?;
    live.iter()
        .filter(|grant| grant.dated_by != DatedBy::Source)
        .map(|grant| grant.expires)
        .max()
        .ok_or_else(|| {
            let sources: Vec<&str> =
                live.iter().map(|grant| model.sources.label(grant.origin)).collect();
            let sentence =
                format!("the date comes from {}, and has to change there", sources.join(" and "));
            Refusal::new(Reason::DatedBySource, sentence).within(model.tree.path(group))
        })
}

pub fn extend(person: &Person, group: GroupId, model: &Model) -> Result<Person, Refusal> {
    let current = extensible_date(person, group, model)?;
    let extended = model.tree.rules(group).extend(person.loa(), current, model.today);
    let (expires, dated_by) = extended.map_err(|refusal| refusal.within(model.tree.path(group)))?;
    person.revised(model, |after| {
        for grant in after
            .grants
            .iter_mut()
            .filter(|it| it.group == group && it.is_live() && it.dated_by != DatedBy::Source)
        {
            if expires > current && expires > grant.expires {
                (grant.expires, grant.dated_by) = (expires, dated_by);
            }
            grant.refresh(model.today);
        }
        Ok(())
    })
}

/// Dates all of the person's grants in a group. Unless `now`, the status waits for the pass.
pub fn set_expiry(
    person: &Person,
    group: GroupId,
    expires: Expiry,
    now: bool,
    model: &Model,
) -> Result<Person, Refusal> {
    live_grants(person, group, model)?;
    person.revised(model, |after| {
        for mut grant in after.grants.take_all(|grant| grant.group == group && grant.is_live()) {
            if expires != grant.expires {
                grant.dated_by =
                    if expires < grant.expires { DatedBy::Shortened } else { DatedBy::Hand };
                grant.expires = expires;
            }
            if grant.origin == Origin::Implied {
                grant.origin = Origin::Direct;
            }
            if now {
                grant.refresh(model.today);
            }
            after.grants.put(grant);
        }
        Ok(())
    })
}

fn live_grants<'a>(
    person: &'a Person,
    group: GroupId,
    model: &Model,
) -> Result<Vec<&'a Grant>, Refusal> {
    let live: Vec<&Grant> = person.counted(group).iter().filter(|grant| grant.is_live()).collect();
    if live.is_empty() { Err(no_grant(person, group, "no grant in", model)) } else { Ok(live) }
}

fn no_grant(person: &Person, group: GroupId, lacking: &str, model: &Model) -> Refusal {
    let mut sentence = format!("{} has {lacking} {}", person.login, model.tree.path(group));
    for (index, grant) in person.grants_within(group, &model.tree).enumerate() {
        let lead = if index == 0 { "; the membership comes from:" } else { "" };
        sentence += &format!(
            "{lead}\n  {} ({}; {grant})",
            model.tree.path(grant.group),
            model.sources.label(grant.origin)
        );
    }
    Refusal::new(Reason::NoGrant, sentence)
}

/// What a manager should know after acting on `group`.
pub fn warnings(person: &Person, group: GroupId, model: &Model) -> Vec<String> {
    let (tree, path) = (&model.tree, model.tree.path(group));
    let grants = person.counted(group);
    let mut warnings = Vec::new();
    if let Some(block) =
        grants.iter().filter(|grant| grant.is_valid()).find_map(|grant| person.block(grant, tree))
    {
        warnings.push(format!(
            "the grant in {path} gives no access: it is held back by {}",
            block.describe(model)
        ));
    }
    let Some(ends) =
        grants.iter().map(|grant| grant.expires).max().filter(|_| tree.group(group).policy.cascade)
    else {
        return warnings;
    };
    let outlasting = person
        .grants_within(group, tree)
        .filter(|it| it.group != group && it.is_valid() && it.expires > ends);
    let mut below: Vec<&str> = outlasting.map(|grant| tree.path(grant.group).as_str()).collect();
    below.dedup();
    if !below.is_empty() {
        warnings.push(format!(
            "from {ends}, the lapsed grant in {path} will hold back {}",
            below.join(", ")
        ));
    }
    warnings
}
