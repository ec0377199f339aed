use csv::StringRecord;

use super::decode::{Decoded, decode};
use super::header::Header;
use super::{Delimiter, Encoding, quotes};
use crate::collector::{Collector, Record, Values};
use crate::mapping::{Input, Resolved};
use crate::text::{quote, trim};
use crate::{Invalid, Mapping, Place, ReadError};

struct Row<'a> {
    cells: &'a StringRecord,
    columns: &'a Resolved<usize>,
}

impl Record for Row<'_> {
    fn values(&self, input: &Input) -> Result<Values<'_>, Invalid> {
        let mut values = Values::new();
        if let Some(cell) = self.columns.get(input).and_then(|&column| self.cells.get(column)) {
            values.push(cell.into());
        }
        Ok(values)
    }
}

pub(super) fn reader<R: std::io::Read>(input: R, delimiter: Delimiter) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter.0)
        .has_headers(false)
        .flexible(true)
        .from_reader(input)
}

/// Reads one whole table into the collector, and shows `each_row` the text of every record.
pub(crate) fn read_table(
    bytes: Vec<u8>,
    encoding: Option<Encoding>,
    delimiter: Option<Delimiter>,
    collector: &mut Collector,
    mut each_row: impl FnMut(&str),
) -> Result<(), ReadError> {
    let mapping = collector.mapping;
    let decoded = decode(bytes, encoding)?;
    if trim(&decoded.text).is_empty() {
        return Err(ReadError::new("it is empty").hint("even a table without rows has a header"));
    }
    let header = Header::find(&decoded.text, delimiter, mapping)?;
    let columns = header.columns(mapping)?;
    if collector.survey.offered.is_empty() {
        collector.detected("encoding", decoded.encoding);
        collector.detected("delimiter", header.delimiter);
        collector.detected("header", Place::Line(header.lines_above + 1));
        collector.survey.offered.extend(header.names.iter().cloned());
    }
    if decoded.rival.is_none() && decoded.text.contains(char::REPLACEMENT_CHARACTER) {
        collector.note(format!("some bytes are not {}, and were replaced", decoded.encoding));
    }
    let width = header.names.len();
    let text = quotes::check(
        &decoded.text[header.offset..],
        header.delimiter,
        width,
        header.lines_above + 1,
    )?;
    let mut rows = reader(text.as_bytes(), header.delimiter);
    let mut cells = StringRecord::new();
    let mut is_header = true;
    loop {
        let (start, line) = (rows.position().byte() as usize, rows.position().line());
        let rest = &text.as_bytes()[start..];
        let blank_lines = rest.iter().take_while(|&&byte| byte == b'\n').count();
        let place = Place::Line(header.lines_above + line + blank_lines as u64);
        if !rows
            .read_record(&mut cells)
            .map_err(|error| ReadError::new(error.to_string()).at(&place))?
        {
            return Ok(());
        }
        let end = rows.position().byte() as usize;
        collector
            .limits()
            .check_row(end - start - blank_lines)
            .map_err(|error| error.at(&place))?;
        let blank = cells.iter().all(|cell| trim(cell).is_empty());
        if std::mem::take(&mut is_header) || blank || header.is_repeated_by(&cells) {
            continue;
        }
        each_row(cells.as_slice());
        if cells.len() < width && end == text.len() && !text.ends_with('\n') {
            return Err(ReadError::new(format!(
                "it is cut off: {place} stops after {} of {width} cells",
                cells.len()
            )));
        }
        if cells.len() < width || cells.iter().skip(width).any(|cell| !trim(cell).is_empty()) {
            if cells.iter().any(|cell| cell.contains('\n')) {
                return Err(quotes::unclosed(&place));
            }
            // The cells have shifted, so any of them may be the login.
            let reason = format!("it has {} cells, but the header has {width}", cells.len());
            collector.malformed(place, reason, &cells)?;
            continue;
        }
        if is_totals(&cells) && text[end..].chars().all(|c| !c.is_alphanumeric()) {
            let reason = "it looks like a row of totals".to_owned();
            collector.malformed(place, reason, &cells)?;
            continue;
        }
        let row = Row { cells: &cells, columns: &columns };
        check_certain(&row, &decoded, mapping).map_err(|error| error.at(&place))?;
        if collector.context.survey {
            for (name, cell) in header.names.iter().zip(&cells) {
                collector.sample(name, cell);
            }
        }
        if end == text.len() && !text.ends_with('\n') {
            collector
                .open_record(place, &row, |input| columns.get(input) == Some(&(cells.len() - 1)))?;
        } else {
            collector.record(place, &row)?;
        }
    }
}

/// Below the data, such a row would otherwise admit the login "total".
fn is_totals(cells: &StringRecord) -> bool {
    const LABELS: [&str; 6] = ["total", "totals", "grand total", "celkem", "gesamt", "summe"];
    let mut filled = cells.iter().map(trim).filter(|cell| !cell.is_empty());
    let label = filled.next().unwrap_or_default().trim_end_matches(':');
    LABELS.iter().any(|known| known.eq_ignore_ascii_case(label))
        && filled.all(|cell| !cell.contains(char::is_alphabetic))
}

/// Fails where a guess at the encoding would decide a login, a group or a date.
fn check_certain(row: &Row, decoded: &Decoded, mapping: &Mapping) -> Result<(), ReadError> {
    if decoded.doubtful.is_empty() {
        return Ok(());
    }
    let deciding = mapping.inputs().iter().filter(|input| input.decides_access());
    let mut cells = deciding.filter_map(|input| row.cells.get(*row.columns.get(input)?));
    let Some(cell) =
        cells.find(|cell| cell.contains(|c| decoded.doubtful.binary_search(&c).is_ok()))
    else {
        return Ok(());
    };
    let encoding = decoded.encoding;
    Err(match decoded.rival {
        Some(rival) => {
            let bytes = encoding.0.encode(cell).0;
            let other = rival.0.decode_without_bom_handling(&bytes).0;
            ReadError::new(format!(
                "a value reads {} in {encoding} but {} in {rival}",
                quote(cell),
                quote(&other)
            ))
            .hint(format!(
                "set encoding = \"{encoding}\" or encoding = \"{rival}\", or save the file as UTF-8"
            ))
        }
        None => ReadError::new(format!("{} has bytes that are not {encoding}", quote(cell)))
            .hint("mend that value, or set encoding to what the file is really in"),
    })
}
