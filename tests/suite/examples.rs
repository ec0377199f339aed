//! The files in `config/examples`, each with a server that answers as its system does.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::certificates::Certificates;
use crate::support::process::output;
use crate::support::scripted_http::{Reply, Request, Server};
use crate::support::scripted_ldap::{self, Message::Done, entry};
use crate::support::site::Site;
use crate::support::slapd::{self, Slapd};
use crate::support::{column, has, project, project_text};

fn example(name: &str) -> String {
    project_text(&format!("config/examples/{name}.toml"))
}

fn site(config: &str) -> Site {
    let site = Site::new("");
    site.write("conf.d/example.toml", config);
    ["ldap", "ad", "ipa", "scim", "entra", "keycloak"]
        .iter()
        .for_each(|name| site.write(&format!("secrets/{name}"), slapd::PASSWORD));
    site
}

/// An LDAP example, pointed at a server on loopback.
pub fn directory(name: &str, url: &str) -> String {
    let local = |line: &str| {
        if line.starts_with("url") { format!("url = '{url}'\n") } else { format!("{line}\n") }
    };
    example(name).lines().filter(|line| !line.starts_with("ca_file")).map(local).collect()
}

#[test]
fn every_example_passes_check_and_the_schema() {
    let (site, certificates) = (site(""), Certificates::new());
    ["ad-ca.pem", "ipa-ca.pem"]
        .iter()
        .for_each(|name| site.write(name, std::fs::read(certificates.path("ca.pem")).unwrap()));
    let mut files: Vec<_> = std::fs::read_dir(project("config/examples"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    files.iter().for_each(|file| {
        site.write(
            &format!("conf.d/{}", file.file_name().unwrap().display()),
            std::fs::read(file).unwrap(),
        )
    });
    site.ok("check");
    site.write("schema.json", site.ok("schema").out);
    site.write("wrong.toml", example("scim").replace("token_file", "token_flie"));
    files.extend([
        project("config/rosterd.toml"),
        project("systemd/debian/rosterd.toml"),
        project("tests/data/format-1/groups-and-sources.toml"),
        site.path("wrong.toml"),
    ]);
    let script = "import json, sys, tomllib, jsonschema
validator = jsonschema.Draft7Validator(json.load(open('schema.json')))
validator.check_schema(validator.schema)
print(*(validator.is_valid(tomllib.load(open(name, 'rb'))) for name in sys.argv[1:]))";
    assert_eq!(
        output(
            Command::new("/usr/bin/python3")
                .args(["-c", script])
                .args(files)
                .current_dir(site.path(""))
        ),
        "True ".repeat(10) + "False\n"
    );
}

#[test]
fn openldap() {
    let server = Slapd::start(&(slapd::person("ann", "") + &slapd::group("lab", &["ann"])));
    let site = site(&directory("openldap", &server.url()));
    site.ok("sync");
    assert_eq!(site.valid("physics/lab"), "ann");
}

#[test]
fn freeipa() {
    const ANN: &str = "uid=ann,cn=users,cn=accounts,dc=example,dc=org";
    let url = scripted_ldap::start(|search| {
        let found = match search.base.split(',').next() {
            Some("cn=users") => entry(
                ANN,
                &[
                    ("uid", &[b"ann"]),
                    ("ipaUniqueID", &[b"7f3a"]),
                    ("krbPrincipalExpiration", &[b"20990201000000Z"]),
                ],
            ),
            _ => entry(
                "cn=lab,cn=groups,cn=accounts,dc=example,dc=org",
                &[("cn", &[b"lab"]), ("member", &[ANN.as_bytes()])],
            ),
        };
        vec![found, Done(0, Some(""))]
    });
    let site = site(&directory("freeipa", &url));
    site.ok("sync");
    assert_eq!(site.member("ann", "physics/lab"), "valid indirect 2099-02-01");
}

#[test]
fn hr_export() {
    let site = site(&example("hr-export"));
    site.write(
        "hr.csv",
        example("hr-export")
            .lines()
            .filter_map(|line| Some(line.strip_prefix("#   ")?.to_owned() + "\r\n"))
            .collect::<String>(),
    );
    site.ok("sync");
    assert_eq!(site.member("novak", "physics/staff/workshop"), "valid indirect 2099-09-01");
}

#[test]
fn scim_with_a_server_that_caps_the_page_size() {
    let user = |id: &str, active: bool| json!({ "id": id, "userName": id, "active": active, "groups": [{ "display": "own" }], "emails": [{ "value": "x@example.org" }, { "value": format!("{id}@example.org"), "primary": true }] });
    let users = [user("ann", true), user("off", false), user("bob", true)];
    let groups = [
        json!({ "id": "1", "displayName": "inner", "members": [{ "value": "ann" }, { "value": "off" }] }),
        json!({ "id": "2", "displayName": "empty" }),
        json!({ "id": "3", "displayName": "lab", "members": [{ "value": "1", "type": "Group" }, { "value": "bob", "type": "User" }] }),
    ];
    let server = Server::start(move |request| {
        let all = if request.url.path().ends_with("/Users") { &users } else { &groups };
        Reply::json(
            json!({ "totalResults": 3, "itemsPerPage": 2, "Resources": all.iter().skip(request.count("startIndex") - 1).take(2).collect::<Vec<_>>() }),
        )
    });
    let config = example("scim").replace("https://idm.example.org", &server.url);
    let site = site(&config);
    site.ok("sync");
    assert_eq!(
        column(&site.json("members physics/lab"), "email"),
        "ann@example.org bob@example.org"
    );
    site.write(
        "conf.d/example.toml",
        config.replace("/v2", "/v2/Users").replace("{displayName}", "{groups.display}"),
    );
    site.ok("sync");
    assert_eq!([site.valid("physics/own"), site.valid("physics/lab")], ["ann bob", ""]);
}

/// Answers token requests itself, and demands the token for the rest.
fn with_oauth2(script: impl Fn(&Request) -> Value + Send + Sync + 'static) -> Server {
    Server::start(move |request| match request.header("authorization") {
        _ if request.url.path().ends_with("/token") => Reply::json(
            json!({ "access_token": "token", "token_type": "Bearer", "expires_in": 300 }),
        ),
        "Bearer token" => Reply::json(script(request)),
        _ => Reply::status(401),
    })
}

#[test]
fn microsoft_graph() {
    let server = with_oauth2(|request| {
        let user = |name: &str| json!({ "id": name, "userPrincipalName": format!("{name}@Example.org"), "mail": null });
        match (request.url.path(), request.query("$skiptoken")) {
            ("/v1.0/groups", _) => {
                json!({ "value": [{ "id": "g1", "displayName": "physics-lab" }] })
            }
            (_, None) => {
                json!({ "@odata.count": 2, "value": [user("ann")], "@odata.nextLink": format!("{}&$skiptoken=x", request.url) })
            }
            (_, Some(_)) => json!({ "value": [user("bob")] }),
        }
    });
    let site = site(
        &example("microsoft-graph")
            .replace("https://graph.microsoft.com/v1", &format!("{}/v1", server.url))
            .replace("https://login.microsoftonline.com", &server.url),
    );
    site.ok("sync");
    assert_eq!(site.valid("physics/physics-lab"), "ann@example.org bob@example.org");
    let last = server.requests().pop().unwrap();
    assert_eq!(
        [last.url.path(), last.header("consistencylevel")],
        ["/v1.0/groups/g1/transitiveMembers/microsoft.graph.user", "eventual"]
    );
    has(&server.requests()[0].body, "scope=https%3A%2F%2Fgraph.microsoft.com%2F.default");
}

#[test]
fn keycloak_with_a_page_of_only_disabled_users() {
    let server = with_oauth2(|request| {
        let user =
            |name: &str, enabled: bool| json!({ "id": name, "username": name, "enabled": enabled });
        let is_members = request.url.path() == "/admin/realms/example/groups/g1/members";
        let all = if is_members {
            vec![user("ann", true), user("off", false), user("bob", true)]
        } else {
            vec![json!({ "id": "g1", "name": "lab" })]
        };
        all.into_iter().skip(request.count("first")).take(1).collect()
    });
    let site = site(&example("keycloak").replace("https://sso.example.org", &server.url));
    site.ok("sync");
    assert_eq!(site.valid("physics/lab"), "ann bob");
}
