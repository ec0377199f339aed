//! Values that a spreadsheet has destroyed.

use crate::Invalid;
use crate::text::{quote, trim};

/// Refuses what a spreadsheet leaves where it has lost the real value.
pub(crate) fn check_not_mangled(value: &str) -> Result<(), Invalid> {
    const FORMULA_ERRORS: [&str; 9] =
        ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NULL!", "#NUM!", "#SPILL!", "#ERROR!"];
    let value = trim(value);
    let is_mangled = match value.as_bytes().first() {
        Some(b'#') => FORMULA_ERRORS.contains(&value),
        Some(b'0'..=b'9') => value.contains("E+") && value.replace(',', ".").parse::<f64>().is_ok(),
        _ => false,
    };
    if is_mangled {
        return Err(Invalid(format!(
            "{} is what a spreadsheet left of the real value",
            quote(value)
        )));
    }
    Ok(())
}
