use std::fmt;

use super::bulk::Feed;
use super::sql::{Param, Row, json};
use super::{Author, Result, RunId, StoreError, Tx};
use crate::clock::Instant;
use rosterd_model::{Diff, Login, PersonId, SourceName, Tree};

rosterd_model::number! {
    /// The position of an entry. It rises in the order in which changes were committed.
    Cursor(i64)
}

#[derive(Debug, Clone, PartialEq)]
pub enum Actor {
    Source(SourceName),
    Pass,
    Daemon,
    /// The operating system's user.
    User(String),
    Web(Login),
    /// A program, by its bearer token.
    Token(super::Token),
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Source(name) => write!(f, "source:{name}"),
            Self::Pass => f.write_str("pass"),
            Self::Daemon => f.write_str("daemon"),
            Self::User(name) => write!(f, "user:{name}"),
            Self::Web(login) => write!(f, "web:{login}"),
            Self::Token(token) => write!(f, "token:{}", token.name),
        }
    }
}

/// What one action did to one person, or to settings.
#[derive(Debug, Clone)]
pub struct HistoryEntry {
    pub cursor: Cursor,
    pub at: Instant,
    pub run: Option<RunId>,
    pub actor: String,
    pub action: String,
    /// With the login that they have now.
    pub person: Option<(PersonId, Login)>,
    pub diff: Diff,
}

#[derive(Debug, Clone, Default)]
pub struct HistoryFilter {
    pub people: Option<Vec<PersonId>>,
    pub run: Option<RunId>,
    pub since: Option<Instant>,
    pub after: Cursor,
    pub only_renames: bool,
}

fn read(row: &Row, tree: &Tree) -> Result<HistoryEntry> {
    #[derive(serde::Deserialize)]
    struct Named {
        login: Login,
    }
    let login = match row.maybe_parsed(7)? {
        None => {
            row.maybe(8)?.map(serde_json::from_str::<Named>).transpose()?.map(|merged| merged.login)
        }
        login => login,
    };
    let entry = HistoryEntry {
        cursor: Cursor(row.get(0)?),
        at: row.get(1)?,
        run: row.maybe(2)?.map(RunId),
        actor: row.get(3)?,
        action: row.get(4)?,
        person: row.maybe(5)?.map(PersonId).zip(login),
        diff: row.json(6)?,
    };
    if !entry.diff.groups().all(|group| tree.contains(group)) {
        return Err(StoreError::damaged(format!(
            "history entry {} names a group that is missing",
            entry.cursor
        )));
    }
    Ok(entry)
}

/// Numbers entries as it writes them.
pub(super) struct Recorder<'a> {
    next: i64,
    author: &'a Author<'a>,
}

impl Recorder<'_> {
    pub(super) fn write(&mut self, feed: &Feed, diffs: &[(Option<PersonId>, Diff)]) -> Result<()> {
        let (Author { actor, action, at, run }, mut rows) =
            (self.author, Vec::with_capacity(diffs.len()));
        let (actor, run) = (actor.to_string(), run.map(|run| run.0));
        for (person, diff) in diffs {
            rows.push([
                self.next.into(),
                (*at).into(),
                run.into(),
                actor.as_str().into(),
                (*action).into(),
                person.map(|it| it.0).into(),
                json(diff)?,
            ]);
            self.next += 1;
        }
        feed.insert("history (id, at, run_id, actor, action, person_id, diff)", rows)
    }
}

impl Tx {
    pub(super) async fn recorder<'a>(&mut self, author: &'a Author<'a>) -> Result<Recorder<'a>> {
        Ok(Recorder { next: self.next_id("history").await?, author })
    }

    pub async fn record(
        &mut self,
        diffs: &[(Option<PersonId>, Diff)],
        author: &Author<'_>,
    ) -> Result<()> {
        let mut recorder = self.recorder(author).await?;
        self.pipeline(|feed| recorder.write(feed, diffs))
    }

    /// Up to `limit` entries, oldest first.
    pub async fn history(
        &mut self,
        filter: &HistoryFilter,
        limit: u32,
        tree: &Tree,
    ) -> Result<Vec<HistoryEntry>> {
        let mut sql = "SELECT h.id, h.at, h.run_id, h.actor, h.action, h.person_id, h.diff, p.login, CASE WHEN p.login IS NULL THEN p.record END
            FROM history h LEFT JOIN people p ON p.id = h.person_id WHERE h.id > $1 AND h.at >= $2"
            .to_owned();
        let mut params: Vec<Param> = vec![
            filter.after.0.into(),
            filter.since.map_or(i64::MIN.into(), Param::from),
            limit.into(),
        ];
        if let Some(run) = filter.run {
            params.push(run.0.into());
            sql += " AND h.run_id = $4";
        }
        if filter.only_renames {
            sql += r#" AND h.diff LIKE '{"login":%'"#;
        }
        if let Some(people) = &filter.people {
            let marks: Vec<String> =
                (1..=people.len()).map(|at| format!("${}", params.len() + at)).collect();
            params.extend(people.iter().map(|person| Param::from(person.0)));
            sql += &format!(
                " AND h.person_id IN ({})",
                if marks.is_empty() { "NULL".to_owned() } else { marks.join(", ") }
            );
        }
        self.all(&format!("{sql} ORDER BY h.id LIMIT $3"), params, |row| read(row, tree)).await
    }

    /// The next entries under a filter, which it moves on; none at the end.
    pub async fn more_history(
        &mut self,
        filter: &mut HistoryFilter,
        tree: &Tree,
    ) -> Result<Vec<HistoryEntry>> {
        let entries = self.history(filter, 5000, tree).await?;
        filter.after = entries.last().map_or(filter.after, |last| last.cursor);
        Ok(entries)
    }

    pub async fn last_cursor(&mut self) -> Result<Cursor> {
        Ok(Cursor(self.next_id("history").await? - 1))
    }
}
