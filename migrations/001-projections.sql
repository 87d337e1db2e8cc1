-- Derived from the log, in the transaction that appends to it. Each value is JSON with a schema in src/projections.
CREATE TABLE store (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE packages (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE package_names (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE keys (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE policy (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE profiles (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE environments (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE generations (key TEXT PRIMARY KEY, value TEXT NOT NULL);
