-- Released: never edit this file.

-- At most one row, which counts the changes to people and source_people.
CREATE TABLE revision (
    id BIGINT PRIMARY KEY,
    changes BIGINT NOT NULL
);
