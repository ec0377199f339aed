//! CSV that is safe to open in a spreadsheet.

/// A spreadsheet that is set to split at these pays no heed to our quotes.
const OTHER_SEPARATORS: [char; 4] = [';', '\t', '\r', '\n'];
/// The full-width ones count in East Asian versions.
const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// One line, in which nothing runs as a formula.
pub fn line<'a>(cells: impl IntoIterator<Item = &'a str>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    writer.write_record(cells.into_iter().map(as_text))?;
    writer.into_inner().map_err(|error| error.into_error())
}

/// Puts an apostrophe wherever a formula could begin.
fn as_text(cell: &str) -> String {
    let mut text = String::with_capacity(cell.len());
    if cell.starts_with(['\t', '\r']) {
        text.push('\'');
    }
    for part in cell.split_inclusive(OTHER_SEPARATORS) {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if start.starts_with(FORMULA_SIGNS) {
            text.push('\'');
        }
        text.push_str(part);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_way_of_splitting_a_cell_gives_a_formula() {
        let cases = [
            ("=1+1", "'=1+1"),
            ("Novak;=1+1;", "Novak;'=1+1;"),
            ("a; \"@SUM(1)\"", "a;' \"@SUM(1)\""),
            ("a\t+1\n-2", "a\t'+1\n'-2"),
            ("＝1", "'＝1"),
            ("Novak-Smith; ann@example.org", "Novak-Smith; ann@example.org"),
        ];
        for (cell, expected) in cases {
            assert_eq!(as_text(cell), expected);
        }
    }
}
