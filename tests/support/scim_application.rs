//! The real scim2-server as a target, behind a relay that records requests and can play faults.

use std::sync::Arc;

use serde_json::{Value, json};

use super::http;
use super::scim_server::{PagesBy, ScimServer};
use super::scripted_http::{Reply, Request, Server};

pub const TOKEN: &str = "token-of-the-wiki";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Writes {
    Patch,
    Put,
}

pub struct Application {
    pub server: ScimServer,
    pub relay: Server,
    pub upstream: Upstream,
}

/// The real server, reached without the relay.
#[derive(Clone)]
pub struct Upstream(Arc<str>);

pub struct Answer {
    pub status: u16,
    pub body: Value,
}

impl Answer {
    pub fn error(status: u16, detail: &str) -> Self {
        Self { status, body: json!({ "status": status.to_string(), "detail": detail }) }
    }

    pub fn no_content() -> Self {
        Self { status: 204, body: Value::Null }
    }

    /// Edits the resource, or each one in the list.
    pub fn with_each(mut self, edit: impl Fn(&mut Value)) -> Self {
        if let Some(Value::Array(resources)) = self.body.get_mut("Resources") {
            resources.iter_mut().for_each(edit);
        } else if self.body.get("id").is_some() {
            edit(&mut self.body);
        }
        self
    }

    pub fn reply(self) -> Reply {
        let body = if self.body.is_null() { String::new() } else { self.body.to_string() };
        Reply::new(self.status, &["Content-Type: application/scim+json"], body)
    }
}

impl Upstream {
    pub fn pass(&self, request: &Request) -> Answer {
        let path = request.url[url::Position::BeforePath..].trim_start_matches("/v2/");
        let method = request.method.parse().unwrap();
        let mut passed = http().request(method, format!("{}/{path}", self.0));
        for name in ["authorization", "content-type", "if-match"] {
            if !request.header(name).is_empty() {
                passed = passed.header(name, request.header(name));
            }
        }
        answer_to(passed.body(request.body.clone()))
    }

    pub fn pass_with(&self, request: &Request, body: &Value) -> Answer {
        let mut edited = request.clone();
        edited.body = body.to_string();
        self.pass(&edited)
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: &Value) -> Value {
        let mut request = http()
            .request(method.parse().unwrap(), format!("{}/{path}", self.0))
            .bearer_auth(TOKEN);
        if !body.is_null() {
            request =
                request.header("Content-Type", "application/scim+json").body(body.to_string());
        }
        let answer = answer_to(request);
        assert!(answer.status < 300, "{method} {path}: {}", answer.body);
        answer.body
    }
}

fn answer_to(request: reqwest::blocking::RequestBuilder) -> Answer {
    let response = request.send().unwrap();
    let status = response.status().as_u16();
    Answer { status, body: serde_json::from_str(&response.text().unwrap()).unwrap_or_default() }
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

impl Application {
    pub fn start(writes: Writes) -> Self {
        Self::of(ScimServer::with_features(PagesBy::Index, TOKEN, writes == Writes::Patch, 100))
    }

    pub fn of(server: ScimServer) -> Self {
        let upstream = Upstream(server.url.as_str().into());
        let application = Self { server, relay: Server::start(|_| Reply::status(500)), upstream };
        application.behaves();
        application
    }

    pub fn url(&self) -> String {
        format!("{}/v2", self.relay.url)
    }

    /// Passes everything on from now on, and forgets the requests so far.
    pub fn behaves(&self) {
        self.plays(|request, upstream| upstream.pass(request));
    }

    pub fn plays(&self, script: impl Fn(&Request, &Upstream) -> Answer + Send + Sync + 'static) {
        let upstream = self.upstream.clone();
        self.relay.then(move |request| script(request, &upstream).reply());
    }

    pub fn writes(&self) -> Vec<Request> {
        self.relay.requests().into_iter().filter(|request| request.method != "GET").collect()
    }

    pub fn add_users(&self, logins: &str) {
        for login in logins.split_whitespace() {
            self.add_user(login);
        }
    }

    pub fn add_user(&self, login: &str) {
        let schemas = ["urn:ietf:params:scim:schemas:core:2.0:User"];
        let user = json!({ "schemas": schemas, "userName": login, "active": true });
        self.upstream.send("POST", "Users", &user);
    }

    pub fn add_group(&self, name: &str, logins: &str) {
        self.server.add_group(name, &[]);
        self.set_members(name, logins);
    }

    /// `list` is `Users` or `Groups`.
    pub fn all(&self, list: &str) -> Vec<Value> {
        let mut all = Vec::new();
        loop {
            let path = format!("{list}?startIndex={}", all.len() + 1);
            let page = self.upstream.send("GET", &path, &Value::Null);
            all.extend(page["Resources"].as_array().cloned().unwrap_or_default());
            if page["totalResults"] == all.len() {
                return all;
            }
        }
    }

    /// Null if there is none.
    pub fn user(&self, login: &str) -> Value {
        self.all("Users").into_iter().find(|user| user["userName"] == login).unwrap_or_default()
    }

    /// Null if there is none.
    pub fn group(&self, name: &str) -> Value {
        self.all("Groups")
            .into_iter()
            .find(|group| group["displayName"] == name)
            .unwrap_or_default()
    }

    /// Like "ann (bob)", where bob is inactive.
    pub fn users(&self) -> String {
        let shown = |user: &Value| match text(&user["userName"]) {
            login if user["active"] == false => format!("({login})"),
            login => login.to_owned(),
        };
        let mut users = self.all("Users");
        users.sort_by_key(|user| user["userName"].to_string());
        users.iter().map(shown).collect::<Vec<_>>().join(" ")
    }

    /// Like "lab: ann bob; pit:".
    pub fn groups(&self) -> String {
        let users = self.all("Users");
        let mut groups = self.all("Groups");
        groups.sort_by_key(|group| text(&group["displayName"]).to_owned());
        let mut lines = Vec::new();
        for group in groups {
            let mut logins = Vec::new();
            for member in group["members"].as_array().into_iter().flatten() {
                let user = users.iter().find(|user| user["id"] == member["value"]);
                logins.push(format!(" {}", user.map_or("?", |user| text(&user["userName"]))));
            }
            logins.sort();
            lines.push(format!("{}:{}", text(&group["displayName"]), logins.concat()));
        }
        lines.join("; ")
    }

    /// As an administrator of the application would.
    pub fn set(&self, list: &str, mut resource: Value, attribute: &str, value: Value) {
        resource[attribute] = value;
        self.upstream.send("PUT", &format!("{list}/{}", text(&resource["id"])), &resource);
    }

    pub fn set_members(&self, group: &str, logins: &str) {
        let member = |login| json!({ "value": self.user(login)["id"] });
        let members = logins.split_whitespace().map(member).collect();
        self.set("Groups", self.group(group), "members", members);
    }
}
