"""The desk's own tables. They lie in a file beside the book's, so that they survive a rebuild of the book."""

APPLICATION_ID = 0x4252444B  # "BRDK"

_FORMAT_1 = """
CREATE TABLE users (name TEXT PRIMARY KEY, role TEXT NOT NULL, firms TEXT NOT NULL, password TEXT NOT NULL) STRICT;

-- Browser sessions and API tokens. Only a digest is kept, so a copy of this file lets nobody in.
CREATE TABLE secrets (digest TEXT PRIMARY KEY, user TEXT NOT NULL, expires TEXT) STRICT;
CREATE TABLE failed_logins (name TEXT NOT NULL, at TEXT NOT NULL) STRICT;

CREATE TABLE audit (
    number INTEGER PRIMARY KEY,
    at TEXT NOT NULL, user TEXT NOT NULL, what TEXT NOT NULL, firm TEXT NOT NULL, subject TEXT NOT NULL,
    detail TEXT NOT NULL
) STRICT;
CREATE INDEX audit_by_subject ON audit (subject);
CREATE INDEX audit_by_kind ON audit (what, subject);
CREATE TRIGGER audit_is_never_changed BEFORE UPDATE ON audit BEGIN
    SELECT raise(ABORT, 'the audit trail only grows');
END;
CREATE TRIGGER audit_is_never_cut BEFORE DELETE ON audit BEGIN
    SELECT raise(ABORT, 'the audit trail only grows');
END;
CREATE TRIGGER audit_is_never_replaced BEFORE INSERT ON audit
WHEN new.number IN (SELECT number FROM audit) BEGIN  -- INSERT OR REPLACE fires neither of the others
    SELECT raise(ABORT, 'the audit trail only grows');
END;

CREATE TABLE owners (subject TEXT PRIMARY KEY, owner TEXT NOT NULL) STRICT;
CREATE TABLE defaults (firm TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (firm, name)) STRICT;

CREATE TABLE acts (
    number INTEGER PRIMARY KEY, once TEXT NOT NULL UNIQUE,
    firm TEXT NOT NULL, subject TEXT NOT NULL, state TEXT NOT NULL,
    act TEXT NOT NULL
) STRICT;
CREATE INDEX acts_by_subject ON acts (subject);
CREATE INDEX acts_by_state ON acts (state);
"""

MIGRATIONS = [_FORMAT_1]
