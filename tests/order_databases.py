"""Databases that orders are sent to, which can be made to refuse or to hang."""

import sqlite3
from contextlib import closing, contextmanager

from adbc_driver_postgresql import dbapi
from adbc_driver_sqlite import dbapi as lite


class SQLite:
    def __init__(self, folder):
        self.path = folder / "erp.db"
        self.at = f"sqlite:///{self.path}"

    def run(self, statement):
        with closing(sqlite3.connect(self.path)) as database, database:
            return database.execute(statement).fetchall()

    @contextmanager
    def refusing(self, table):
        self.run(
            f"CREATE TRIGGER no BEFORE DELETE ON {table} BEGIN SELECT raise(ABORT, 'Closed for audit'); END"
        )
        yield "Closed for audit"
        self.run("DROP TRIGGER no")

    @contextmanager
    def hanging(self, table):
        # Within one process, only the driver's own copy of SQLite sees the lock.
        with lite.connect(str(self.path)) as database, database.cursor() as cursor:
            cursor.execute(f"DELETE FROM {table}")
            yield "is locked"


class PostgreSQL:
    def __init__(self, address):
        self.at = address
        self.run("DROP SCHEMA public CASCADE")
        self.run("CREATE SCHEMA public")

    def run(self, statement):
        with dbapi.connect(self.at, autocommit=True) as database, database.cursor() as cursor:
            cursor.execute(statement)
            return cursor.fetchall()

    @contextmanager
    def refusing(self, table):
        """Only as it commits."""
        self.run(
            "CREATE FUNCTION no() RETURNS trigger AS $$BEGIN RAISE 'Closed for audit'; END$$ LANGUAGE plpgsql"
        )
        self.run(
            f"CREATE CONSTRAINT TRIGGER no AFTER DELETE ON {table} INITIALLY DEFERRED "
            "FOR EACH ROW EXECUTE FUNCTION no()"
        )
        yield "Closed for audit"
        self.run("DROP FUNCTION no CASCADE")

    @contextmanager
    def hanging(self, table):
        with dbapi.connect(self.at) as database, database.cursor() as cursor:
            cursor.execute(f"LOCK TABLE {table}")
            yield "lock timeout"
