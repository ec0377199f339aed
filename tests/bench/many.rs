//! A manager's change to 1,000 people, beside the same change to one.

use std::time::Instant;

use serde_json::{Value, json};

use crate::campus::Campus;
use crate::support::http;
use crate::support::site::Engine;
use crate::{PEOPLE, csv_source, median};

const MANY: usize = 1000;
const ROUNDS: usize = 9;
const ACTIONS: [&str; 6] = ["add", "extend", "set-expiry", "suspend", "unsuspend", "remove"];

fn body(action: &str, logins: &[String]) -> Value {
    let mut body = json!({ "group": "vo/managed", "logins": logins });
    match action {
        "add" => body["expires"] = json!("2090-01-01"),
        "set-expiry" => body["expires"] = json!("2091-01-01"),
        "suspend" => body["reason"] = json!("benchmark"),
        "extend" => {
            let dated = |login| json!({ "login": login, "extend_from": "2090-01-01" });
            let people: Vec<Value> = logins.iter().map(dated).collect();
            body = json!({ "group": "vo/managed", "people": people });
        }
        _ => {}
    }
    body
}

fn measure(engine: Engine, campus: &Campus) {
    let site = crate::site(engine);
    site.write("campus.csv", campus.csv());
    let group = "[groups.'vo/managed']\nrules.period = '+90y'";
    site.configure(&csv_source("", group));
    site.ok("sync");
    site.ok("source pause file");
    let token = site.token("bench --scope manage --group vo/managed");
    let daemon = site.daemon();
    let milliseconds = |action: &str, logins: &[String]| {
        let request = http().post(daemon.url(&format!("/api/v1/members/{action}")));
        let request = request.bearer_auth(&token).json(&body(action, logins));
        let began = Instant::now();
        let answer = request.send().unwrap().text().unwrap();
        let elapsed = began.elapsed();
        assert_eq!(answer.matches(r#""outcome":"changed""#).count(), logins.len(), "{answer}");
        elapsed.as_secs_f64() * 1000.0
    };
    // Each round has its own people, spread over the whole campus.
    let spread = |first: usize| (first..PEOPLE).step_by(PEOPLE / MANY);
    for action in ACTIONS {
        let mut one = Vec::new();
        let mut many = Vec::new();
        for round in 0..ROUNDS {
            let logins: Vec<String> = spread(round).map(|number| format!("u{number:06}")).collect();
            one.push(milliseconds(action, &[format!("u{:06}", ROUNDS + round)]));
            many.push(milliseconds(action, &logins));
        }
        let one = median(one);
        let many = median(many);
        println!("| {engine:?}: {action} | {one:.1} ms | {many:.1} ms | {:.1} × |", many / one);
    }
}

pub fn report() {
    println!(
        "\n| a change through the API | 1 person | 1,000 people | at most 20 × |\n|---|---|---|---|"
    );
    let campus = Campus::new(PEOPLE);
    for engine in [Engine::Sqlite, Engine::Postgres] {
        measure(engine, &campus);
    }
}
