//! A read leaves out primary groups only while no group can be one.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::site::Site;
use crate::support::slapd::{GROUPS, Slapd, group, person};

const SCHEMA: &str =
    "attributetype ( 1.2.840.113556.1.4.146 NAME 'objectSid' SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.98 NAME 'primaryGroupID' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )";

fn sid(rid: u32) -> String {
    let mut bytes = vec![1, 5, 0, 0, 0, 0, 0, 5];
    bytes.extend([21, 1, 2, 3, rid].into_iter().flat_map(u32::to_le_bytes));
    format!("objectSid:: {}", BASE64_STANDARD.encode(bytes))
}

#[test]
fn the_first_group_to_get_a_sid_has_its_primary_members_at_once() {
    let bob = person("bob", &format!("primaryGroupID: 513\n{}", sid(1002)));
    let directory = Slapd::with(SCHEMA, "", &(person("ann", "") + &bob + &group("lab", &["ann"])));
    let site = Site::new(&directory.source(""));
    site.ok("sync");
    assert_eq!(site.valid("vo/lab"), "ann");

    directory.modify(&format!(
        "dn: cn=lab,{GROUPS}\nchangetype: modify\nadd: objectClass\nobjectClass: extensibleObject\n-\nadd: objectSid\n{}\n",
        sid(513)
    ));
    for _ in 0..2 {
        assert_eq!(site.json("sync")[0]["records"], 2);
        assert_eq!(site.valid("vo/lab"), "ann bob");
    }
}
