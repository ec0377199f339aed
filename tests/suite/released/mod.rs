//! What was released keeps working: its data, and every name that a script may use.
//!
//! The files in `tests/data/release-5ad2575` come from that release's binary. `record.py` there
//! tells the story of the people in them.

mod data;
mod names;

use std::fs::File;

use serde_json::{Map, Value};

use crate::support::process::output;
use crate::support::site::{Engine, Site};
use crate::support::smtp::{self, Smtp};
use crate::support::{project, project_text};

const FOLDER: &str = "tests/data/release-5ad2575";

fn recorded_text(name: &str) -> String {
    project_text(&format!("{FOLDER}/{name}"))
}

fn recorded(name: &str) -> Map<String, Value> {
    serde_json::from_str(&recorded_text(name)).unwrap()
}

/// The recorded site, on its last day.
struct Released {
    site: Site,
    smtp: Smtp,
    tokens: Value,
}

impl Released {
    fn on(engine: Engine) -> Self {
        let smtp = Smtp::start();
        let config = recorded_text("site/rosterd.toml") + &smtp::section(smtp.port);
        let site = Site::on(engine, &config);
        for file in ["hr.csv", "courses.csv", "labs.csv", "students.csv"] {
            site.write(file, recorded_text(&format!("site/{file}")));
        }
        let folder = project(FOLDER);
        if let Some(postgres) = &site.postgres {
            output(postgres.shell().stdin(File::open(folder.join("postgres.sql")).unwrap()));
        } else {
            site.write("rosterd.db", std::fs::read(folder.join("sqlite.db")).unwrap());
        }
        site.at("2085-03-10");
        // A command that only looks upgrades nothing. This one writes, and changes no answer.
        site.ok("token create upgrade");
        site.ok("token revoke upgrade");
        let tokens = recorded("tokens.json")[&format!("{engine:?}")].clone();
        Self { site, smtp, tokens }
    }

    fn token(&self, name: &str) -> &str {
        self.tokens[name].as_str().unwrap()
    }
}
