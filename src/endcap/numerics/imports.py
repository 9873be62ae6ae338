"""Libraries that take longer to import than a small run takes, and that many runs do without."""

from importlib import import_module
from threading import Lock
from typing import Any

_importing = Lock()


def library(name: str) -> Any:
    """One thread at a time, because two that import a package's cycles can get half-made modules."""
    with _importing:
        return import_module(name)
