-- The digests of each source's people, in JSON. They hold only while the stamp is the present one.
CREATE TABLE source_summaries (
    source_id BIGINT PRIMARY KEY,
    stamp TEXT NOT NULL,
    summary TEXT NOT NULL
);
-- Digests do not compress.
ALTER TABLE source_summaries ALTER COLUMN summary SET STORAGE EXTERNAL;

-- Every command looks for these few.
CREATE INDEX groups_not_plain ON groups (id)
WHERE cascades = 0 OR deleted <> 0 OR made_by IS NOT NULL OR settings IS NOT NULL;
