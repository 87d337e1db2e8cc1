-- The projections of src/projections/zfs.ts. They stay empty in a store that is a plain directory.
CREATE TABLE snapshots (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE quotas (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE senders (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE zfs_commands (key TEXT PRIMARY KEY, value TEXT NOT NULL);
