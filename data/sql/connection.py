"""One transaction on a database, and its failures as sentences."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa

from endcap.data.errors import InputError
from endcap.data.sql.address import Database

_OPTIONS = {
    "client_encoding": "UTF8",
    # Without these, libpq waits for hours on a server that has gone silent.
    "connect_timeout": 15,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "application_name": "endcap",
}
_LOCK_SECONDS = 60
_ANSWER_SECONDS = 180  # For one statement of a writer. A server that has frozen still answers keepalives.
_UNREACHABLE = re.compile(
    r"connection|connect to|server closed|shutting down|SSL SYSCALL|lock timeout|is locked|disk is full"
)


def quote_name(name: str) -> str:
    """SQL cannot bind a name, so it is quoted: whatever it holds, it stays one identifier."""
    return '"' + name.replace('"', '""') + '"'


def quote_table(name: str) -> str:
    """A table, or SCHEMA.TABLE."""
    return ".".join(map(quote_name, name.split(".", 1)))


@contextmanager
def naming_failures(database: Database) -> Iterator[None]:
    """What the user can mend becomes an InputError, and a server that is away a ConnectionError."""
    driver = _driver(database)
    try:
        yield
    except (driver.Error, pa.ArrowException, OSError) as error:
        if isinstance(error, InputError) or getattr(error, "errno", None):
            raise
        reason = re.split(r"\n|Query was|query was|SQLSTATE", str(error).rpartition("ERROR:")[2].strip())[0]
        reason = re.sub(r"^[A-Z_]+: |\[(libpq|SQLite)\] |Failed to (prepare query|connect): ", "", reason)
        reason = reason.strip(" .:")
        if re.search("password|authentication", reason):
            advice = "Check the user, and the password in PGPASSWORD or ~/.pgpass."
            raise InputError(f"{database}: {reason}. {advice}") from None
        if _UNREACHABLE.search(str(error)) and not re.search("does not exist|no such", reason):
            advice = "Nothing was changed. Check that the database is up, and run this again."
            raise ConnectionError(f"{database}: {reason}. {advice}") from None
        advice = "Check the names, with their case, and the user's rights. Nothing was changed."
        raise InputError(f"{database}: {reason}. {advice}") from None


@contextmanager
def transaction(database: Database, *, writing: bool) -> Iterator[Any]:
    """A cursor. Its work is rolled back unless `cursor.commit()` is called."""
    driver = _driver(database)
    if database.kind == "sqlite":
        path = Path(database.place).absolute()
        if not (path.parent.is_dir() if writing else path.is_file()):
            raise InputError(f"{database}: {path} does not exist. An absolute path needs four slashes.")
        uri = f"{path.as_uri()}?mode={'rwc' if writing else 'ro'}"
        # A transaction that begins by reading would fail at once when it meets another writer.
        opening = [
            f"PRAGMA busy_timeout = {1000 * _LOCK_SECONDS:.0f}",
            *["COMMIT", "BEGIN IMMEDIATE"] * writing,
        ]
    else:
        added = [f"{key}={value}" for key, value in _OPTIONS.items() if f"{key}=" not in database.place]
        uri = (
            "&".join([database.place, *added])
            if "?" in database.place
            else f"{database.place}?{'&'.join(added)}"
        )
        opening = [
            f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'",
            *["SET TRANSACTION READ ONLY"] * (not writing),
        ]
    with naming_failures(database):
        connection = driver.connect(uri)
    cursor = _Cursor(connection.cursor(), _ANSWER_SECONDS if writing else None)
    try:
        with naming_failures(database):
            for statement in opening:
                cursor.execute(statement)
        yield cursor if writing else cursor.plain
    finally:
        with suppress(ConnectionError):
            cursor.close(driver.Error)


class _Cursor:
    """It gives up on a call after `seconds`. The driver cannot, so the call is left to a thread."""

    def __init__(self, plain: Any, seconds: float | None) -> None:
        self.plain, self._seconds = plain, seconds
        self._turn = threading.Lock()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, getattr(self.plain, name))

    def commit(self) -> None:
        self._call(self.plain.connection.commit)

    def close(self, fault: type[Exception]) -> None:
        def close_both() -> None:
            for opened in (self.plain, self.plain.connection):
                with suppress(fault):
                    opened.close()

        self._call(close_both)

    def _call(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        answer = Future[Any]()

        def call() -> None:
            with self._turn:
                try:
                    answer.set_result(function(*args, **options))
                except BaseException as error:
                    answer.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        if not wait([answer], self._seconds).done:
            waited, self._seconds = self._seconds, 0
            raise ConnectionError(f"the connection gave no answer in {waited} s")
        return answer.result()


def _driver(database: Database) -> Any:
    try:
        return import_module(f"adbc_driver_{database.kind}.dbapi")
    except ImportError:
        raise InputError(f'{database} needs the database drivers: pip install "endcap[sql]"') from None
