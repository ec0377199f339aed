-- A target's runs and its hold are filed with those of the sources, under the negative of its id.
CREATE TABLE targets (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    paused INTEGER NOT NULL DEFAULT 0,
    -- Counts requests for a complete push; 0 once one has served them.
    requested INTEGER NOT NULL DEFAULT 0,
    -- A hold that has been approved, in JSON, until a push has served it.
    approved TEXT,
    -- JSON. NULL for a target that is dropped.
    state TEXT
);

-- The groups that a dropped target leaves behind still carry its mark, and no source may read them.
CREATE TABLE dropped_marks (
    mark TEXT PRIMARY KEY
);

-- The groups that rosterd owns at each target, in JSON.
CREATE TABLE target_claims (
    target_id INTEGER NOT NULL,
    id INTEGER NOT NULL,
    claim TEXT NOT NULL,
    PRIMARY KEY (target_id, id)
);

-- The ids of the holders that each of them was sent, in JSON.
CREATE TABLE target_ledgers (
    target_id INTEGER NOT NULL,
    id INTEGER NOT NULL,
    ledger TEXT NOT NULL,
    PRIMARY KEY (target_id, id)
);

-- A person, under the login and the account by which they were sent.
CREATE TABLE target_holders (
    target_id INTEGER NOT NULL,
    id INTEGER NOT NULL,
    person_id INTEGER NOT NULL,
    login TEXT NOT NULL,
    account_key TEXT NOT NULL,
    address TEXT NOT NULL,
    PRIMARY KEY (target_id, id)
);

-- Valid members who have no account at a target.
CREATE TABLE target_absentees (
    target_id INTEGER NOT NULL,
    person_id INTEGER NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (target_id, person_id)
);

-- What a type of target notes about an account that rosterd keeps there.
CREATE TABLE target_notes (
    target_id INTEGER NOT NULL,
    person_id INTEGER NOT NULL,
    note TEXT NOT NULL,
    PRIMARY KEY (target_id, person_id)
);

-- Every gid that has been given or seen. group_id is NULL if its group is deleted or another's.
CREATE TABLE gids (
    gid INTEGER PRIMARY KEY,
    group_id INTEGER
);

-- The daemon counts them whenever it looks for changes to send.
CREATE INDEX groups_deleted ON groups (id) WHERE deleted = 1;
