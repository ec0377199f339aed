use chrono::NaiveDate;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

use super::BadValue;
use crate::date::{self, DateFormat, Reading};
use crate::mapping::Slot;
use crate::text::quote;
use crate::{Invalid, Mapping, Place, ReadError};

const DATE_SLOTS: [Slot; 3] = [Slot::Expires, Slot::ValidUntil, Slot::ValidFrom];

/// What one read's dates tell the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct DateMemory {}

/// Reads all the date fields of a source.
#[derive(Debug, Clone, Default)]
pub(crate) struct DateColumns([DateColumn; DATE_SLOTS.len()]);

impl DateColumns {
    pub(crate) fn after(_last: &DateMemory) -> Self {
        Self::default()
    }

    /// `name` is the source's own name for the field, and `format` is `date_format`.
    pub(super) fn read(
        &mut self,
        slot: Slot,
        name: &str,
        text: &str,
        format: Option<&DateFormat>,
        zone: Tz,
        place: &Place,
    ) -> Result<Option<NaiveDate>, BadValue> {
        let known = DateFormat::of_attribute(name).filter(|_| text.parse::<i64>().is_ok());
        let [expires, valid_until, valid_from] = &mut self.0;
        let column = match slot {
            Slot::Expires => expires,
            Slot::ValidUntil => valid_until,
            _ => valid_from,
        };
        column.read(text, known.as_ref().or(format), zone, place)
    }

    /// Whether the source has to be read again, with these columns.
    pub(super) fn guessed_wrong(&mut self, mapping: &Mapping) -> Result<bool, ReadError> {
        let mut wrong = false;
        for (column, slot) in self.0.iter_mut().zip(DATE_SLOTS) {
            wrong |= column.guessed_wrong(mapping.name(slot).unwrap_or_default())?;
        }
        Ok(wrong)
    }

    /// What the preview shows, as pairs of what and value.
    pub(super) fn detected(&self) -> Vec<(&'static str, &'static str)> {
        let columns = self.0.iter().zip(DATE_SLOTS);
        columns.filter_map(|(column, slot)| Some((slot.key(), column.order()?))).collect()
    }

    pub(super) fn memory(&self) -> DateMemory {
        DateMemory {}
    }
}

/// Reads one date field, and learns from all its values whether day or month comes first.
#[derive(Debug, Clone, Default)]
pub(crate) struct DateColumn {
    /// A value that can only be read day first, as a message names it.
    day_first: Option<String>,
    month_first: Option<String>,
    /// A value that was read day first before anything settled the order.
    guessed: Option<String>,
}

impl DateColumn {
    pub(super) fn read(
        &mut self,
        text: &str,
        format: Option<&DateFormat>,
        zone: Tz,
        place: &Place,
    ) -> Result<Option<NaiveDate>, BadValue> {
        let example = || format!("{} ({place})", quote(text));
        match date::read(text, format, zone).map_err(BadValue::Record)? {
            Reading::None => Ok(None),
            Reading::Date(date) => Ok(Some(date)),
            Reading::NeedsFormat => Err(BadValue::Read(
                ReadError::new(format!("the date {} can be read in more than one way", example()))
                    .hint("set date_format to a pattern like \"%d/%m/%y\", or to excel, unix, unix-ms, days or filetime"),
            )),
            Reading::Slashed { day_first, month_first } => {
                match (day_first, month_first) {
                    (Some(_), None) => _ = self.day_first.get_or_insert_with(example),
                    (None, Some(_)) => _ = self.month_first.get_or_insert_with(example),
                    _ if day_first == month_first || self.month_first.is_some() => {}
                    _ => _ = self.guessed.get_or_insert_with(example),
                }
                let date = if self.month_first.is_some() { month_first.or(day_first) } else { day_first };
                date.map(Some).ok_or_else(|| BadValue::Record(Invalid(format!("{} is not a date", quote(text)))))
            }
        }
    }

    /// Whether a guess turned out wrong, so that the source has to be read again.
    pub(super) fn guessed_wrong(&mut self, field: &str) -> Result<bool, ReadError> {
        let cause = match (&self.day_first, &self.month_first, self.guessed.take()) {
            (Some(day), Some(month), _) => {
                format!("has the day first in {day} but the month first in {month}")
            }
            (None, None, Some(example)) => {
                format!("does not show whether the day or the month comes first in {example}")
            }
            (_, month_first, guessed) => return Ok(month_first.is_some() && guessed.is_some()),
        };
        Err(ReadError::new(format!("{} {cause}", quote(field)))
            .hint("set date_format = \"%d/%m/%Y\" or date_format = \"%m/%d/%Y\""))
    }

    pub(super) fn order(&self) -> Option<&'static str> {
        let day_first = self.day_first.as_ref().map(|_| "day first");
        day_first.or(self.month_first.as_ref().map(|_| "month first"))
    }
}
