//! How soon the view shows one change in a watched directory, against reading all of it.

use std::time::{Duration, Instant};

use crate::batch::read_floor;
use crate::campus::Campus;
use crate::figures::Figures;
use crate::median;
use crate::support::site::{Engine, Site};
use crate::support::slapd::{GROUPS, PEOPLE, Slapd, person};
use crate::support::{becomes, wait_for};

const ROUNDS: usize = 3;
/// Has an entry, and no group.
const NEWCOMER: &str = "newcomer";

/// From the start of `ldapmodify`, for an addition and a removal in turn.
fn delay(site: &Site, directory: &Slapd, group: &str) -> f64 {
    let question = format!(
        "SELECT COUNT(*) FROM rosterd_valid_members WHERE group_path = 'vo/{group}' AND login = '{NEWCOMER}'"
    );
    let mut seconds = Vec::new();
    for (verb, count) in [("add", "1"), ("delete", "0")].repeat(ROUNDS) {
        std::thread::sleep(Duration::from_secs(1));
        let began = Instant::now();
        directory.modify(&format!(
            "dn: cn={group},{GROUPS}\nchangetype: modify\n{verb}: member\nmember: uid={NEWCOMER},{PEOPLE}\n"
        ));
        becomes(|| site.sql(&question), count);
        seconds.push(began.elapsed().as_secs_f64());
    }
    median(seconds)
}

pub fn report() {
    let entries = Campus::new(crate::PEOPLE).ldif() + &person(NEWCOMER, "");
    let directory = Slapd::with("", "overlay syncprov", &entries);
    let mut floors = Figures::default();
    for _ in 0..5 {
        floors.floor("read", &mut read_floor(&directory));
    }
    let read = floors.seconds("read");
    println!("\nOne change in a watched directory of a million grants. Floor: read {read:.2} s.\n");
    println!(
        "| engine | group | seconds | against the floor | the daemon's peak MiB |\n|---|---|---|---|---|"
    );
    for engine in [Engine::Sqlite, Engine::Postgres] {
        let site = crate::site(engine);
        site.configure(&directory.source("watch = true"));
        site.ok("sync");
        let daemon = site.daemon();
        wait_for(|| daemon.process.log(), |log| log.contains("sync finished"));
        for (name, group) in [("of about 600", "g0200"), ("the largest", "g0000")] {
            let seconds = delay(&site, &directory, group);
            let peak = peak_mib(daemon.process.id());
            println!(
                "| {engine:?} | {name} | {seconds:.2} | {:.2} × read | {peak} |",
                seconds / read
            );
        }
    }
}

fn peak_mib(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() / 1024
}
