-- The log: the only source of truth. The triggers stop accidents; signatures show what triggers cannot stop.
CREATE TABLE events (seq INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE blobs (digest TEXT PRIMARY KEY, bytes BLOB NOT NULL);

-- Derived from the log: its Merkle tree, and the one checkpoint that the last commit signed over it.
CREATE TABLE merkle_nodes (position INTEGER PRIMARY KEY, hash BLOB NOT NULL);
CREATE TABLE checkpoint (note TEXT NOT NULL);

CREATE TRIGGER events_refuse_update BEFORE UPDATE ON events
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

CREATE TRIGGER events_refuse_delete BEFORE DELETE ON events
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

CREATE TRIGGER blobs_refuse_update BEFORE UPDATE ON blobs
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

CREATE TRIGGER blobs_refuse_delete BEFORE DELETE ON blobs
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

-- INSERT OR REPLACE deletes a row without firing a delete trigger.
CREATE TRIGGER events_refuse_replace BEFORE INSERT ON events
WHEN EXISTS (SELECT 1 FROM events WHERE seq >= NEW.seq)
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

CREATE TRIGGER blobs_refuse_replace BEFORE INSERT ON blobs
WHEN EXISTS (SELECT 1 FROM blobs WHERE digest = NEW.digest)
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;

-- Derived from the log, in the transaction that appends to it. Each value is JSON with a schema in src/projections.
CREATE TABLE store (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE packages (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE package_names (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE keys (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE policy (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE profiles (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE environments (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE generations (key TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE cache_config (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE cache_indexes (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- The projections of src/projections/zfs.ts. They stay empty in a store that is a plain directory.
CREATE TABLE snapshots (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE quotas (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE senders (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE zfs_commands (key TEXT PRIMARY KEY, value TEXT NOT NULL);
