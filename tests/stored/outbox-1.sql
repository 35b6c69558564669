-- An outbox as format 1 stores it. Never edit: later releases must still open it.
PRAGMA user_version = 1;
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL, key TEXT NOT NULL, payload BLOB NOT NULL,
    supersedes INTEGER NOT NULL, crc INTEGER NOT NULL
);
INSERT INTO outbox VALUES (1, '0123456789ab-1', 'zodiac/van/fix', CAST('{"receiver":"van","mode":1}' AS BLOB), 1, 2771371103);
