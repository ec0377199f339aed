//! Distinguished names, compared as a server would (RFC 4514 and 4518).

use std::fmt::{self, Write};

use unicode_normalization::UnicodeNormalization;

const ALIASES: [(&str, &str, &str); 10] = [
    ("cn", "commonname", "2.5.4.3"),
    ("sn", "surname", "2.5.4.4"),
    ("c", "countryname", "2.5.4.6"),
    ("l", "localityname", "2.5.4.7"),
    ("st", "stateorprovincename", "2.5.4.8"),
    ("o", "organizationname", "2.5.4.10"),
    ("ou", "organizationalunitname", "2.5.4.11"),
    ("uid", "userid", "0.9.2342.19200300.100.1.1"),
    ("mail", "rfc822mailbox", "0.9.2342.19200300.100.1.3"),
    ("dc", "domaincomponent", "0.9.2342.19200300.100.1.25"),
];

/// One `type=value`.
struct Part {
    kind: String,
    value: String,
    /// How many names stand in front of the one that it is part of.
    depth: usize,
}

pub(super) struct Dn(Vec<Part>);

impl Dn {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut parts = Vec::with_capacity(6);
        let (mut rest, mut depth) = (text, 0);
        loop {
            let (kind, after) = rest.split_once('=')?;
            let (value, after) = read_value(after.trim_start_matches(' '))?;
            parts.push(Part { kind: read_kind(kind)?, value, depth });
            let Some((separator, after)) = after.split_at_checked(1) else {
                return Some(Self(parts));
            };
            depth += usize::from(separator != "+");
            rest = after;
        }
    }

    /// The value of the first name, or of its part of this type.
    pub(super) fn leading(&self, kind: Option<&str>) -> Option<&str> {
        let mut first = self.0.iter().take_while(|part| part.depth == 0);
        let part = first.find(|part| kind.is_none_or(|kind| part.kind.eq_ignore_ascii_case(kind)));
        part.map(|part| part.value.as_str())
    }

    /// The `dc=` names at the end.
    pub(super) fn domain(mut self) -> Self {
        self.0
            .drain(..self.0.iter().rposition(|part| part.kind != "dc").map_or(0, |last| last + 1));
        self
    }

    /// The same text for any two spellings of one name. It is a DN itself.
    pub(super) fn key(mut self) -> String {
        self.0.iter_mut().for_each(|part| prepare(&mut part.value));
        self.0.sort_by(|a, b| (a.depth, &a.kind, &a.value).cmp(&(b.depth, &b.kind, &b.value)));
        let mut key = String::with_capacity(64);
        _ = write!(key, "{self}");
        key
    }
}

impl fmt::Display for Dn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut depth = None;
        for part in &self.0 {
            if let Some(previous) = depth.replace(part.depth) {
                f.write_char(if previous == part.depth { '+' } else { ',' })?;
            }
            f.write_str(&part.kind)?;
            f.write_char('=')?;
            f.write_str(&ldap3::dn_escape(&part.value))?;
        }
        Ok(())
    }
}

/// The key of a DN. What does not parse can still equal itself.
pub(super) fn key(text: &str) -> String {
    // Nearly every DN is this plain, and parsing one costs a tenth of reading its entry.
    let is_plain = |name: &str| {
        name.split_once('=').is_some_and(|(kind, value)| {
            ALIASES.iter().any(|(short, ..)| kind.eq_ignore_ascii_case(short))
                && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._@".contains(&byte))
        })
    };
    if text.split(',').all(is_plain) {
        return text.to_ascii_lowercase();
    }
    Dn::parse(text).map_or_else(|| text.to_lowercase(), Dn::key)
}

/// A `uniqueMember` value without its optional `#'0101'B`.
pub(super) fn without_uid(value: &str) -> &str {
    let split = value.strip_suffix("'B").and_then(|rest| rest.rsplit_once("#'"));
    split
        .filter(|(_, bits)| bits.bytes().all(|bit| bit == b'0' || bit == b'1'))
        .map_or(value, |it| it.0)
}

fn read_kind(text: &str) -> Option<String> {
    let kind = text.trim_matches(' ').to_ascii_lowercase();
    if kind.is_empty()
        || !kind.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    {
        return None;
    }
    let bare = kind.strip_prefix("oid.").unwrap_or(&kind);
    let alias = ALIASES.iter().find(|(_, long, oid)| bare == *long || bare == *oid);
    Some(alias.map_or(kind, |(short, ..)| (*short).to_owned()))
}

/// A value with its escapes undone, and the rest from the separator on.
fn read_value(text: &str) -> Option<(String, &str)> {
    let bytes = text.as_bytes();
    let quoted = text.starts_with('"');
    let (mut value, mut at) = (Vec::with_capacity(16), usize::from(quoted));
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'"' if quoted => break,
            b',' | b';' | b'+' if !quoted => break,
            b'\\' => {
                let pair = bytes.get(at + 1..at + 3).and_then(hex_byte);
                value.push(pair.or(bytes.get(at + 1).copied())?);
                at += 1 + usize::from(pair.is_some());
            }
            _ => value.push(byte),
        }
        at += 1;
    }
    let mut rest = text.get(at..)?;
    if quoted {
        rest = rest.strip_prefix('"')?.trim_start_matches(' ');
        rest.chars().next().is_none_or(|c| ",;+".contains(c)).then_some(())?;
    } else if text.starts_with('#') {
        value = ber_text(value[1..].trim_ascii()).unwrap_or(value);
    }
    Some((String::from_utf8(value).ok()?, rest))
}

fn hex_byte(pair: &[u8]) -> Option<u8> {
    let digit = |at: usize| char::from(*pair.get(at)?).to_digit(16);
    u8::try_from(digit(0)? * 16 + digit(1)?).ok()
}

/// The content of a short string that is written as `#` and its BER encoding.
fn ber_text(hex: &[u8]) -> Option<Vec<u8>> {
    match &hex.chunks(2).map(hex_byte).collect::<Option<Vec<u8>>>()?[..] {
        [0x04 | 0x0c | 0x13 | 0x16, length, content @ ..]
            if usize::from(*length) == content.len() =>
        {
            Some(content.to_vec())
        }
        _ => None,
    }
}

/// String preparation for `caseIgnoreMatch`.
fn prepare(value: &mut String) {
    if value.bytes().all(|byte| byte.is_ascii_graphic()) {
        return value.make_ascii_lowercase();
    }
    let ignorable = |c: char| {
        (c.is_control() && !c.is_whitespace())
            || matches!(c, '\u{ad}' | '\u{34f}' | '\u{1806}' | '\u{180b}'..='\u{180e}' | '\u{200b}'..='\u{200f}'
                | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2063}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{fffc}')
    };
    let mapped: String = value.chars().filter(|&c| !ignorable(c)).nfkc().collect();
    let folded: String = caseless::default_case_fold_str(&mapped).nfkc().collect();
    *value = folded.split_whitespace().collect::<Vec<_>>().join(" ");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_name_have_one_key() {
        for (one, other) in [
            ("UID=AB1, OU=People ,DC=x", "uid=ab1,ou=people,dc=x"),
            (r"cn=Smith\, John,dc=x", r"CN=smith\2C  john;dc=x"),
            (r#"cn="Smith, John",dc=x"#, r"2.5.4.3=Smith\, John,dc=x"),
            ("cn=a+uid=b,dc=x", "UID=b + commonName=a,dc=x"),
            (r"cn=Nov\C3\A1k,dc=x", "cn=NOVA\u{301}K,dc=x"),
            ("cn=Straße,dc=x", "cn=STRASSE,dc=x"),
            ("cn=#0c024869,dc=x", "cn=hi,dc=x"),
        ] {
            assert_eq!(Dn::parse(one).unwrap().key(), Dn::parse(other).unwrap().key());
        }
    }

    #[test]
    fn different_names_keep_different_keys() {
        assert_ne!(key(r"cn=a\,dc=x"), key("cn=a,dc=x"));
        assert_ne!(key("cn=a+dc=x"), key("cn=a,dc=x"));
        assert_ne!(key("cn=a b"), key("cn=ab"));
        assert_ne!(key("cn=novak"), key("cn=novák"));
    }

    #[test]
    fn a_key_parses_back_to_itself() {
        let pieces =
            ["cn=", "a", "É", ",", "+", "\\", "\\2c", "\"", " ", "#", "=", ",dc=", "0c01", ";"];
        for text in crate::random_texts(5, &pieces) {
            if let Some(key) = Dn::parse(&format!("cn={text}")).map(Dn::key) {
                assert_eq!(super::key(&format!("CN={text}")), key);
                assert_eq!(Dn::parse(&key).map(Dn::key), Some(key), "{text}");
            }
        }
    }
}
