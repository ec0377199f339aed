-- Instants are milliseconds since 1970.

ALTER TABLE memberships ADD COLUMN suspended BIGINT NOT NULL DEFAULT 0;

ALTER TABLE people ADD COLUMN suspended BIGINT NOT NULL DEFAULT 0;
CREATE INDEX people_suspended ON people (id) WHERE suspended = 1;

-- A deleted or renamed group keeps its row for the sake of history.
ALTER TABLE groups ADD COLUMN deleted BIGINT NOT NULL DEFAULT 0;
-- 'configuration' or 'hand'; NULL for a group that neither has made.
ALTER TABLE groups ADD COLUMN made_by TEXT;

-- Which group has become which, in order. history_id is the last entry of that rename.
CREATE TABLE group_renames (
    id BIGINT PRIMARY KEY,
    history_id BIGINT NOT NULL,
    run_id BIGINT,
    old_id BIGINT NOT NULL,
    new_id BIGINT NOT NULL
);

-- The groups that each source lists, with its stable id for them.
CREATE TABLE source_groups (
    source_id BIGINT NOT NULL,
    group_id BIGINT NOT NULL,
    external_id TEXT,
    PRIMARY KEY (source_id, group_id)
);

-- The records that each source's last applied read has skipped.
CREATE TABLE skipped_records (
    source_id BIGINT NOT NULL,
    position BIGINT NOT NULL,
    kind TEXT NOT NULL,
    place TEXT NOT NULL,
    login TEXT,
    reason TEXT NOT NULL,
    since BIGINT NOT NULL,
    PRIMARY KEY (source_id, position)
);

-- An index of the entries of history that change a login.
CREATE TABLE renames (
    history_id BIGINT PRIMARY KEY,
    person_id BIGINT NOT NULL,
    old_login TEXT NOT NULL
);
CREATE INDEX renames_by_login ON renames (old_login);
CREATE INDEX renames_by_person ON renames (person_id);
INSERT INTO renames (history_id, person_id, old_login)
SELECT id, person_id, CAST(diff AS JSON) -> 'login' ->> 'b' FROM history WHERE diff LIKE '{"login":%';

-- A manager's or operator's login that has changed hands gives its rights only to this person.
-- It is stored as a hash, so that it can outlive an erasure.
CREATE TABLE login_owners (
    login_hash TEXT PRIMARY KEY,
    person_id BIGINT NOT NULL
);

-- Whom each pair of OpenID issuer and subject means.
CREATE TABLE subjects (
    hash TEXT PRIMARY KEY,
    person_id BIGINT NOT NULL
);
CREATE INDEX subjects_by_person ON subjects (person_id);

-- At most one row: from when the pass is more than a day overdue, and the time zone's offset in seconds.
CREATE TABLE pass_deadline (
    id BIGINT PRIMARY KEY,
    overdue_from BIGINT NOT NULL,
    utc_offset BIGINT NOT NULL
);
-- Until a pass or a change sets it properly: two days after the last pass, or after the first change.
INSERT INTO pass_deadline (id, overdue_from, utc_offset)
SELECT 1, COALESCE((SELECT MAX(started) FROM runs WHERE kind = 'pass' AND outcome = 'ok'), at) + 172800000, 0
FROM history ORDER BY id LIMIT 1;

-- Replaced in place, so that the rights that services have on it stay.
CREATE OR REPLACE VIEW rosterd_valid_members (group_path, login, expires) AS
SELECT g.path, p.login, CAST(m.expires AS DATE)
FROM memberships m JOIN groups g ON g.id = m.group_id JOIN people p ON p.id = m.person_id
WHERE m.valid = 1 AND (m.expires IS NULL OR CAST(m.expires AS DATE) > COALESCE((
    SELECT CAST(now() AT TIME ZONE 'UTC' + utc_offset * INTERVAL '1 second' AS DATE) FROM pass_deadline
    WHERE overdue_from <= EXTRACT(EPOCH FROM now()) * 1000), DATE '-infinity'));
