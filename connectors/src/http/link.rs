//! The `Link` header (RFC 8288).

use crate::Invalid;
use crate::text::quote;

/// The target of the link whose relation is `next`.
///
/// A header that does not parse is an error, since it may hide a next page.
pub(super) fn next_target(header: &str) -> Result<Option<&str>, Invalid> {
    let malformed = || {
        Invalid(format!(
            "the Link header is malformed near {}",
            quote(header.split('?').next().unwrap_or_default())
        ))
    };
    let mut rest = header;
    loop {
        rest = rest.trim_start_matches([' ', '\t', ',']);
        if rest.is_empty() {
            return Ok(None);
        }
        let (target, after) =
            rest.strip_prefix('<').and_then(|rest| rest.split_once('>')).ok_or_else(malformed)?;
        rest = after.trim_start();
        let (mut relations, mut anchored) = (None, false);
        while let Some(after) = rest.strip_prefix(';') {
            let (name, value, after) = parameter(after.trim_start()).ok_or_else(malformed)?;
            if name.eq_ignore_ascii_case("rel") {
                relations.get_or_insert(value);
            }
            // With an anchor, the link is about some other resource.
            anchored |= name.eq_ignore_ascii_case("anchor") && !value.is_empty();
            rest = after.trim_start();
        }
        if !rest.is_empty() && !rest.starts_with(',') {
            return Err(malformed());
        }
        if !anchored
            && relations
                .is_some_and(|all| all.split_whitespace().any(|it| it.eq_ignore_ascii_case("next")))
        {
            return Ok(Some(target.trim()));
        }
    }
}

/// A parameter's name and value, and the text after it.
fn parameter(text: &str) -> Option<(&str, &str, &str)> {
    let (name, rest) = text.split_at(text.find(['=', ';', ',']).unwrap_or(text.len()));
    let Some(value) = rest.strip_prefix('=').map(str::trim_start) else {
        return Some((name.trim(), "", rest));
    };
    let Some(quoted) = value.strip_prefix('"') else {
        let (value, rest) = value.split_at(value.find([';', ',']).unwrap_or(value.len()));
        return Some((name.trim(), value.trim().trim_matches('\''), rest));
    };
    let mut escaped = false;
    let end = quoted.find(|c| {
        !std::mem::replace(&mut escaped, false) && {
            escaped = c == '\\';
            c == '"'
        }
    })?;
    Some((name.trim(), &quoted[..end], &quoted[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_link_is_found_among_others() {
        for header in [
            r#"</a,b;c>; rel="next""#,
            r#"</x>; rel=prev, </a,b;c>;REL = NEXT"#,
            r#"</x>; title="a, \"b\"; rel=next"; rel=last,</a,b;c>; rel="last next""#,
            r##"</x>; rel=next; anchor="#other", </a,b;c>; hidden; rel=next; rel=prev"##,
        ] {
            assert_eq!(next_target(header), Ok(Some("/a,b;c")), "{header}");
        }
        assert_eq!(next_target(r#"</x>; rel="nextish""#), Ok(None));
        assert!(next_target("/x; rel=next").is_err());
    }

    #[test]
    fn a_written_link_reads_back_whatever_its_title() {
        for text in
            crate::random_texts(6, &["<", ">", ";", ",", "\"", "\\", "rel=next", " ", "é", "="])
        {
            _ = next_target(&text);
            let title = text.replace('\\', "\\\\").replace('"', "\\\"");
            assert_eq!(
                next_target(&format!("</1>; title=\"{title}\", </2>; rel=next")),
                Ok(Some("/2"))
            );
        }
    }
}
