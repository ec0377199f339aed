//! A file without its last line end may be whole, or cut inside its last value. What is stored tells which.

use super::{Planned, Untrusted};
use crate::{Edit, GroupId, GroupPath, Login, Model, OpenEnd, OpenValue, Origin, Person, SourceId};

fn cut_off(end: &OpenEnd, short: impl ToString, long: impl ToString) -> Result<(), Untrusted> {
    Err(Untrusted::CutOff {
        place: end.place.clone(),
        short: short.to_string(),
        long: long.to_string(),
    })
}

pub(super) fn check_id(
    end: Option<&OpenEnd>,
    people: &[Person],
    source: SourceId,
) -> Result<(), Untrusted> {
    let Some(end @ OpenEnd { value: OpenValue::Id(login, id), .. }) = end else { return Ok(()) };
    let person = people.iter().find(|person| person.login == *login);
    match person.and_then(|person| person.links.find(source)?.id.as_ref()) {
        Some(known) if id.is_start_of(known) && !id.is_respelling_of(known) => {
            cut_off(end, id, known)
        }
        _ => Ok(()),
    }
}

pub(super) fn check_edits(
    end: Option<&OpenEnd>,
    planned: &[Planned],
    source: SourceId,
    model: &Model,
) -> Result<(), Untrusted> {
    let Some(end) = end else { return Ok(()) };
    let edit_of = |login: &Login| {
        planned.iter().map(|planned| &planned.edit).find(|edit| edit.after.login == *login)
    };
    match &end.value {
        OpenValue::Groups(login, paths) => {
            let Some(edit) = edit_of(login) else { return Ok(()) };
            let gained =
                only_in(&edit.after, &edit.before, source).map(|group| model.tree.path(group));
            for short in gained.filter(|path| paths.contains(path)) {
                let mut lost =
                    only_in(&edit.before, &edit.after, source).map(|group| model.tree.path(group));
                if let Some(long) = lost.find(|long| is_shortened(short, long)) {
                    return cut_off(end, short, long);
                }
            }
        }
        OpenValue::Login(login) => {
            let Some(edit) = edit_of(login) else { return Ok(()) };
            let gained: Vec<GroupId> = only_in(&edit.after, &edit.before, source).collect();
            let was_meant = |other: &Edit| {
                let is_longer = other.before.login != *login
                    && other.before.login.as_str().starts_with(login.as_str());
                let hands_over = || {
                    only_in(&other.before, &other.after, source)
                        .any(|group| gained.contains(&group))
                };
                is_longer && (other.after.login == *login || hands_over())
            };
            if let Some(Planned { edit: other, .. }) =
                planned.iter().find(|other| was_meant(&other.edit))
            {
                return cut_off(end, login, &other.before.login);
            }
        }
        OpenValue::Id(..) => {}
    }
    Ok(())
}

/// The groups in which the source has a grant in one state of a person, and not in the other.
fn only_in<'a>(
    one: &'a Person,
    other: &'a Person,
    source: SourceId,
) -> impl Iterator<Item = GroupId> {
    let origin = Origin::Source(source);
    let groups = one
        .grants
        .iter()
        .filter(move |grant| grant.origin == origin && grant.is_live())
        .map(|grant| grant.group);
    groups.filter(move |&group| other.live_grant(group, origin).is_none())
}

/// Whether one path is the other with a piece left out. The template may go on after the cut value.
fn is_shortened(short: &GroupPath, long: &GroupPath) -> bool {
    let short = short.key();
    let long = long.key();
    let separators = short.char_indices().filter(|(_, c)| !c.is_alphanumeric()).map(|(at, _)| at);
    let mut halves = separators.chain([short.len()]).filter_map(|at| short.split_at_checked(at));
    short.len() < long.len()
        && halves.any(|(head, tail)| long.starts_with(head) && long.ends_with(tail))
}
