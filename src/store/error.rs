use std::fmt;

#[derive(Debug, thiserror::Error)]
pub struct StoreError {
    database: Option<String>,
    cause: String,
}

impl StoreError {
    pub(super) fn new(cause: impl fmt::Display) -> Self {
        Self { database: None, cause: cause.to_string() }
    }

    pub(super) fn damaged(what: impl fmt::Display) -> Self {
        Self::new(format!("it is damaged: {what}\n  restore it from a backup"))
    }

    pub(super) fn of(self, database: &str) -> Self {
        Self { database: Some(database.to_owned()), ..self }
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.database {
            Some(database) => write!(f, "database {database}: {}", self.cause),
            None => write!(f, "database: {}", self.cause),
        }
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let (code, said) = match &error {
            sqlx::Error::Database(error) => {
                (error.code().unwrap_or_default().into_owned(), error.message().to_owned())
            }
            sqlx::Error::PoolTimedOut => {
                return Self::new("it cannot be reached, or has no free connection");
            }
            sqlx::Error::ColumnDecode { .. } => return Self::damaged(error),
            other => (String::new(), other.to_string()),
        };
        // PostgreSQL's codes have five characters; SQLite's are numbers with the kind in the low byte.
        let kind = code.parse::<u32>().ok().filter(|_| code.len() < 5).map(|code| code & 0xff);
        let advice = match (kind, code.as_str()) {
            (Some(11 | 26), _) => return Self::damaged(said),
            (Some(13), _) | (_, "53100") => {
                "the disk is full; nothing was changed; free some space and try again"
            }
            (Some(8), _) | (_, "25006") => {
                "it is read-only; nothing was changed; check its permissions, and those of its folder"
            }
            (Some(10), _) => "nothing was changed; check that the disk is sound and not full",
            (Some(14), _) => {
                "check that the file and its folder exist, and that this user may write to both"
            }
            (Some(5), _) => "another program has held it for too long; nothing was changed",
            (_, "28P01") => "check the user, and database_password_file",
            _ => match rosterd_connectors::explain_tls(&said) {
                Some(advice) => {
                    return Self::new(format!(
                        "{said}\n  {}",
                        advice.replace("ca_file", "sslrootcert")
                    ));
                }
                None => return Self::new(said),
            },
        };
        Self::new(format!("{said}\n  {advice}"))
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::damaged(format!("a stored record does not parse ({error})"))
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}
