//! From a listing to a plan: match records to people, work out each one's update, apply the brake.

mod brake;
mod matching;
mod update;

use crate::{Listing, Place};

pub use brake::{Brake, Hold, Loss};
pub use matching::clashes;
use matching::{Candidate, Matched};
use update::PersonUpdate;

use super::{Edit, GroupId, Login, Model, Person, PersonId, Plan, Refusal, SourceId};

/// One source's listing, with all that planning needs.
pub struct Input {
    pub source: SourceId,
    pub listing: Listing,
    /// The id of each of the listing's groups.
    pub groups: Vec<GroupId>,
    /// Everyone whom the source knows, and everyone whose login it lists.
    pub people: Vec<Person>,
    /// The id for the first new person.
    pub next_person: PersonId,
    pub brake: Option<Brake>,
}

#[derive(Default)]
pub struct Outcome {
    pub plan: Plan,
    pub hold: Option<Hold>,
    /// What approving the hold would do on top of `plan`.
    pub waiting: Plan,
    pub skipped: Vec<Skipped>,
    /// Grants that an LoA rule does not allow.
    pub refused: Vec<(Login, GroupId, Refusal)>,
}

#[derive(Debug, Clone)]
pub struct Skipped {
    pub place: Place,
    pub reason: String,
    pub is_conflict: bool,
}

/// So much of the read is unusable that the rest cannot be trusted.
#[derive(Debug)]
pub struct TooManyUnusable {
    pub skipped: Vec<Skipped>,
    pub records: usize,
}

pub fn plan(input: Input, model: &Model) -> Result<Outcome, TooManyUnusable> {
    let Input { source, listing, groups, people, next_person, brake } = input;
    let valid = brake::ValidGrants::count(&people, source);
    let mut matched = Matched::new(&listing, people, source, next_person);
    let skipped = matched.skipped(&listing, model);
    if skipped.len() > 3 && skipped.len() * 20 > listing.records {
        return Err(TooManyUnusable { skipped, records: listing.records });
    }
    let (mut changing, mut updates) = (std::mem::take(&mut matched.candidates), Vec::new());
    changing.retain(|candidate| {
        let update = PersonUpdate::for_candidate(candidate, &listing, &groups, source, model);
        update.map(|update| updates.push(update)).is_some()
    });
    let empty = listing.empty;
    // The edits take the listing's place in memory.
    drop((listing, matched));

    let mut refused = Vec::new();
    let execute = |(Candidate { person, is_new, .. }, update): (Candidate, &PersonUpdate)| {
        let after = update.execute(&person, source, model, &mut refused);
        Edit { is_new, ..Edit::new(person, after) }
    };
    let edits: Vec<Edit> = changing.into_iter().zip(&updates).map(execute).collect();
    let tripped = brake.and_then(|brake| brake.test(&edits, &valid, empty, source, model));
    let outcome = match tripped {
        Some(tripped) => tripped.split(edits, updates, source, model),
        None => Outcome { plan: edits.into_iter().collect(), ..Outcome::default() },
    };
    Ok(Outcome { skipped, refused, ..outcome })
}
