//! Whole commands against the floors. Each figure is the median of several rounds.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::campus::Campus;
use crate::support::process::output;
use crate::support::site::{Engine, Site};
use crate::support::slapd::{GROUPS, PEOPLE, Slapd};
use crate::{csv_source, median};

const ROUNDS: usize = 5;

/// Each piece of work, and the floors whose sum it is measured against.
const WORK: [(&str, &[&str]); 8] = [
    ("LDAP sync, nothing changed", &["read"]),
    ("LDAP sync, 1% changed", &["read"]),
    ("first LDAP sync", &["read", "store"]),
    ("first CSV sync", &["store"]),
    ("pass, nothing due", &["store"]),
    ("pass, a tenth due", &["store"]),
    ("explain", &[]),
    ("member add", &[]),
];

/// Seconds and MiB of each round.
#[derive(Default)]
struct Figures(HashMap<&'static str, Vec<(f64, f64)>>);

impl Figures {
    fn floor(&mut self, name: &'static str, commands: &mut [Command]) {
        let began = Instant::now();
        commands.iter_mut().for_each(|command| _ = output(command.stdout(Stdio::null())));
        self.0.entry(name).or_default().push((began.elapsed().as_secs_f64(), 0.0));
    }

    fn time(&mut self, name: &'static str, site: &mut Site, line: &str) {
        site.wrapper = ["time", "-f", "%M", "-o", "peak"].map(str::to_owned).into();
        let began = Instant::now();
        site.ok(line);
        let seconds = began.elapsed().as_secs_f64();
        let peak: f64 = std::fs::read_to_string(site.path("peak")).unwrap().trim().parse().unwrap();
        self.0.entry(name).or_default().push((seconds, peak / 1024.0));
    }

    fn seconds(&self, name: &str) -> f64 {
        median(self.0[name].iter().map(|round| round.0).collect())
    }

    fn peak(&self, name: &str) -> f64 {
        self.0[name].iter().map(|round| round.1).fold(0.0, f64::max)
    }
}

fn read_floor(directory: &Slapd) -> [Command; 2] {
    [
        (PEOPLE, "(objectClass=inetOrgPerson) uid entryUUID cn mail"),
        (GROUPS, "(objectClass=groupOfNames) cn member"),
    ]
    .map(|(base, what)| {
        let mut search = Command::new("ldapsearch");
        search
            .args(["-x", "-LLL", "-E", "pr=500/noprompt", "-H", &directory.url(), "-b", base])
            .args(what.split(' '));
        search
    })
}

fn store_floor(site: &Site) -> Command {
    let (file, table) = (
        site.path("campus.csv").display().to_string(),
        "CREATE TABLE pairs (login TEXT, grp TEXT)",
    );
    let indexes =
        "CREATE INDEX by_login ON pairs (login, grp); CREATE INDEX by_group ON pairs (grp, login)";
    let Some(postgres) = &site.postgres else {
        let mut shell = Command::new("sqlite3");
        shell.arg(site.path("rosterd.db")).args([
            "PRAGMA journal_mode = WAL",
            table,
            &format!(".import --csv --skip 1 {file} pairs"),
            indexes,
        ]);
        return shell;
    };
    let mut shell = postgres.shell();
    shell.args(["-c", table, "-c", &format!("COPY pairs FROM '{file}' CSV HEADER"), "-c", indexes]);
    shell
}

fn measure(engine: Engine, people: usize) -> Figures {
    let (campus, mut site, mut figures) =
        (Campus::new(people), crate::site(engine), Figures::default());
    let [directory, changed] =
        [&campus, &campus.changed()].map(|campus| Slapd::start(&campus.ldif()));
    let afresh = |site: &Site| {
        site.forget_database();
        site.postgres.iter().for_each(|postgres| _ = postgres.sql("CHECKPOINT"));
    };
    // Each server is warmed, and PostgreSQL given the time to vacuum as it would between two syncs.
    let settle =
        |site: &Site| site.postgres.iter().for_each(|postgres| _ = postgres.sql("VACUUM ANALYZE"));
    [&directory, &changed]
        .into_iter()
        .for_each(|server| Figures::default().floor("read", &mut read_floor(server)));
    for _ in 0..ROUNDS {
        figures.floor("read", &mut read_floor(&directory));
        site.write("campus.csv", campus.csv());
        afresh(&site);
        figures.floor("store", &mut [store_floor(&site)]);

        afresh(&site);
        site.configure(&csv_source("", ""));
        figures.time("first CSV sync", &mut site, "sync");

        afresh(&site);
        site.configure(&directory.source(""));
        figures.time("first LDAP sync", &mut site, "sync");
        settle(&site);
        figures.time("LDAP sync, nothing changed", &mut site, "sync");
        site.configure(&changed.source(""));
        figures.time("LDAP sync, 1% changed", &mut site, "sync");
        settle(&site);
        figures.time("explain", &mut site, "explain u000500");
        figures.time("member add", &mut site, "member add u000500 vo/g0100");

        afresh(&site);
        site.write("campus.csv", campus.dated_csv("2040-01-01", "2050-01-01"));
        site.configure(&csv_source(", expires = 'ends'", ""));
        site.ok("sync");
        settle(&site);
        figures.time("pass, nothing due", &mut site, "nightly");
        site.at("2040-01-02");
        figures.time("pass, a tenth due", &mut site, "nightly");
        assert!(
            site.json("runs --limit 1")[0]["changes"]["expired"].as_u64().unwrap() as usize
                > people * 9 / 10
        );
        std::fs::remove_file(site.path("clock")).unwrap();
    }
    figures
}

pub fn report(engine: Engine) {
    let [large, small] = [crate::PEOPLE, crate::PEOPLE / 10].map(|people| measure(engine, people));
    println!(
        "\n{engine:?}, {} grants. Floors: read {:.2} s, store {:.2} s.\n",
        crate::PEOPLE * 10,
        large.seconds("read"),
        large.seconds("store")
    );
    println!(
        "| work | seconds | against the floor | peak MiB | seconds at a tenth of the size | growth in time | in memory |\n|---|---|---|---|---|---|---|"
    );
    for (name, floors) in WORK {
        let (seconds, floor) =
            (large.seconds(name), floors.iter().map(|floor| large.seconds(floor)).sum::<f64>());
        let ratio = match floors {
            [] => String::new(),
            [one] => format!("{:.2} × {one}", seconds / floor),
            several => format!("{:.2} × ({})", seconds / floor, several.join(" + ")),
        };
        let (time, memory) = (seconds / small.seconds(name), large.peak(name) / small.peak(name));
        println!(
            "| {name} | {seconds:.3} | {ratio} | {:.0} | {:.3} | {time:.1} × | {memory:.1} × |",
            large.peak(name),
            small.seconds(name)
        );
    }
}
