"""Working folders inside the workspace, where workers on other machines can reach them."""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from endcap.data.arrays import release_files
from endcap.data.errors import InputError

FOLDER = "scratch"
# A stopped backtest can be taken up again for this long.
KEPT_SECONDS = 14 * 24 * 3600
_PASSING = "passing"
_ENDED = "ended"


def make_folder(folder: Path) -> Path:
    """Find out before long work, not after it, that its results have nowhere to go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be made ({error.strerror}). Choose a place that can be written."
        ) from None
    return folder.resolve()


@contextmanager
def scratch_folder(root: Path, resumable_as: str | None = None) -> Iterator[Path]:
    """A folder that is removed afterwards, unless it is resumable and the block did not finish."""
    parent = make_folder(root / FOLDER)
    _clear_abandoned(parent, resumable_as)
    if resumable_as and (parent / resumable_as / _ENDED).exists():
        resumable_as = None
    folder = parent / (resumable_as or f"{_PASSING}-{uuid.uuid4().hex}")
    try:
        lock = _lock(folder).acquire(timeout=5)
    except Timeout:
        raise InputError(f"The same run is already under way on {root}. Wait for it to end.") from None
    with lock:
        folder.mkdir(exist_ok=True)
        finished = False
        try:
            yield folder
            finished = True
        finally:
            release_files()
            if finished or resumable_as is None:
                _remove(folder)


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"))


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # Windows keeps a file while it is mapped. The rest must never be resumed from.
        with suppress(OSError):
            (folder / _ENDED).touch()
        return
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


def _clear_abandoned(parent: Path, keep: str | None) -> None:
    for folder in parent.iterdir():
        with suppress(Timeout, FileNotFoundError):
            stale = folder.name.startswith(_PASSING) or time.time() - folder.stat().st_mtime > KEPT_SECONDS
            if folder.is_dir() and ((stale and folder.name != keep) or (folder / _ENDED).exists()):
                with _lock(folder).acquire(timeout=0):
                    _remove(folder)
