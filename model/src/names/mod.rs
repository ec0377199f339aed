//! Identifiers that are parsed once and valid ever after.

mod group_path;
mod person;

pub use group_path::GroupPath;
pub use person::{ExternalId, Loa, Login, SharedKey};

use crate::Invalid;
use crate::text::quote;

/// Refuses what no identifier may be: empty, endless, or unprintable.
fn check(what: &str, text: &str, longest: usize) -> Result<(), Invalid> {
    let fault = if text.is_empty() {
        return Err(Invalid(format!("the {what} is empty")));
    } else if text.len() > longest {
        format!("is longer than {longest} bytes")
    } else if text.contains(char::is_control) {
        "holds a control character".to_owned()
    } else if text.contains('\u{fffd}') {
        "holds a damaged character".to_owned()
    } else {
        return Ok(());
    };
    Err(Invalid(format!("the {what} {} {fault}", quote(text))))
}
