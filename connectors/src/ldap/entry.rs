//! Entries, taken apart by hand: `SearchEntry::construct` panics on odd input
//! and sorts values by whether they happen to be UTF-8.

use std::borrow::Cow;

use ldap3::asn1::StructureTag;

use super::dn::Dn;
use crate::collector::{Record, Values};
use crate::mapping::{Input, Resolved, Side, Slot};
use crate::text::{quote, without_suffix};
use crate::{Invalid, Place};

pub(super) struct Entry {
    pub(super) dn: String,
    pub(super) attributes: Vec<Attribute>,
}

pub(super) struct Attribute {
    pub(super) name: String,
    pub(super) values: Vec<Vec<u8>>,
}

/// The part of an attribute that Active Directory sent, as in `member;range=0-1499`.
pub(super) struct Range<'a> {
    pub(super) name: &'a str,
    pub(super) first: usize,
    /// None for the last part.
    pub(super) last: Option<usize>,
}

impl Attribute {
    pub(super) fn is_ranged(&self) -> bool {
        self.name.contains(';') && self.name.to_ascii_lowercase().contains(";range=")
    }

    pub(super) fn range(&self) -> Option<Range<'_>> {
        let (head, span) = self.name.rsplit_once('=')?;
        let (first, last) = span.split_once('-')?;
        let last = if last == "*" { None } else { Some(last.parse().ok()?) };
        Some(Range { name: without_suffix(head, ";range")?, first: first.parse().ok()?, last })
    }
}

impl Entry {
    pub(super) fn parse(tag: StructureTag) -> Option<Self> {
        let text = |tag: StructureTag| {
            let bytes = tag.expect_primitive()?;
            Some(String::from_utf8(bytes).unwrap_or_else(|odd| escape_bytes(odd.as_bytes())))
        };
        let mut parts = tag.expect_constructed()?.into_iter();
        let dn = text(parts.next()?)?;
        let attributes = parts.next()?.expect_constructed()?.into_iter().map(|attribute| {
            let mut parts = attribute.expect_constructed()?.into_iter();
            let name = text(parts.next()?)?;
            let values = parts.next()?.expect_constructed()?.into_iter();
            Some(Attribute {
                name,
                values: values.map(StructureTag::expect_primitive).collect::<Option<_>>()?,
            })
        });
        Some(Self { dn, attributes: attributes.collect::<Option<_>>()? })
    }

    pub(super) fn size(&self) -> usize {
        self.attributes.iter().flat_map(|attribute| &attribute.values).map(Vec::len).sum()
    }

    pub(super) fn place(&self) -> Place {
        Place::Named(self.dn.as_str().into())
    }

    pub(super) fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        let named = self.attributes.iter().filter(move |it| it.name.eq_ignore_ascii_case(name));
        named.flat_map(|attribute| attribute.values.iter().map(Vec::as_slice))
    }

    pub(super) fn texts<'a>(&'a self, name: &str) -> impl Iterator<Item = Cow<'a, str>> {
        self.values(name).map(|bytes| {
            str::from_utf8(bytes).map_or_else(|_| escape_bytes(bytes).into(), Cow::from)
        })
    }

    pub(super) fn sid(&self) -> Option<Sid> {
        self.values("objectSid").next().and_then(Sid::parse)
    }

    /// The group that Active Directory leaves out of both `member` and `memberOf`.
    pub(super) fn primary_group(&self) -> Option<Sid> {
        let rid = self.texts("primaryGroupID").next()?.parse().ok()?;
        Some(Sid { domain: self.sid().map(|own| own.domain).unwrap_or_default(), rid })
    }
}

/// Keeps bytes that are not UTF-8 apart, so that two such DNs never compare equal.
fn escape_bytes(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\{byte:02x}")));
    }
    text
}

/// A Windows security identifier.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Sid {
    /// All bytes but the last number; empty if unknown.
    pub(super) domain: Vec<u8>,
    pub(super) rid: u32,
}

impl Sid {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (domain, rid) = bytes.split_last_chunk::<4>()?;
        let whole = domain.len() >= 8 && bytes.len() == 8 + 4 * usize::from(domain[1]);
        whole.then(|| Self { domain: domain.to_vec(), rid: u32::from_le_bytes(*rid) })
    }

    pub(super) fn filter(&self) -> String {
        let bytes = self.domain.iter().copied().chain(self.rid.to_le_bytes());
        format!("(objectSid={})", bytes.map(|byte| format!("\\{byte:02x}")).collect::<String>())
    }

    fn text(&self) -> Option<String> {
        let ([revision, _, authority @ ..], numbers) = self.domain.split_first_chunk::<8>()?;
        let authority = authority.iter().fold(0_u64, |sum, &byte| sum << 8 | u64::from(byte));
        let numbers = numbers
            .as_chunks::<4>()
            .0
            .iter()
            .map(|number| format!("-{}", u32::from_le_bytes(*number)));
        Some(format!("S-{revision}-{authority}{}-{}", numbers.collect::<String>(), self.rid))
    }
}

/// An id as text. The attribute decides the form, never the bytes: some GUIDs are valid UTF-8.
fn id_text<'a>(attribute: &str, bytes: &'a [u8]) -> Cow<'a, str> {
    let hex = |bytes: &mut dyn Iterator<Item = &u8>| {
        bytes.map(|byte| format!("{byte:02x}")).collect::<String>()
    };
    if without_suffix(attribute, "guid").is_some() && bytes.len() == 16 {
        let [a, b, c] = [0..4, 4..6, 6..8].map(|part| hex(&mut bytes[part].iter().rev()));
        let [d, e] = [8..10, 10..16].map(|part| hex(&mut bytes[part].iter()));
        return format!("{a}-{b}-{c}-{d}-{e}").into();
    }
    let sid =
        attribute.eq_ignore_ascii_case("objectSid").then(|| Sid::parse(bytes)?.text()).flatten();
    let text = || str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control));
    sid.map(Cow::from)
        .or_else(|| text().map(Cow::from))
        .unwrap_or_else(|| hex(&mut bytes.iter()).into())
}

/// An entry as the mapping sees it.
pub(super) struct Mapped<'a> {
    pub(super) entry: &'a Entry,
    pub(super) attributes: &'a Resolved<&'a str>,
    /// The names that stand for `{memberOf}`.
    pub(super) member_of: &'a [&'a str],
}

pub(super) fn is_member_of(attribute: &str) -> bool {
    ["memberOf", "isMemberOf"].iter().any(|known| known.eq_ignore_ascii_case(attribute))
}

impl Record for Mapped<'_> {
    fn values(&self, input: &Input) -> Result<Values<'_>, Invalid> {
        let slot = input.slot;
        let Some(&name) = self.attributes.get(input) else { return Ok(Values::new()) };
        if input.side == Side::Group && is_member_of(name) {
            return Ok(self.member_of.iter().map(|&name| name.into()).collect());
        }
        if name.eq_ignore_ascii_case("dn") {
            return Ok([self.entry.dn.as_str().into()].into_iter().collect());
        }
        let mut values = Values::new();
        for bytes in self.entry.values(name) {
            values.push(match str::from_utf8(bytes) {
                _ if matches!(slot, Slot::Id | Slot::GroupId) => id_text(name, bytes).into(),
                Ok(text) => text.into(),
                Err(_) if input.decides_access() => {
                    return Err(Invalid(format!("its {} is not UTF-8 text", quote(name))));
                }
                Err(_) => String::from_utf8_lossy(bytes).into(),
            });
        }
        // Of several logins, the one that names the entry is the real one.
        if slot == Slot::Login
            && values.len() > 1
            && let Some(naming) =
                Dn::parse(&self.entry.dn).as_ref().and_then(|dn| dn.leading(Some(name)))
        {
            return Ok([naming.to_owned().into()].into_iter().collect());
        }
        Ok(values)
    }
}
