use std::str::FromStr;

use chrono::NaiveDate;
use foldhash::HashMap;

use super::{BadValue, Collector, DATE_SLOTS, Record, check_not_mangled};
use crate::date::day_after;
use crate::mapping::Slot;
use crate::text::{one_line, quote};
use crate::{ExternalId, Invalid, ListedPerson, Loa, Login, Place, ReadError, Unusable};

const LONGEST_DETAIL: usize = 1024;

/// A listed person, with the date that one record gave them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PersonRef {
    pub(super) index: u32,
    pub(super) expires: Option<NaiveDate>,
}

/// What became of a person's record.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Taken {
    Person(PersonRef),
    FilteredOut,
    Unusable,
}

impl Taken {
    pub(crate) fn person(self) -> Option<PersonRef> {
        match self {
            Self::Person(person) => Some(person),
            Self::FilteredOut | Self::Unusable => None,
        }
    }
}

impl Collector<'_> {
    /// Takes a person's record. Gives nothing if it is unusable or does not count yet.
    pub(crate) fn person(
        &mut self,
        place: Place,
        record: &impl Record,
    ) -> Result<Taken, ReadError> {
        self.count_record()?;
        match self.read_person(&place, record) {
            Ok(person) => Ok(person.map_or(Taken::FilteredOut, Taken::Person)),
            Err(BadValue::Read(error)) => Err(error),
            Err(BadValue::Record(reason)) => {
                self.skip_record(place, reason, record);
                Ok(Taken::Unusable)
            }
        }
    }

    fn read_person(
        &mut self,
        place: &Place,
        record: &impl Record,
    ) -> Result<Option<PersonRef>, BadValue> {
        let login: Login = self.single(record, Slot::Login)?.ok_or_else(|| {
            Invalid(format!(
                "it has no login in {}",
                quote(self.mapping.name(Slot::Login).unwrap_or_default())
            ))
        })?;
        let id: Option<ExternalId> = self.single(record, Slot::Id)?;
        let mut loa = None;
        for value in self.values(record, Slot::Loa)? {
            loa = loa.max(Some(value.parse::<Loa>()?));
        }
        let [expires, valid_until, valid_from] = self.dates(place, record)?;
        if valid_from.is_some_and(|from| from > self.context.today) {
            self.not_yet_valid += 1;
            return Ok(None);
        }
        let index = self.enter(login, id, place);
        // A name or an address decides nothing, so a bad one costs nobody their record.
        let [name, email] =
            [Slot::Name, Slot::Email].map(|slot| self.values(record, slot).unwrap_or_default());
        let detail = |values: &super::Texts| {
            values
                .first()
                .filter(|text| text.len() <= LONGEST_DETAIL)
                .map(|text| one_line(text).into())
        };
        if let Some(person) = self.listing.people.get_mut(index as usize) {
            person.name = person.name.take().or_else(|| detail(&name));
            person.email = person.email.take().or_else(|| detail(&email));
            person.loa = person.loa.max(loa);
        }
        let expires = expires.into_iter().chain(valid_until.map(day_after)).min();
        Ok(Some(PersonRef { index, expires }))
    }

    /// The one value of a slot. Several different ones leave it open who is meant.
    fn single<T>(&mut self, record: &impl Record, slot: Slot) -> Result<Option<T>, Invalid>
    where
        T: FromStr<Err = Invalid> + PartialEq,
    {
        let mut found = None;
        for text in self.values(record, slot)? {
            check_not_mangled(&text)?;
            let value = text.parse()?;
            if found.as_ref().is_some_and(|first| *first != value) {
                return Err(Invalid(format!("it has several values for {}", slot.key())));
            }
            found = Some(value);
        }
        Ok(found)
    }

    fn dates(
        &mut self,
        place: &Place,
        record: &impl Record,
    ) -> Result<[Option<NaiveDate>; 3], BadValue> {
        let mut dates = [None; 3];
        for (position, slot) in DATE_SLOTS.into_iter().enumerate() {
            let Some(name) = self.mapping.name(slot) else { continue };
            let values = self.values(record, slot)?;
            if values.len() > 1 {
                return Err(Invalid(format!("it has several values for {}", slot.key())).into());
            }
            let Some(text) = values.first() else { continue };
            let format = self.mapping.date_format.as_ref();
            dates[position] =
                self.dates.read(slot, name, text, format, self.context.zone, place)?;
        }
        Ok(dates)
    }

    /// Finds or adds the entry for a login and id. A record without an id fits any.
    fn enter(&mut self, login: Login, id: Option<ExternalId>, place: &Place) -> u32 {
        let people = &mut self.listing.people;
        let entries = self.logins.entry(login.clone()).or_default();
        // Two ids are a conflict already, so a long list need not be searched.
        for &index in entries.iter().take(16) {
            let Some(known) = people.get_mut(index as usize) else { continue };
            if known.id.is_none() || id.is_none() || known.id == id {
                known.id = known.id.take().or(id);
                return index;
            }
        }
        let index = people.len() as u32;
        entries.push(index);
        let place = place.clone();
        people.push(ListedPerson {
            login,
            id,
            name: None,
            email: None,
            loa: None,
            place,
            grants: Vec::new(),
        });
        index
    }

    /// Such a name or address decides nothing and is kept, but mail to it will go astray.
    pub(super) fn note_damaged_details(&mut self) {
        let mut damaged = self.listing.people.iter().filter(|person| {
            let mut details = person.name.iter().chain(&person.email);
            details.any(|text| text.contains(char::REPLACEMENT_CHARACTER))
        });
        let Some(first) = damaged.next() else { return };
        let others = match damaged.count() {
            0 => String::new(),
            count => format!(", and of {count} more,"),
        };
        let (place, login) = (&first.place, quote(first.login.as_str()));
        self.note(format!(
            "{place}: the name or address of {login}{others} holds a damaged character"
        ));
    }

    /// One id under two logins could be a rename either way, so neither is used.
    pub(super) fn skip_shared_ids(&mut self) {
        let people = &self.listing.people;
        let mut first_with: HashMap<&ExternalId, usize> = HashMap::default();
        let mut rivals: HashMap<usize, Login> = HashMap::default();
        for (index, person) in people.iter().enumerate() {
            let first =
                person.id.as_ref().map_or(index, |id| *first_with.entry(id).or_insert(index));
            if people[first].login != person.login {
                rivals.insert(first, person.login.clone());
                rivals.insert(index, people[first].login.clone());
            }
        }
        if rivals.is_empty() {
            return;
        }
        for (index, person) in std::mem::take(&mut self.listing.people).into_iter().enumerate() {
            match rivals.get(&index) {
                None => self.listing.people.push(person),
                Some(rival) => self.listing.unusable.push(Unusable {
                    reason: format!("{} has the same id as {rival}", person.login),
                    place: person.place,
                    logins: vec![person.login],
                    id: person.id,
                }),
            }
        }
    }
}
