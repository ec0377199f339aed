//! CSV that is safe to open in a spreadsheet.

/// One line. A cell that would run as a formula gets an apostrophe in front.
pub fn line<'a>(cells: impl IntoIterator<Item = &'a str>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    let is_formula = |cell: &str| {
        cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@'])
    };
    writer.write_record(
        cells
            .into_iter()
            .map(|cell| if is_formula(cell) { format!("'{cell}") } else { cell.to_owned() }),
    )?;
    writer.into_inner().map_err(|error| error.into_error())
}
