-- Released: never edit this file. Instants are milliseconds since 1970, dates are YYYY-MM-DD.

CREATE TABLE groups (
    id INTEGER PRIMARY KEY,
    path TEXT NOT NULL,
    path_key TEXT NOT NULL UNIQUE,
    cascades INTEGER NOT NULL,
    valid_members INTEGER NOT NULL DEFAULT 0,
    expired_members INTEGER NOT NULL DEFAULT 0,
    settings TEXT
);

CREATE TABLE sources (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    paused INTEGER NOT NULL DEFAULT 0,
    dropped INTEGER NOT NULL DEFAULT 0,
    requested INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE source_caches (
    source_id INTEGER PRIMARY KEY,
    response TEXT NOT NULL
);

-- The record, in JSON, is the truth about a person and their grants. The other columns index it.
CREATE TABLE people (
    id INTEGER PRIMARY KEY,
    login TEXT,
    merged_into INTEGER,
    due_from TEXT,
    due_before TEXT,
    record TEXT NOT NULL
);
CREATE UNIQUE INDEX people_login ON people (login);
CREATE INDEX people_merged ON people (merged_into) WHERE merged_into IS NOT NULL;
CREATE INDEX people_due_from ON people (due_from) WHERE due_from IS NOT NULL;
CREATE INDEX people_due_before ON people (due_before) WHERE due_before IS NOT NULL;

CREATE TABLE source_people (
    source_id INTEGER NOT NULL,
    person_id INTEGER NOT NULL,
    in_conflict INTEGER NOT NULL,
    PRIMARY KEY (source_id, person_id)
) WITHOUT ROWID;
CREATE INDEX source_conflicts ON source_people (source_id) WHERE in_conflict = 1;

CREATE TABLE memberships (
    group_id INTEGER NOT NULL,
    person_id INTEGER NOT NULL,
    valid INTEGER NOT NULL,
    direct INTEGER NOT NULL,
    expires TEXT,
    PRIMARY KEY (group_id, person_id)
) WITHOUT ROWID;

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    source_id INTEGER NOT NULL,
    actor TEXT NOT NULL,
    started INTEGER NOT NULL,
    finished INTEGER,
    outcome TEXT NOT NULL,
    changed INTEGER NOT NULL,
    report TEXT NOT NULL
);
CREATE INDEX runs_by_source ON runs (source_id, id);
CREATE INDEX runs_unchanged ON runs (started) WHERE changed = 0;

CREATE TABLE history (
    id INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    run_id INTEGER,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    person_id INTEGER,
    diff TEXT NOT NULL
);
CREATE INDEX history_by_person ON history (person_id);
CREATE INDEX history_by_run ON history (run_id) WHERE run_id IS NOT NULL;

CREATE TABLE holds (
    source_id INTEGER PRIMARY KEY,
    id INTEGER NOT NULL,
    since INTEGER NOT NULL,
    losses INTEGER NOT NULL,
    reason TEXT NOT NULL,
    hold TEXT NOT NULL
);

CREATE TABLE applications (
    id INTEGER PRIMARY KEY,
    person_id INTEGER,
    group_id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    answers TEXT NOT NULL,
    submitted INTEGER NOT NULL,
    decided INTEGER,
    decided_by TEXT,
    reason TEXT
);
CREATE INDEX applications_by_person ON applications (person_id);
CREATE UNIQUE INDEX applications_open ON applications (group_id, person_id) WHERE state = 'submitted';

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    message_id TEXT NOT NULL UNIQUE,
    person_id INTEGER,
    recipient TEXT NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    queued INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    next_attempt INTEGER,
    claimed_until INTEGER NOT NULL
);
CREATE INDEX outbox_due ON outbox (next_attempt, id);

CREATE TABLE reminded (
    person_id INTEGER PRIMARY KEY,
    day TEXT NOT NULL
);

CREATE TABLE tokens (
    name TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    scope TEXT NOT NULL,
    subtree TEXT,
    created INTEGER NOT NULL
);

CREATE TABLE sessions (
    hash TEXT PRIMARY KEY,
    person_id INTEGER NOT NULL,
    expires INTEGER NOT NULL
);

CREATE TABLE secrets (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE VIEW rosterd_valid_members (group_path, login, expires) AS
SELECT g.path, p.login, m.expires
FROM memberships m JOIN groups g ON g.id = m.group_id JOIN people p ON p.id = m.person_id
WHERE m.valid = 1;
