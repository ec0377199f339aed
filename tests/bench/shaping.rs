//! What a filter and three derived values add to a sync of the same rows.

use std::time::Instant;

use crate::campus::Campus;
use crate::support::site::{Engine, Site};
use crate::{PEOPLE, median};

const ROUNDS: usize = 5;

const SOURCE: &str = "[sources.file]\ntype = 'csv'\npath = 'campus.csv'\n";
const PLAIN: &str =
    "group = 'vo/{group}'\nfields = { login = 'login', name = 'name', loa = 'loa' }";
/// Gives the same listing as `PLAIN`, from other columns.
const SHAPED: &str = r"group = 'vo/{group}'
fields = { login = 'user', name = 'full', loa = 'level' }
only = { status = ['Active', 'On leave'] }
values.user = { from = 'account', extract = '^CAMPUS\\(.+)$' }
values.full = { join = '{first} {last}' }
values.level = { from = 'assurance', map = { medium = '2' }, default = '0' }";

fn export<'a>(rows: impl Iterator<Item = &'a str>) -> String {
    let mut export = "login,group,name,loa,account,status,first,last,assurance\n".to_owned();
    for row in rows {
        let (login, _) = row.split_once(',').unwrap();
        export += &format!("{row},Ann Lee,2,CAMPUS\\{login},Active,Ann,Lee,medium\n");
    }
    export
}

#[derive(Default)]
struct Seconds {
    first: Vec<f64>,
    unchanged: Vec<f64>,
}

impl Seconds {
    fn add_round(&mut self, site: &Site, settings: &str) {
        site.configure(&format!("{SOURCE}{settings}"));
        site.forget_database();
        for seconds in [&mut self.first, &mut self.unchanged] {
            let began = Instant::now();
            site.ok("sync");
            seconds.push(began.elapsed().as_secs_f64());
            // Otherwise the next sync would not read the file at all.
            site.ok("person set someone");
        }
    }
}

pub fn report() {
    println!("\nA filter and three derived values, {} rows, SQLite.\n", PEOPLE * 10);
    println!("| work | rows | seconds as it is | seconds shaped | added |\n|---|---|---|---|---|");
    let csv = Campus::new(PEOPLE).csv();
    let mut rows: Vec<&str> = csv.lines().skip(1).collect();
    compare("by person", &rows);
    rows.sort_by_key(|row| row.split_once(',').map(|(_, group)| group));
    compare("by group", &rows);
}

fn compare(order: &str, rows: &[&str]) {
    let site = crate::site(Engine::Sqlite);
    site.write("campus.csv", export(rows.iter().copied()));
    let mut plain = Seconds::default();
    let mut shaped = Seconds::default();
    for _ in 0..ROUNDS {
        plain.add_round(&site, PLAIN);
        shaped.add_round(&site, SHAPED);
    }
    print_row("first CSV sync", order, median(plain.first), median(shaped.first));
    let unchanged = "CSV sync that changes nothing";
    print_row(unchanged, order, median(plain.unchanged), median(shaped.unchanged));
}

fn print_row(work: &str, order: &str, plain: f64, shaped: f64) {
    let added = (shaped / plain - 1.0) * 100.0;
    println!("| {work} | {order} | {plain:.3} | {shaped:.3} | {added:.0}% |");
}
