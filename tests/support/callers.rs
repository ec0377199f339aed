//! Those who call a daemon: a service with its token, and a person whom a proxy has signed in.

use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use super::daemon::Daemon;
use super::http;

/// Top-level keys for `Visitor`. The form gives everyone a page from which to take their token.
pub const PROXY: &str = "web.proxy = { trusted = ['127.0.0.1'], headers.login = 'Remote-User' }
groups.open.form = {}
";

pub struct Service<'a> {
    daemon: &'a Daemon,
    token: &'a str,
}

impl<'a> Service<'a> {
    pub fn new(daemon: &'a Daemon, token: &'a str) -> Self {
        Self { daemon, token }
    }

    pub fn get(&self, path: &str) -> Value {
        let url = self.daemon.url(&format!("/api/v1/{path}"));
        http().get(url).bearer_auth(self.token).send().unwrap().json().unwrap()
    }

    /// The reason that `/check` gives.
    pub fn check(&self, login: &str, group: &str) -> String {
        let answer = self.get(&format!("check?login={login}&group={group}"));
        answer["reason"].as_str().unwrap().to_owned()
    }

    /// The feed after a cursor, sorted, like "gained ann vo/lab, lost bob vo".
    pub fn changes_after(&self, cursor: u64) -> String {
        let page = self.get(&format!("changes?cursor={cursor}"));
        let mut lines = Vec::new();
        for item in page["items"].as_array().unwrap() {
            let words = ["change", "login", "group"].map(|field| item[field].as_str());
            lines.push(words.map(Option::unwrap_or_default).join(" "));
        }
        lines.sort();
        lines.join(", ")
    }

    pub fn cursor(&self) -> u64 {
        self.get("changes")["cursor"].as_u64().unwrap()
    }
}

pub struct Visitor<'a> {
    daemon: &'a Daemon,
    login: &'a str,
}

impl<'a> Visitor<'a> {
    pub fn new(daemon: &'a Daemon, login: &'a str) -> Self {
        Self { daemon, login }
    }

    fn send(&self, request: RequestBuilder) -> (u16, String) {
        let reply = request.header("Remote-User", self.login).send().unwrap();
        (reply.status().as_u16(), reply.text().unwrap())
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.send(http().get(self.daemon.url(path)))
    }

    pub fn manages(&self, group: &str) -> bool {
        let (status, page) = self.get(&format!("/group?group={group}"));
        assert!([200, 403].contains(&status), "{status}: {page}");
        status == 200
    }

    pub fn operates(&self) -> bool {
        self.get("/operator").0 == 200
    }

    /// The token of this person's forms.
    pub fn token(&self) -> String {
        let (_, page) = self.get("/apply?group=open");
        let rest = page.split("name=\"token\" value=\"").nth(1).unwrap_or_default();
        rest.split('"').next().unwrap().to_owned()
    }

    /// Sends a form, and gives the status.
    pub fn post(&self, path: &str, fields: &str) -> u16 {
        self.post_with(&self.token(), path, fields)
    }

    pub fn post_with(&self, token: &str, path: &str, fields: &str) -> u16 {
        let request = http()
            .post(self.daemon.url(path))
            .header("Content-Type", "application/x-www-form-urlencoded")
            .body(format!("token={token}&{fields}"));
        self.send(request).0
    }
}
