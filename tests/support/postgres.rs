use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::LazyLock;

use nix::sys::signal::Signal;
use nix::unistd::{User, chown, geteuid};
use tempfile::TempDir;

use super::certificates::Certificates;
use super::process::{Archive, Process, folder, free_port, output};

pub struct Postgres {
    process: Option<Process>,
    pub port: u16,
    settings: Vec<String>,
    folder: TempDir,
}

/// PostgreSQL refuses to run as root.
fn owner() -> Option<User> {
    geteuid().is_root().then(|| User::from_name("postgres").unwrap().unwrap())
}

fn tool(name: &str) -> Command {
    let versions = std::fs::read_dir("/usr/lib/postgresql")
        .expect("PostgreSQL is missing; tests/run installs it");
    let mut command = Command::new(
        versions.map(|version| version.unwrap().path()).max().unwrap().join("bin").join(name),
    );
    if let Some(user) = owner() {
        command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
    }
    command.current_dir("/").env_clear();
    command
}

static NEW_CLUSTER: LazyLock<Archive> = LazyLock::new(|| {
    let folder = folder();
    chown(folder.path(), owner().map(|user| user.uid), None).unwrap();
    let options = ["--no-sync", "-A", "trust", "-U", "rosterd", "-E", "UTF8", "--locale=C", "-D"];
    output(tool("initdb").args(options).arg(folder.path().join("data")));
    Archive::of(folder.path())
});

impl Postgres {
    pub fn start() -> Self {
        Self::with(&["fsync=off", "shared_buffers=16MB"])
    }

    pub fn with(settings: &[&str]) -> Self {
        let mut server = Self {
            process: None,
            port: free_port(),
            settings: settings.iter().map(|&setting| setting.to_owned()).collect(),
            folder: NEW_CLUSTER.unpacked(),
        };
        server.resume();
        server
    }

    pub fn resume(&mut self) {
        let mut server = tool("postgres");
        server
            .arg("-D")
            .arg(self.folder.path().join("data"))
            .args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-k"])
            .arg(self.folder.path());
        server.args(self.settings.iter().map(|setting| format!("--{setting}")));
        let mut process =
            Process::start(&mut server, &self.folder.path().join("log"), Signal::SIGINT);
        process.await_that(|| {
            self.shell().args(["-c", "SELECT 1"]).output().unwrap().status.success()
        });
        self.process = Some(process);
    }

    pub fn stop(&mut self) {
        self.process = None;
    }

    /// From now on, connections by TCP need TLS and this password.
    pub fn secure(&mut self, certificates: &Certificates, password: &str) {
        self.sql(&format!("ALTER ROLE rosterd PASSWORD '{password}'"));
        self.stop();
        let data = self.folder.path().join("data");
        for (from, to) in [("good.pem", "server.crt"), ("server.key", "server.key")] {
            std::fs::copy(certificates.path(from), data.join(to)).unwrap();
            chown(&data.join(to), owner().map(|user| user.uid), None).unwrap();
        }
        std::fs::write(
            data.join("pg_hba.conf"),
            "local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n",
        )
        .unwrap();
        self.settings.push("ssl=on".to_owned());
        self.resume();
    }

    pub fn url(&self) -> String {
        format!("postgres://rosterd@127.0.0.1:{}/postgres", self.port)
    }

    pub fn shell(&self) -> Command {
        let mut shell = tool("psql");
        shell
            .args([
                "-XAtq",
                "-v",
                "ON_ERROR_STOP=1",
                "-U",
                "rosterd",
                "-d",
                "postgres",
                "-p",
                &self.port.to_string(),
                "-h",
            ])
            .arg(self.folder.path());
        shell
    }

    pub fn sql(&self, statement: &str) -> String {
        output(self.shell().args(["-c", statement])).trim().to_owned()
    }
}
