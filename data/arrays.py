"""A run's working files: dataclasses of arrays, as folders of .npy files that load without running code."""

import dataclasses
import shutil
import uuid
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np

T = TypeVar("T")

# Each map holds a file handle, and some systems allow a process only 256.
_SMALLEST_MAPPED = 256 * 1024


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
