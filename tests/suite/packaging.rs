//! The unit file and the Debian package.

use std::process::Command;

use crate::file_source;
use crate::support::process::output;
use crate::support::site::{BINARY, Site};
use crate::support::{has, project, project_text};

#[test]
fn the_unit_is_clean_and_locked_down() {
    let site = Site::new("");
    site.write(
        "rosterd.service",
        project_text("systemd/rosterd.service").replace("/usr/bin/rosterd", BINARY),
    );
    let verified = Command::new("systemd-analyze")
        .arg("verify")
        .arg(site.path("rosterd.service"))
        .output()
        .unwrap();
    assert!(verified.status.success() && verified.stderr.is_empty(), "{verified:?}");
    output(
        Command::new("systemd-analyze")
            .args(["security", "--offline=true", "--threshold=20"])
            .arg(project("systemd/rosterd.service")),
    );
}

#[test]
fn the_package_does_the_main_job_and_keeps_the_data_through_upgrade_and_removal() {
    let site = Site::new("");
    let root = site.path("root");
    std::fs::create_dir_all(root.join("var/lib/dpkg")).unwrap();
    let dpkg = |arguments: &[&str]| {
        let options = [
            "--force-script-chrootless",
            "--force-depends",
            "--force-confold",
            "--log=/dev/null",
            &format!("--root={}", root.display()),
        ];
        output(
            Command::new("dpkg")
                .args(options)
                .args(arguments)
                .env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin"),
        )
    };
    let install = |version: &str| {
        output(
            Command::new(project("systemd/debian/build"))
                .arg(BINARY)
                .arg(site.path(version))
                .arg(version),
        );
        dpkg(&["--install", "--recursive", site.path(version).to_str().unwrap()]);
    };
    let rosterd = |line: &str| {
        output(
            Command::new(root.join("usr/bin/rosterd"))
                .args(line.split(' '))
                .env("ROSTERD_CONFIG", root.join("etc/rosterd/rosterd.toml")),
        )
    };
    install("1");
    let files = dpkg(&["--listfiles", "rosterd"]);
    [
        "rosterd.service",
        "man1/rosterd-member-add.1.gz",
        "completions/rosterd",
        "_rosterd",
        "rosterd.fish",
        "alerts.yml",
    ]
    .iter()
    .for_each(|file| has(&files, file));
    has(&std::fs::read_to_string(root.join("etc/passwd")).unwrap(), "rosterd:");
    let config = std::fs::read_to_string(root.join("etc/rosterd/rosterd.toml"))
        .unwrap()
        .replace("\"/var/lib", "\"../../var/lib")
        + &file_source("hr", "");
    site.write("root/etc/rosterd/rosterd.toml", &config);
    site.lists("root/etc/rosterd/hr", "ann,lab");
    rosterd("sync");
    install("2");
    has(&rosterd("members vo/lab"), "ann");
    dpkg(&["--remove", "rosterd"]);
    assert!(
        !root.join("usr/bin/rosterd").exists() && root.join("var/lib/rosterd/rosterd.db").exists()
    );
    assert_eq!(std::fs::read_to_string(root.join("etc/rosterd/rosterd.toml")).unwrap(), config);
}
