//! A database that the release wrote opens whole, and can be worked with.

use serde_json::Value;

use super::{Released, recorded, recorded_text};
use crate::support::site::Engine;
use crate::support::{column, has, http};

on_both_engines!(
    the_commands_and_the_view_answer_as_they_did,
    the_api_answers_as_it_did_and_queued_mail_is_sent,
    what_was_waiting_can_be_decided,
    a_stored_run_can_be_undone,
    those_who_come_back_are_remembered,
);

/// Sentences for people, which may be reworded.
const PROSE: [&str; 5] = ["detail", "message", "notes", "remedy", "why"];

/// The first thing that `then` had and `now` has not. A later version may add fields.
fn lost(now: &Value, then: &Value) -> Option<String> {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().find_map(|(key, then)| match now.get(key) {
                None => Some(format!(".{key} is missing")),
                Some(_) if PROSE.contains(&key.as_str()) => None,
                Some(now) => lost(now, then).map(|rest| format!(".{key}{rest}")),
            })
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => (0..now.len())
            .find_map(|at| lost(&now[at], &then[at]).map(|rest| format!("[{at}]{rest}"))),
        _ if now == then => None,
        _ => Some(format!(" is {now}, and was {then}")),
    }
}

fn the_commands_and_the_view_answer_as_they_did(engine: Engine) {
    let released = Released::on(engine);
    let site = &released.site;
    site.ok("verify");
    assert_eq!(site.everything(), recorded_text("view.txt").trim());
    for (line, then) in recorded("answers.json") {
        let now = site.json(&line);
        if line != "reconcile" {
            assert_eq!(lost(&now, &then), None, "rosterd {line}");
            continue;
        }
        // A later version may find more.
        for finding in then.as_array().unwrap() {
            let is_kept = now.as_array().unwrap().iter().any(|now| lost(now, finding).is_none());
            assert!(is_kept, "reconcile no longer lists {finding}");
        }
    }
}

fn the_api_answers_as_it_did_and_queued_mail_is_sent(engine: Engine) {
    let released = Released::on(engine);
    let daemon = released.site.daemon();
    for (question, then) in recorded("api.json") {
        let (token, path) = question.split_once(' ').unwrap();
        let url = daemon.url(&format!("/api/v1/{path}"));
        let reply = http().get(url).bearer_auth(released.token(token)).send().unwrap();
        assert_eq!(then["status"], reply.status().as_u16(), "{question}");
        assert_eq!(lost(&reply.json().unwrap(), &then["body"]), None, "{question}");
    }
    has(&released.smtp.receives("bob", "was rejected").body, "Later");
}

fn what_was_waiting_can_be_decided(engine: Engine) {
    let released = Released::on(engine);
    let site = &released.site;
    site.ok("holds approve 21");
    assert_eq!(site.valid("school"), "s0 s1 s2");
    site.ok("application approve 4");
    assert_eq!(site.member("uma", "vo/cluster"), "valid direct 2085-09-01");
    site.ok("person relink hr eve");
    assert_eq!(site.member("eve", "vo/own"), "valid direct 2086-01-10");
    site.ok("member release leo uni/course");
    assert_eq!(site.member("leo", "uni/course/lab"), "valid indirect never");
    site.ok("member extend ivy uni");
    assert_eq!(site.member("ivy", "uni/choir"), "valid direct 2085-04-10");
    site.ok("nightly");
    assert_eq!(site.member("max", "vo/own"), "expired direct 2085-03-09");
    site.ok("source drop retired");
    assert_eq!(site.valid("guild"), "");

    // The inputs are those of the last syncs, and one of them still calls robert bob.
    assert_eq!(column(&site.json("sync hr courses students"), "added"), "0 0 0");
    assert_eq!(site.valid("uni/seminar"), "ann robert");
    site.exits(4, "sync labs", "paused");
    site.ok("verify");
}

fn a_stored_run_can_be_undone(engine: Engine) {
    let released = Released::on(engine);
    let site = &released.site;
    site.ok("undo 19");
    assert_eq!(site.member("rita", "vo/own"), "valid direct 2086-01-10");
    assert_eq!(site.member("dana", "vo/lab"), "none");
    site.ok("undo 20");
    assert_eq!(site.member("max", "uni/seminar"), "valid indirect 2085-07-10");
    site.ok("verify");
}

fn those_who_come_back_are_remembered(engine: Engine) {
    let released = Released::on(engine);
    let site = &released.site;
    site.write("hr.csv", recorded_text("site/hr.csv") + "rita,lab,,8,,,2\ncy,lab,,3,,,2\n");
    site.write("courses.csv", recorded_text("site/courses.csv") + "max,seminar,\n");
    site.at("2085-03-20").ok("sync hr courses");
    assert_eq!(site.member("rita", "vo/own"), "valid direct 2086-01-10");
    assert_eq!(site.member("max", "uni/seminar"), "valid indirect 2085-07-10");
    // Gone for more than 30 days.
    assert_eq!(site.member("cy", "vo/own"), "expired direct 2085-02-05");
    site.ok("verify");
}
