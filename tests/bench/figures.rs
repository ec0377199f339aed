//! The time and the peak of memory of each piece of work, over several rounds.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::median;
use crate::support::process::output;
use crate::support::site::Site;

#[derive(Default)]
struct Rounds {
    seconds: Vec<f64>,
    peak_mib: f64,
}

#[derive(Default)]
pub struct Figures(HashMap<&'static str, Rounds>);

impl Figures {
    /// Times other programs, one after the other.
    pub fn floor(&mut self, name: &'static str, commands: &mut [Command]) {
        // What earlier steps have written would otherwise go to disk in this one's time.
        output(&mut Command::new("sync"));
        let began = Instant::now();
        for command in commands {
            output(command.stdout(Stdio::null()));
        }
        self.0.entry(name).or_default().seconds.push(began.elapsed().as_secs_f64());
    }

    /// Times one command of rosterd.
    pub fn time(&mut self, name: &'static str, site: &mut Site, line: &str) {
        // Looked up in another PATH, it would be started by a fork of this large process.
        site.wrapper = ["/usr/bin/time", "-f", "%M", "-o", "peak"].map(str::to_owned).into();
        self.floor(name, &mut [site.command(line)]);
        let kib: f64 = std::fs::read_to_string(site.path("peak")).unwrap().trim().parse().unwrap();
        let rounds = self.0.entry(name).or_default();
        rounds.peak_mib = rounds.peak_mib.max(kib / 1024.0);
    }

    /// The median.
    pub fn seconds(&self, name: &str) -> f64 {
        median(self.0[name].seconds.clone())
    }

    /// The highest, in MiB.
    pub fn peak(&self, name: &str) -> f64 {
        self.0[name].peak_mib
    }
}
