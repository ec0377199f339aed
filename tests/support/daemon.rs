use std::process::Command;

use nix::sys::signal::Signal;

use super::process::{Process, free_port};
use super::site::Site;
use super::{http, wait_for};

pub struct Daemon {
    pub process: Process,
    pub port: u16,
}

impl Site {
    pub fn daemon(&self) -> Daemon {
        self.daemon_by(&mut self.command("run"), self.port)
    }

    pub fn daemon_by(&self, command: &mut Command, port: u16) -> Daemon {
        let log = self.path(&format!("daemon-{}.log", free_port()));
        Daemon { process: Process::start(command, &log, Signal::SIGKILL).listening(port), port }
    }

    /// A further daemon on the same database, with a port of its own.
    pub fn another_daemon(&self) -> Daemon {
        let (port, config) =
            (free_port(), std::fs::read_to_string(self.path("rosterd.toml")).unwrap());
        self.write(
            &format!("{port}.toml"),
            config.replacen(&self.port.to_string(), &port.to_string(), 1),
        );
        self.daemon_by(&mut self.command(&format!("run --config {port}.toml")), port)
    }
}

impl Daemon {
    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        let reply = http().get(self.url(path)).send().unwrap();
        (reply.status().as_u16(), reply.text().unwrap())
    }

    /// A sample's value, by its name and labels after `rosterd_`; -1 if it is missing.
    pub fn metric(&self, sample: &str) -> f64 {
        let prefix = format!("rosterd_{} ", sample.replace('\'', "\""));
        self.get("/metrics")
            .1
            .lines()
            .find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
            .unwrap_or(-1.0)
    }

    #[track_caller]
    pub fn reaches(&self, sample: &str, value: u32) {
        wait_for(|| self.metric(sample), |seen| *seen >= value.into());
    }

    #[track_caller]
    pub fn logs(&self, text: &str) {
        wait_for(|| self.process.log(), |log| log.contains(text));
    }

    #[track_caller]
    pub fn reload(&self) {
        let done = || {
            self.process.log().matches("is reloaded").count()
                + self.process.log().matches("reload is refused").count()
        };
        let before = done();
        self.process.signal(Signal::SIGHUP);
        wait_for(done, |count| *count > before);
    }

    #[track_caller]
    pub fn stop(mut self) {
        self.process.signal(Signal::SIGTERM);
        assert_eq!(self.process.wait().code(), Some(0));
    }
}
