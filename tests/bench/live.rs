//! The running daemon: how soon a change shows, and how fast it answers.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::campus::Campus;
use crate::support::becomes;
use crate::support::daemon::Daemon;
use crate::support::site::{Engine, Site};

use crate::{PEOPLE, csv_source, median};

const CONNECTIONS: usize = 32;
const LOAD_LASTS: Duration = Duration::from_secs(3);

/// Seconds from each of five changes until `members` shows it.
fn delay(site: &Site, change: impl Fn(&str)) -> f64 {
    let _daemon = site.daemon();
    let round = |round: usize| {
        std::thread::sleep(Duration::from_millis(1500));
        let (login, began) = (format!("u{round:06}"), Instant::now());
        change(&login);
        becomes(|| site.valid("vo/probe"), login);
        began.elapsed().as_secs_f64()
    };
    median((1..=5).map(round).collect())
}

/// Answers a second, over connections that are kept open.
fn rate(daemon: &Daemon, token: &str, path: &(impl Fn(usize) -> String + Sync)) -> f64 {
    let began = Instant::now();
    let client = |seed: u64| {
        let (mut stream, mut rng) = (
            TcpStream::connect(("127.0.0.1", daemon.port)).unwrap(),
            fastrand::Rng::with_seed(seed),
        );
        let (mut reply, mut answers) = ([0; 2048], 0_u32);
        while began.elapsed() < LOAD_LASTS {
            let request = format!(
                "GET {} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n",
                path(rng.usize(..PEOPLE))
            );
            stream.write_all(request.as_bytes()).unwrap();
            assert!(
                stream.read(&mut reply).unwrap() > 12
                    && matches!(&reply[..12], b"HTTP/1.1 200" | b"HTTP/1.1 403")
            );
            answers += 1;
        }
        answers
    };
    let answers: u32 = std::thread::scope(|scope| {
        let clients: Vec<_> =
            (0..CONNECTIONS as u64).map(|seed| scope.spawn(move || client(seed))).collect();
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    f64::from(answers) / began.elapsed().as_secs_f64()
}

fn serve(engine: Engine, campus: &Campus) {
    let site = crate::site(engine);
    site.write("campus.csv", campus.csv());
    site.configure(&csv_source("", ""));
    let (daemon, mut slowest) = (site.daemon(), [Duration::ZERO; 2]);
    while !daemon.process.log().contains("sync finished") {
        for (path, slowest) in ["/healthz", "/metrics"].into_iter().zip(&mut slowest) {
            let began = Instant::now();
            assert_eq!(daemon.get(path).0, 200);
            *slowest = began.elapsed().max(*slowest);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    println!(
        "| {engine:?}: slowest /healthz and /metrics during a first sync | {} ms and {} ms |",
        slowest[0].as_millis(),
        slowest[1].as_millis()
    );
    let token = site.token("bench");
    let health = rate(&daemon, &token, &|_| "/healthz".to_owned());
    let check = rate(&daemon, &token, &|person| {
        format!("/api/v1/check?login=u{person:06}&group=vo/g{:04}", person % 7)
    });
    println!(
        "| {engine:?}: /api/v1/check | {check:.0} a second, {:.2} × /healthz |",
        check / health
    );
}

pub fn report() {
    println!("\n| the daemon | |\n|---|---|");
    let small = Campus::new(1000);
    let site = Site::new(&csv_source("", "watch = true"));
    site.write("campus.csv", small.csv());
    let seconds =
        delay(&site, |login| site.write("campus.csv", format!("{}{login},probe\n", small.csv())));
    println!("| a change in a watched file of 10,000 grants shows after | {seconds:.2} s |");

    let campus = Campus::new(PEOPLE);
    [Engine::Sqlite, Engine::Postgres].into_iter().for_each(|engine| serve(engine, &campus));
}
