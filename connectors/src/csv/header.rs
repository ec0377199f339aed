use super::Delimiter;
use crate::mapping::{Input, Resolved};
use crate::text::{clean, nearest, quote, trim};
use crate::{Mapping, ReadError};

/// How many lines of title may stand above the header.
const TITLE_LINES: usize = 50;

/// A row that may be the header.
pub(super) struct Header {
    pub(super) delimiter: Delimiter,
    /// Without the empty ones at the end.
    pub(super) names: Vec<String>,
    /// The bytes and lines in front of it.
    pub(super) offset: usize,
    pub(super) lines_above: u64,
    folded: Vec<String>,
}

impl Header {
    /// The first row that has every mapped column, under whichever delimiter gives one.
    pub(super) fn find(
        text: &str,
        stated: Option<Delimiter>,
        mapping: &Mapping,
    ) -> Result<Self, ReadError> {
        let declared = text.lines().next().and_then(declared_delimiter);
        let delimiters = stated.or(declared).map_or(Delimiter::COMMON.to_vec(), |only| vec![only]);
        let mut best: Option<((usize, usize, bool), Self)> = None;
        let mut offset = 0;
        for (lines_above, line) in (0..).zip(text.split_inclusive('\n')).take(TITLE_LINES) {
            mapping
                .limits
                .check_row(line.len())
                .map_err(|error| error.at(format!("line {}", lines_above + 1)))?;
            for &delimiter in &delimiters {
                let row = Self::at(text, offset, lines_above, delimiter);
                let matched = mapping
                    .inputs()
                    .iter()
                    .filter(|input| row.folded.contains(&fold(&input.name)))
                    .count();
                // With one column, rows that a common delimiter divides must not pass as logins.
                let divides = row.names.len() == 1
                    && matched > 0
                    && text[offset..].contains(char::from(delimiter.0));
                let score = (matched, row.names.len(), divides);
                if best.as_ref().is_none_or(|(leading, _)| score > *leading) {
                    best = Some((score, row));
                }
            }
            if best.as_ref().is_some_and(|((matched, ..), _)| *matched == mapping.inputs().len()) {
                break;
            }
            offset += line.len();
        }
        best.map(|(_, header)| header).ok_or_else(|| ReadError::new("it is empty"))
    }

    fn at(text: &str, offset: usize, lines_above: u64, delimiter: Delimiter) -> Self {
        // Bounded, since a title may open a quote that nothing closes.
        let start = std::io::Read::take(&text.as_bytes()[offset..], 1 << 20);
        let mut row = csv::ByteRecord::new();
        if !text[offset..].starts_with('\n') {
            _ = super::rows::reader(start, delimiter).read_byte_record(&mut row);
        }
        let name = |cell| trim(trim(&String::from_utf8_lossy(cell)).trim_matches('"')).to_owned();
        let mut names: Vec<String> = row.iter().map(name).collect();
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        let folded = names.iter().map(|name| fold(name)).collect();
        Self { delimiter, names, offset, lines_above, folded }
    }

    pub(super) fn columns(&self, mapping: &Mapping) -> Result<Resolved<usize>, ReadError> {
        mapping.resolve(|input| {
            let name = input.name.as_str();
            let wanted = fold(name);
            let mut found: Vec<usize> =
                (0..self.names.len()).filter(|&at| self.folded[at] == wanted).collect();
            if found.iter().any(|&at| self.names[at] == name) {
                found.retain(|&at| self.names[at] == name);
            }
            match found[..] {
                [column] => Ok(column),
                [] => Err(self.missing(input)),
                _ => Err(ReadError::new(format!("it has several columns named {}", quote(name)))
                    .hint("rename all but the one that counts")),
            }
        })
    }

    /// Whether a row repeats the header, as in exports that were joined or paginated.
    pub(super) fn is_repeated_by(&self, row: &csv::StringRecord) -> bool {
        let same = |(cell, name): (&str, &String)| {
            let cell = trim(cell);
            if cell.is_ascii() && !cell.contains([' ', '"']) {
                cell.eq_ignore_ascii_case(name)
            } else {
                fold(cell.trim_matches('"')) == *name
            }
        };
        row.len() >= self.folded.len() && row.iter().zip(&self.folded).all(same)
    }

    fn missing(&self, input: &Input) -> ReadError {
        let name = input.name.as_str();
        let error = ReadError::new(format!("it has no column {}", quote(name)));
        if self.names.first().is_some_and(|first| first.starts_with('<')) {
            return error.hint(
                "it is HTML or XML, not CSV: a login page, or a workbook saved as a web page",
            );
        }
        let shown: Vec<String> = self.names.iter().take(60).map(|name| quote(name)).collect();
        let error = error.hint(format!("its columns are: {}", shown.join(", ")));
        match nearest(name, self.names.iter().map(String::as_str)) {
            _ if self.names.len() == 1 && self.folded[0].contains(&fold(name)) => {
                error.hint("if that is several columns, set delimiter")
            }
            Some(near) => error.hint(input.did_you_mean(near)),
            None => error,
        }
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(line: &str) -> Option<Delimiter> {
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    key.eq_ignore_ascii_case("sep=").then(|| rest.get(..1)?.parse().ok())?
}

fn fold(name: &str) -> String {
    clean(name).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}
