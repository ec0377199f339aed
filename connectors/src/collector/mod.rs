//! Turns records of any kind into a listing.

mod date_column;
mod groups;
mod people;

use std::borrow::Cow;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::limits::Deadline;
use crate::mapping::{Input, Slot};
use crate::text::quote;
use crate::{
    Context, GroupPath, Invalid, Limits, ListedGrant, Listing, Login, Mapping, Memory, Place,
    ReadError, Survey, Unusable,
};
pub(crate) use date_column::{DateColumns, DateMemory};
pub(crate) use groups::{GroupRefs, both_give};
pub(crate) use people::{PersonRef, Taken};

pub(crate) use crate::record::{Item, Record, Value, Values};
type Texts<'a> = SmallVec<[Cow<'a, str>; 2]>;

/// How far a bad value reaches.
enum BadValue {
    Record(Invalid),
    Read(ReadError),
}

impl From<Invalid> for BadValue {
    fn from(invalid: Invalid) -> Self {
        Self::Record(invalid)
    }
}

const DATE_SLOTS: [Slot; 3] = [Slot::Expires, Slot::ValidUntil, Slot::ValidFrom];

pub(crate) struct Collector<'a> {
    pub(crate) mapping: &'a Mapping,
    pub(crate) context: &'a Context,
    pub(crate) last: &'a Memory,
    pub(crate) memory: Memory,
    pub(crate) deadline: Deadline,
    pub(crate) survey: Survey,
    warnings: Vec<String>,
    listing: Listing,
    dates: DateColumns,
    /// The positions in `listing.people` of each login, one for each id.
    logins: HashMap<Login, SmallVec<[u32; 2]>>,
    /// Filled templates as they came, to spare parsing each again.
    spellings: HashMap<Box<str>, u32>,
    paths: HashMap<GroupPath, u32>,
    /// Which of the source's own groups filled each path.
    owners: HashMap<u32, String>,
    /// Bit by bit, the slots that some record had a value for.
    filled: u64,
    grants: usize,
    not_yet_valid: usize,
}

impl<'a> Collector<'a> {
    pub(crate) fn new(
        mapping: &'a Mapping,
        context: &'a Context,
        last: &'a Memory,
        deadline: Deadline,
        dates: DateColumns,
    ) -> Self {
        Self {
            mapping,
            context,
            last,
            memory: Memory::default(),
            deadline,
            survey: Survey::default(),
            warnings: Vec::new(),
            listing: Listing::default(),
            dates,
            logins: HashMap::default(),
            spellings: HashMap::default(),
            paths: HashMap::default(),
            owners: HashMap::default(),
            filled: 0,
            grants: 0,
            not_yet_valid: 0,
        }
    }

    pub(crate) fn limits(&self) -> &'a Limits {
        &self.mapping.limits
    }

    /// Takes a record that names both a person and their groups.
    pub(crate) fn record(&mut self, place: Place, record: &impl Record) -> Result<(), ReadError> {
        match self.fill_template(record) {
            Ok(groups) => match self.person(place, record)?.person() {
                Some(person) => groups.iter().try_for_each(|&group| self.grant(person, group)),
                None => Ok(()),
            },
            Err(reason) => {
                self.count_record()?;
                self.skip_record(place, reason, record);
                Ok(())
            }
        }
    }

    pub(crate) fn grant(&mut self, person: PersonRef, group: u32) -> Result<(), ReadError> {
        self.grants += 1;
        self.limits().check_records(self.grants)?;
        if let Some(listed) = self.listing.people.get_mut(person.index as usize) {
            listed.grants.push(ListedGrant { group, expires: person.expires });
        }
        Ok(())
    }

    /// Makes room for one more grant each time that a person is named, so that no list has to grow.
    pub(crate) fn reserve<'p>(&mut self, people: impl Iterator<Item = &'p PersonRef>) {
        let mut counts = vec![0; self.listing.people.len()];
        people.for_each(|person| counts[person.index as usize] += 1);
        for (listed, count) in self.listing.people.iter_mut().zip(counts) {
            listed.grants.reserve_exact(count);
        }
    }

    /// Counts and skips a record that the connector itself could not take apart.
    pub(crate) fn malformed<'c>(
        &mut self,
        place: Place,
        reason: String,
        cells: impl IntoIterator<Item = &'c str>,
    ) -> Result<(), ReadError> {
        let logins = cells.into_iter().take(64).filter_map(|cell| cell.parse().ok()).collect();
        self.count_record()?;
        self.listing.unusable.push(Unusable { place, reason, logins, id: None });
        Ok(())
    }

    fn skip_record(&mut self, place: Place, reason: Invalid, record: &impl Record) {
        let mut values = |slot| self.values(record, slot).unwrap_or_default();
        let logins = values(Slot::Login).iter().filter_map(|login| login.parse().ok()).collect();
        let id = values(Slot::Id).first().and_then(|id| id.parse().ok());
        self.listing.unusable.push(Unusable { place, reason: reason.0, logins, id });
    }

    fn count_record(&mut self) -> Result<(), ReadError> {
        self.listing.records += 1;
        self.context.progress.set(self.listing.records);
        self.limits().check_records(self.listing.records)
    }

    fn values<'r>(&mut self, record: &'r impl Record, slot: Slot) -> Result<Texts<'r>, Invalid> {
        match self.mapping.inputs().iter().find(|input| input.slot == slot) {
            Some(input) => self.texts(record, input),
            None => Ok(Texts::new()),
        }
    }

    fn texts<'r>(&mut self, record: &'r impl Record, input: &Input) -> Result<Texts<'r>, Invalid> {
        let mut values: Texts = record.values(input)?.into_iter().map(|value| value.text).collect();
        values.retain(|value| !crate::text::trim(value).is_empty());
        if !values.is_empty() {
            self.filled |= 1 << input.index.min(63);
        }
        Ok(values)
    }

    pub(crate) fn open_record(
        &mut self,
        place: Place,
        record: &impl Record,
        _is_last: impl Fn(&Input) -> bool,
    ) -> Result<(), ReadError> {
        self.record(place, record)
    }

    pub(crate) fn fresh(&self) -> Self {
        Self::new(self.mapping, self.context, self.last, self.deadline, self.dates.clone())
    }

    pub(crate) fn seen(&self) -> usize {
        self.listing.records
    }

    pub(crate) fn found_no_groups(&mut self) {
        self.listing.empty = true;
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    pub(crate) fn suggest(&mut self, _why: impl Into<String>, _lines: impl Into<String>) {}

    pub(crate) fn sample(&mut self, _name: &str, _value: &str) {}

    pub(crate) fn detected(&mut self, what: &str, value: impl ToString) {
        self.survey.detected.push((what.to_owned(), value.to_string()));
    }

    pub(crate) fn note(&mut self, note: String) {
        self.listing.notes.push(note);
    }

    /// What the date columns have learned, if that shows an earlier guess to be wrong.
    pub(crate) fn corrected_dates(&mut self) -> Result<Option<DateColumns>, ReadError> {
        let wrong = self.dates.guessed_wrong(self.mapping)?;
        Ok(wrong.then(|| self.dates.clone()))
    }

    pub(crate) fn finish(mut self) -> (Listing, Memory, Vec<String>) {
        for person in &mut self.listing.people {
            // The latest date of a group comes first and stays; no date is the latest of all.
            person.grants.sort_unstable_by_key(|it| (it.group, it.expires.map(std::cmp::Reverse)));
            person.grants.dedup_by_key(|grant| grant.group);
        }
        self.skip_shared_ids();
        self.note_damaged_details();
        for (what, value) in self.dates.detected() {
            self.detected(what, value);
        }
        if self.not_yet_valid > 0 {
            self.detected("records not valid yet", self.not_yet_valid);
        }
        // Outside CSV, a misspelt name looks just like a value that nobody has.
        for input in self.mapping.inputs() {
            if self.filled & (1 << input.index.min(63)) == 0 && !self.listing.people.is_empty() {
                self.note(format!(
                    "no record has a value for {} ({})",
                    quote(&input.name),
                    input.slot.key()
                ));
            }
        }
        self.listing.empty |= self.listing.records == 0;
        self.listing.survey = self.survey;
        self.memory.dates = self.dates.memory();
        (self.listing, self.memory, self.warnings)
    }
}

/// Refuses what a spreadsheet leaves where it has lost the real value.
fn check_not_mangled(value: &str) -> Result<(), Invalid> {
    let value = crate::text::trim(value);
    let formula_error = value.starts_with('#')
        && ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NULL!", "#NUM!", "#SPILL!"]
            .contains(&value);
    let rounded = value.starts_with(|c: char| c.is_ascii_digit())
        && value.contains("E+")
        && value.replace(',', ".").parse::<f64>().is_ok();
    if formula_error || rounded {
        return Err(Invalid(format!(
            "{} is what a spreadsheet left of the real value",
            quote(value)
        )));
    }
    Ok(())
}
