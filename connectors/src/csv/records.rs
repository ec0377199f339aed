//! Gives a table's rows to the collector.

use csv::StringRecord;

use super::{
    Bounds, Certainty, CutCheck, Delimiter, Encoding, Header, Holds, Layout, Row, RowKind, Table,
    value_of,
};
use crate::collector::{Collector, Record, Values};
use crate::date::DayOrder;
use crate::mapping::{Input, Resolved, Slot};
use crate::{Invalid, Mapping, Place, ReadError};

struct Cells<'a> {
    cells: &'a StringRecord,
    columns: &'a Resolved<usize>,
}

impl Cells<'_> {
    fn get(&self, input: &Input) -> Option<&str> {
        self.cells.get(*self.columns.get(input)?).map(value_of)
    }
}

impl Record for Cells<'_> {
    fn values(&self, input: &Input) -> Result<Values<'_>, Invalid> {
        let mut values = Values::new();
        if let Some(cell) = self.get(input) {
            values.push(cell.into());
        }
        Ok(values)
    }
}

/// Reads one whole table into the collector, and shows `each_row` the text of every record.
pub(crate) fn read_table(
    bytes: Vec<u8>,
    encoding: Option<Encoding>,
    delimiter: Option<Delimiter>,
    collector: &mut Collector,
    each_row: impl FnMut(&str),
) -> Result<(), ReadError> {
    collect(bytes, Layout { encoding, delimiter, ..Layout::default() }, collector, each_row)
}

pub(super) fn collect(
    bytes: Vec<u8>,
    layout: Layout,
    collector: &mut Collector,
    mut each_row: impl FnMut(&str),
) -> Result<(), ReadError> {
    let mapping = collector.mapping;
    let bounds = Bounds { limits: collector.limits(), deadline: collector.deadline };
    let wanted: Vec<&str> = mapping.inputs().iter().map(|input| input.name.as_str()).collect();
    let mut table = Table::open(bytes, layout, &wanted, bounds)?;
    let columns = find_columns(&table.header, mapping)?;
    report_on(&table, collector);

    let last_column = table.header.width().saturating_sub(1);
    let holds = what_holds(last_column, &columns, mapping);
    let open_cell = table.body.open_cell().zip(holds);
    let mut records = Records {
        header: &table.header,
        certainty: &table.certainty,
        columns,
        last_column,
        cut: open_cell.map(|(cell, holds)| CutCheck::new(cell, holds)),
        last_row: holds.map(|_| String::new()),
        needs_day_order: mapping.date_format.is_none() && mapping.inputs().iter().any(is_date),
    };
    let warning = table.body.for_each_row(&table.header, bounds, |row| {
        if !matches!(row.kind, RowKind::Furniture(_)) {
            each_row(row.cells.as_slice());
        }
        records.take(row, collector)
    })?;
    if let Some(warning) = warning {
        collector.warn(warning);
    }
    collector.memory.last_row = records.last_row.as_deref().map(checksum);
    Ok(())
}

fn find_columns(header: &Header, mapping: &Mapping) -> Result<Resolved<usize>, ReadError> {
    mapping.resolve(|input| {
        if let Some(column) = header.position(&input.name)? {
            return Ok(column);
        }
        let error = header.missing(&input.name, |near| input.did_you_mean(near));
        let lacks_all = mapping.inputs().iter().all(|input| header.count_of(&[&input.name]) == 0);
        if lacks_all && mapping.inputs().len() > 1 && header.width() > 1 {
            return Err(error.hint("if a file has no header, name its columns in columns = [...]"));
        }
        Err(error)
    })
}

fn report_on(table: &Table, collector: &mut Collector) {
    // Of a list in several pages, the first speaks for all.
    if collector.survey.offered.is_empty() {
        for (what, value) in &table.detected {
            collector.detected(what, value);
        }
        collector.survey.offered.extend(table.header.names.iter().cloned());
    }
    for note in &table.notes {
        collector.note(note.clone());
    }
}

fn checksum(row: &str) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(row.as_bytes());
    crc.sum()
}

fn is_date(input: &Input) -> bool {
    matches!(input.slot, Slot::Expires | Slot::ValidUntil | Slot::ValidFrom)
}

/// Nothing for a column whose other rows say nothing of its last, such as that of the logins.
fn what_holds(column: usize, columns: &Resolved<usize>, mapping: &Mapping) -> Option<Holds> {
    let mut holds = None;
    for input in mapping.inputs().iter().filter(|input| columns.get(input) == Some(&column)) {
        match input.slot {
            Slot::Login | Slot::Id | Slot::Key | Slot::Name | Slot::Email => return None,
            Slot::Group => holds = holds.or(Some(Holds::Groups)),
            _ if is_date(input) => holds = Some(Holds::Dates),
            _ => {}
        }
    }
    holds
}

/// What it takes to turn one table's rows into records.
struct Records<'a> {
    header: &'a Header,
    certainty: &'a Certainty,
    columns: Resolved<usize>,
    last_column: usize,
    cut: Option<CutCheck>,
    /// The latest record, where `cut` may doubt it in another read.
    last_row: Option<String>,
    needs_day_order: bool,
}

impl Records<'_> {
    fn take(&mut self, row: Row, collector: &mut Collector) -> Result<(), ReadError> {
        let Row { place, cells, kind } = row;
        let is_open = match kind {
            RowKind::Furniture(reason) => return collector.malformed(place, reason.to_owned(), []),
            RowKind::Malformed(reason) => return collector.malformed(place, reason, cells),
            RowKind::Record => false,
            RowKind::OpenRecord => true,
        };
        if let Some(cut) = &mut self.cut {
            if !is_open {
                cut.see(cells.get(self.last_column).unwrap_or_default());
            } else if let Some(reason) = cut.reason()
                && collector.last.last_row != Some(checksum(cells.as_slice()))
            {
                return collector.malformed(place, reason, cells);
            }
        }
        if let Some(last_row) = &mut self.last_row {
            cells.as_slice().clone_into(last_row);
        }
        let record = self.examine(&place, cells, collector)?;
        if is_open {
            let is_last = |input: &Input| self.columns.get(input) == Some(&self.last_column);
            return collector.open_record(place, &record, is_last);
        }
        collector.record(place, &record)
    }

    /// Learns what a row says of the whole file, and fails if its encoding is in doubt.
    fn examine<'r>(
        &'r self,
        place: &Place,
        cells: &'r StringRecord,
        collector: &mut Collector,
    ) -> Result<Cells<'r>, ReadError> {
        let record = Cells { cells, columns: &self.columns };
        if !self.certainty.is_full() {
            let deciding = collector.mapping.inputs().iter().filter(|input| input.decides_access());
            for cell in deciding.filter_map(|input| record.get(input)) {
                self.certainty.check(cell).map_err(|error| error.at(place))?;
            }
        }
        if self.needs_day_order {
            for order in cells.iter().filter_map(DayOrder::shown_by) {
                collector.saw_day_order(order);
            }
        }
        if collector.context.survey {
            for (name, cell) in self.header.names.iter().zip(cells) {
                collector.sample(name, value_of(cell));
            }
        }
        Ok(record)
    }
}
