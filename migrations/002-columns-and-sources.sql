-- Columns for queries. SQLite works each one out from its row, so none can disagree with the row, and a row that was
-- damaged gives NULL and no error.
ALTER TABLE events ADD COLUMN type TEXT AS (iif(json_valid(record), record ->> '$.event.type', NULL));
ALTER TABLE events ADD COLUMN time TEXT AS (iif(json_valid(record), record ->> '$.event.time', NULL));
ALTER TABLE events ADD COLUMN actor TEXT AS (iif(json_valid(record), record ->> '$.event.actor.user', NULL));
ALTER TABLE events ADD COLUMN op TEXT AS (iif(json_valid(record), record ->> '$.event.op', NULL));
CREATE INDEX events_by_type ON events (type);
CREATE INDEX events_by_time ON events (time);

ALTER TABLE packages ADD COLUMN name TEXT AS (iif(json_valid(value), value ->> '$.name', NULL));
ALTER TABLE packages ADD COLUMN version TEXT AS (iif(json_valid(value), value ->> '$.version', NULL));
ALTER TABLE packages ADD COLUMN revision INTEGER AS (iif(json_valid(value), value ->> '$.revision', NULL));
ALTER TABLE packages ADD COLUMN size INTEGER AS (iif(json_valid(value), value ->> '$.size', NULL));
ALTER TABLE packages ADD COLUMN imported_seq INTEGER AS (iif(json_valid(value), value ->> '$.imported_seq', NULL));
CREATE INDEX packages_by_name ON packages (name);

ALTER TABLE keys ADD COLUMN name TEXT AS (iif(json_valid(value), value ->> '$.name', NULL));
ALTER TABLE keys ADD COLUMN status TEXT AS (iif(json_valid(value), value ->> '$.status', NULL));
ALTER TABLE keys ADD COLUMN changed_seq INTEGER AS (iif(json_valid(value), value ->> '$.changed_seq', NULL));

ALTER TABLE environments ADD COLUMN name TEXT AS (iif(json_valid(value), value ->> '$.name', NULL));
ALTER TABLE environments ADD COLUMN generation INTEGER AS (iif(json_valid(value), value ->> '$.generation', NULL));

ALTER TABLE generations ADD COLUMN name TEXT AS (iif(json_valid(value), value ->> '$.name', NULL));
ALTER TABLE generations ADD COLUMN generation INTEGER AS (iif(json_valid(value), value ->> '$.generation', NULL));
ALTER TABLE generations ADD COLUMN lock TEXT AS (iif(json_valid(value), value ->> '$.lock', NULL));
ALTER TABLE generations ADD COLUMN kept INTEGER AS (iif(json_valid(value), value ->> '$.kept', NULL));
ALTER TABLE generations ADD COLUMN seq INTEGER AS (iif(json_valid(value), value ->> '$.seq', NULL));
CREATE INDEX generations_kept ON generations (key) WHERE kept;

-- The projections of src/projections/repositories.ts.
CREATE TABLE repositories (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE releases (key TEXT PRIMARY KEY, value TEXT NOT NULL);
