"""How a message names one of the reader's options: as a flag, or as a setting where a command lacks flags."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from endcap.data.reading.findings import quoted
from endcap.data.settings import FILE

_settings_file: ContextVar[Path | None] = ContextVar("settings_file", default=None)


@contextmanager
def advising_settings(workspace: Path | str | None) -> Iterator[None]:
    token = _settings_file.set(Path(workspace) / FILE if workspace else None)
    try:
        yield
    finally:
        _settings_file.reset(token)


def option(name: str, *values: str) -> str:
    """`--date-order dmy or mdy`, from the setting's name. With no value it is a switch."""
    flag = f"--{name.replace('_', '-')} {' or '.join(values)}".strip()
    return _either(flag, f"{name} = {' or '.join(map(quoted, values)) or 'true'}")


def column_option(table: str, name: str, header: str | None = None) -> str:
    """With no header the user is to fill one in, and an empty one leaves the column out."""
    flag = f"--column {name}={'HEADER' if header is None else header and quoted(header)}"
    return _either(
        flag, f'columns = {{ "{table}.{name}" = {quoted("HEADER" if header is None else header)} }}'
    )


def keep_option(table: str, header: str, values: str) -> str:
    key = f"{table}." * (table != "sales") + quoted(header)[1:-1]
    return _either(f'--keep "{key}={values}"', f'keep = {{ "{key}" = "{values}" }}')


def sheet_option(table: str) -> str:
    return _either("--sheet", f'sheets = {{ {table} = "NAME" }}')


def _either(flag: str, setting: str) -> str:
    file = _settings_file.get()
    return f"{setting} under [ingest] in {file}" if file else flag
