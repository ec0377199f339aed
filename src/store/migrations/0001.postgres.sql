-- Released: never edit this file. Instants are milliseconds since 1970, dates are YYYY-MM-DD.

CREATE TABLE rosterd_format (version BIGINT NOT NULL);
INSERT INTO rosterd_format VALUES (0);

CREATE TABLE groups (
    id BIGINT PRIMARY KEY,
    path TEXT NOT NULL,
    path_key TEXT NOT NULL UNIQUE,
    cascades BIGINT NOT NULL,
    valid_members BIGINT NOT NULL DEFAULT 0,
    expired_members BIGINT NOT NULL DEFAULT 0,
    settings TEXT
);

CREATE TABLE sources (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    paused BIGINT NOT NULL DEFAULT 0,
    dropped BIGINT NOT NULL DEFAULT 0,
    requested BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE source_caches (
    source_id BIGINT PRIMARY KEY,
    response TEXT NOT NULL
);

-- The record, in JSON, is the truth about a person and their grants. The other columns index it.
-- A pass may rewrite most rows. With room beside each, and no index on the due dates, that touches no index.
CREATE TABLE people (
    id BIGINT PRIMARY KEY,
    login TEXT COLLATE "C",
    merged_into BIGINT,
    due_from TEXT COLLATE "C",
    due_before TEXT COLLATE "C",
    record TEXT NOT NULL
) WITH (fillfactor = 50);
CREATE UNIQUE INDEX people_login ON people (login);
CREATE INDEX people_merged ON people (merged_into) WHERE merged_into IS NOT NULL;

CREATE TABLE source_people (
    source_id BIGINT NOT NULL,
    person_id BIGINT NOT NULL,
    in_conflict BIGINT NOT NULL,
    PRIMARY KEY (source_id, person_id)
);
CREATE INDEX source_conflicts ON source_people (source_id) WHERE in_conflict = 1;

-- Room in each page lets a change of status leave the index alone.
CREATE TABLE memberships (
    group_id BIGINT NOT NULL,
    person_id BIGINT NOT NULL,
    valid BIGINT NOT NULL,
    direct BIGINT NOT NULL,
    expires TEXT COLLATE "C",
    PRIMARY KEY (group_id, person_id)
) WITH (fillfactor = 80);

CREATE TABLE runs (
    id BIGINT PRIMARY KEY,
    kind TEXT NOT NULL,
    source_id BIGINT NOT NULL,
    actor TEXT NOT NULL,
    started BIGINT NOT NULL,
    finished BIGINT,
    outcome TEXT NOT NULL,
    changed BIGINT NOT NULL,
    report TEXT NOT NULL
);
CREATE INDEX runs_by_source ON runs (source_id, id);
CREATE INDEX runs_unchanged ON runs (started) WHERE changed = 0;

CREATE TABLE history (
    id BIGINT PRIMARY KEY,
    at BIGINT NOT NULL,
    run_id BIGINT,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    person_id BIGINT,
    diff TEXT NOT NULL
);
CREATE INDEX history_by_person ON history (person_id);
-- A run's entries lie together, so this kind of index is enough, and costs next to nothing to keep.
CREATE INDEX history_by_run ON history USING brin (run_id);

CREATE TABLE holds (
    source_id BIGINT PRIMARY KEY,
    id BIGINT NOT NULL,
    since BIGINT NOT NULL,
    losses BIGINT NOT NULL,
    reason TEXT NOT NULL,
    hold TEXT NOT NULL
);

CREATE TABLE applications (
    id BIGINT PRIMARY KEY,
    person_id BIGINT,
    group_id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    answers TEXT NOT NULL,
    submitted BIGINT NOT NULL,
    decided BIGINT,
    decided_by TEXT,
    reason TEXT
);
CREATE INDEX applications_by_person ON applications (person_id);
CREATE UNIQUE INDEX applications_open ON applications (group_id, person_id) WHERE state = 'submitted';

CREATE TABLE outbox (
    id BIGINT PRIMARY KEY,
    message_id TEXT NOT NULL UNIQUE,
    person_id BIGINT,
    recipient TEXT NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    queued BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    next_attempt BIGINT,
    claimed_until BIGINT NOT NULL
);
CREATE INDEX outbox_due ON outbox (next_attempt, id);

CREATE TABLE reminded (
    person_id BIGINT PRIMARY KEY,
    day TEXT NOT NULL
);

CREATE TABLE tokens (
    name TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    scope TEXT NOT NULL,
    subtree TEXT,
    created BIGINT NOT NULL
);

CREATE TABLE sessions (
    hash TEXT PRIMARY KEY,
    person_id BIGINT NOT NULL,
    expires BIGINT NOT NULL
);

CREATE TABLE secrets (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE VIEW rosterd_valid_members (group_path, login, expires) AS
SELECT g.path, p.login, CAST(m.expires AS DATE)
FROM memberships m JOIN groups g ON g.id = m.group_id JOIN people p ON p.id = m.person_id
WHERE m.valid = 1;
