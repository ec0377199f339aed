//! `explain`, on one screen.

use std::fmt::Write;

use chrono::NaiveDate;

use super::Session;
use super::output::{self, Format, row};
use crate::error::Result;
use crate::jobs::explain::{self, Explanation, Reasoning};

use rosterd_model::{Details, GroupPath, Login};

impl Session {
    pub(super) async fn explain(
        &self,
        login: &Login,
        group: Option<GroupPath>,
        as_of: Option<NaiveDate>,
    ) -> Result<()> {
        let mut txn = self.read().await?;
        let scope = txn.scope(group.as_ref())?;
        let it = explain::explain(&mut txn, login, scope, as_of).await?;
        match self.format {
            Format::Table => output::line(as_text(&it).trim_end()),
            Format::Json => output::document(&it),
            Format::Csv => {
                let rows = it.grants.iter().map(|it| {
                    row![
                        it.group,
                        it.origin,
                        it.status,
                        it.expires,
                        it.dated_by,
                        it.left_over,
                        it.counts,
                        it.held_back_by,
                        it.remedy
                    ]
                });
                self.format.list(
                    [
                        "group",
                        "origin",
                        "status",
                        "expires",
                        "dated_by",
                        "left_over",
                        "counts",
                        "held_back_by",
                        "remedy",
                    ],
                    rows,
                )
            }
        }
    }
}

fn as_text(it: &Explanation) -> String {
    let details =
        Details { name: it.name.clone(), email: it.email.clone(), loa: it.loa }.to_string();
    let mut text = if details.is_empty() {
        format!("{}\n\n", it.login)
    } else {
        format!("{}: {details}\n\n", it.login)
    };
    for membership in &it.memberships {
        _ = writeln!(
            text,
            "{}: {}, {}, expires {}",
            membership.group, membership.status, membership.kind, membership.expires
        );
        if !membership.rules.is_empty() || !membership.cascade {
            _ = writeln!(
                text,
                "  rules: {}",
                format!(
                    "{} {}",
                    membership.rules,
                    if membership.cascade { "" } else { "cascade=false" }
                )
                .trim()
            );
        }
        it.grants
            .iter()
            .filter(|grant| grant.group == membership.group)
            .for_each(|grant| text += &grant_text(grant));
    }
    if it.memberships.is_empty() {
        text += "no memberships\n";
    }
    it.notes.iter().for_each(|remark| _ = write!(text, "\nnote: {}", remark.note));
    text
}

fn grant_text(grant: &Reasoning) -> String {
    let origin = if ["direct", "implied"].contains(&grant.origin.as_str()) {
        format!("{} grant", grant.origin)
    } else {
        format!("grant from {}", grant.origin)
    };
    let mut text = format!(
        "  {origin}: {}, expires {}, dated by {}\n",
        grant.status, grant.expires, grant.dated_by
    );
    let remarks = [
        grant.left_over.then(|| {
            "left over: it was taken away, and stays only to hold back those below".to_owned()
        }),
        (!grant.counts).then(|| "it does not count beside the other grant in the VO".to_owned()),
        grant.held_back_by.as_ref().map(|block| format!("held back by {block}")),
        grant.remedy.as_ref().map(|remedy| format!("to mend: {remedy}")),
    ];
    remarks.into_iter().flatten().for_each(|remark| _ = writeln!(text, "    {remark}"));
    text
}
