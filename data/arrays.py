"""A run's working files: dataclasses of arrays, as folders of .npy files that load without running code."""

import dataclasses
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from threading import Lock
from typing import Any, Generic, TypeVar, get_type_hints

import numpy as np

T = TypeVar("T")

# Each map holds a file handle, and some systems allow a process only 256.
_SMALLEST_MAPPED = 256 * 1024


@dataclass(frozen=True)
class ArrayFile(Generic[T]):
    """A handle to a stored `kind`. Steps pass these on, and never the arrays."""

    kind: type[T]
    path: Path

    def exists(self) -> bool:
        return self.path.is_dir()

    def save(self, value: T) -> "ArrayFile[T]":
        save_arrays(value, self.path)
        return self

    def load(self, mapped: bool = True) -> T:
        return load_arrays(self.kind, self.path, mapped=mapped)

    def shared(self) -> T:
        """For a file that many steps read: mapped once for the whole process."""
        with _opening:
            return _load_shared(self)  # type: ignore[no-any-return]

    def remove(self) -> None:
        remove_arrays(self.path)


_opening = Lock()
_load_shared: Any = lru_cache(maxsize=64)(ArrayFile.load)


def release_files() -> None:
    """Unmap what this process shares, so that deleting the files frees their space."""
    _load_shared.cache_clear()


def remove_arrays(folder: Path) -> None:
    """Whole or not at all. Windows keeps a folder with a mapped file, which then stays usable."""
    with suppress(OSError):
        shutil.rmtree(folder.rename(folder.with_name(f".{uuid.uuid4().hex}")), ignore_errors=True)


def save_arrays(value: Any, folder: Path) -> Path:
    """Write `value` whole or not at all. Steps are repeatable, so a folder that is there already stays."""
    partial = folder.with_name(f".{uuid.uuid4().hex}")
    partial.mkdir(parents=True)
    try:
        _save(value, partial, "")
        partial.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder


def load_arrays(kind: type[T], folder: Path, prefix: str = "", mapped: bool = True) -> T:
    """Arrays are `mapped` read-only, so that only the parts in use take memory."""
    values: dict[str, Any] = {}
    for name, hint in _hints(kind).items():
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            values[name] = load_arrays(hint, folder, f"{prefix}{name}.", mapped)
        else:
            path = folder / f"{prefix}{name}.npy"
            large = mapped and path.stat().st_size >= _SMALLEST_MAPPED
            array = np.load(path, mmap_mode="r" if large else None, allow_pickle=False).view(np.ndarray)
            array.flags.writeable = not mapped
            values[name] = array if array.ndim else array.item()
    return kind(**values)


def _save(value: Any, folder: Path, prefix: str) -> None:
    for field in dataclasses.fields(value):
        part = getattr(value, field.name)
        if dataclasses.is_dataclass(part):
            _save(part, folder, f"{prefix}{field.name}.")
        else:
            np.save(folder / f"{prefix}{field.name}.npy", part, allow_pickle=False)


_hints: Any = cache(get_type_hints)
