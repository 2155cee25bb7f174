//! The tables of the store, as the steps that lead from an empty database to each format.

/// The step at each place makes the format that is one higher. A step that has been released never changes.
pub const STEPS: [&str; 3] = [FORMAT_1, FORMAT_2, FORMAT_3];

const FORMAT_1: &str = "
    CREATE TABLE jobs (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        sha256 TEXT NOT NULL,
        numerics INTEGER NOT NULL,
        name TEXT NOT NULL,
        state INTEGER NOT NULL,
        error TEXT NOT NULL,
        shard_size INTEGER NOT NULL,
        deadline INTEGER NOT NULL,
        submitted INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        UNIQUE (sha256, numerics)
    );
    CREATE TABLE texts (
        job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
        text BLOB NOT NULL
    );
    CREATE TABLE shards (
        job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
        number INTEGER NOT NULL,
        worker TEXT NOT NULL,
        seal BLOB NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (job, number)
    );
    CREATE TABLE inputs (
        sha256 TEXT PRIMARY KEY,
        added INTEGER NOT NULL,
        data BLOB NOT NULL
    );
    CREATE TABLE job_inputs (
        job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
        sha256 TEXT NOT NULL,
        PRIMARY KEY (job, sha256)
    );
    CREATE TABLE results (
        job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
        name TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        PRIMARY KEY (job, name)
    );
";

/// Jobs gain a priority and their model's fingerprint, and the same job may be run again under a new number.
const FORMAT_2: &str = "
    CREATE TABLE new_jobs (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        sha256 TEXT NOT NULL,
        numerics INTEGER NOT NULL,
        name TEXT NOT NULL,
        state INTEGER NOT NULL,
        error TEXT NOT NULL,
        shard_size INTEGER NOT NULL,
        deadline INTEGER NOT NULL,
        submitted INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        priority INTEGER NOT NULL,
        model TEXT NOT NULL
    );
    INSERT INTO sqlite_sequence SELECT 'new_jobs', coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'jobs';
    INSERT INTO new_jobs SELECT *, 0, '' FROM jobs;
    DROP TABLE jobs;
    ALTER TABLE new_jobs RENAME TO jobs;
";

/// Jobs gain an owner, a count of the crashes that they may have caused, and their last progress. Shards are placed by
/// their case and stage; those of earlier formats have other numerics, and could not be used. Tokens have names, and
/// there is a record of who did what.
const FORMAT_3: &str = "
    ALTER TABLE jobs ADD owner TEXT NOT NULL DEFAULT '';
    ALTER TABLE jobs ADD strikes INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD progress BLOB NOT NULL DEFAULT x'';
    DROP TABLE shards;
    CREATE TABLE shards (
        job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
        job_case INTEGER NOT NULL,
        stage INTEGER NOT NULL,
        number INTEGER NOT NULL,
        cores INTEGER NOT NULL,
        worker TEXT NOT NULL,
        seal BLOB NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (job, job_case, stage, number)
    );
    CREATE TABLE tokens (
        name TEXT PRIMARY KEY,
        sha256 TEXT NOT NULL,
        rights TEXT NOT NULL,
        made INTEGER NOT NULL
    );
    CREATE TABLE audit (
        time INTEGER NOT NULL,
        name TEXT NOT NULL,
        action TEXT NOT NULL,
        job INTEGER NOT NULL,
        subject TEXT NOT NULL
    );
";
