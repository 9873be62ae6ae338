"""Changing several files as one, in the workspace and outside it.

New files are staged beside their places. Writing the journal decides, and whoever finds it completes it.
Each file is renamed once, so orders that the warehouse has collected do not come back after a crash.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel

from endcap.data.errors import InputError
from endcap.data.writing import replace_file, whole_file

STAGED = ".staged-"


class Transaction(BaseModel):
    """First the `removed` files go, each to its new name if it has one. Then the `staged` ones appear."""

    root: Path
    removed: dict[Path, Path | None] = {}
    staged: list[Path] = []

    def stage(self, path: Path) -> Path:
        """Where to write the file that is to become `path`."""
        self.staged.append(path)
        return _staged(path)

    def write_text(self, path: Path, text: str) -> None:
        _write_text(self.stage(path), text)

    def remove(self, path: Path, to: Path | None = None) -> None:
        if path.is_file():
            self.removed.setdefault(path, to)


@contextmanager
def transaction(root: Path) -> Iterator[Transaction]:
    """Only inside `amending`. If the block fails, no file changes."""
    files = Transaction(root=root.resolve())
    try:
        yield files
        _write_text(journal_file(root), as_json(files))
    finally:
        if not journal_file(root).exists():
            for path in files.staged:
                with suppress(OSError):
                    _staged(path).unlink()
    complete(root)


def journal_file(root: Path) -> Path:
    return root / "sending.json"


def complete(root: Path) -> None:
    """Carry out the transaction that has been decided, if there is one."""
    journal, root = journal_file(root), root.resolve()
    if not journal.exists():
        return
    try:
        files = Transaction.model_validate(json.loads(journal.read_bytes()))
    except ValueError:
        raise InputError(f"{journal} is damaged. Delete it, and plan or approve its week again.") from None
    try:
        for old, new in files.removed.items():
            path, to = relocate(old, files.root, root), new and relocate(new, files.root, root)
            if path and path.exists() and to:
                to.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, to)
            elif path:
                path.unlink(missing_ok=True)
        if files.removed:  # A repeat must not remove the files that take their places.
            _write_text(journal, as_json(files.model_copy(update={"removed": {}})))
        for path in filter(None, (relocate(path, files.root, root) for path in files.staged)):
            if _staged(path).exists():
                replace_file(_staged(path), path)
    except OSError as error:
        raise OSError(
            f"{error.filename} cannot be replaced ({error.strerror}). Close it, or get the right to write "
            "there. Nothing is lost: the next run, or the app, then finishes writing the orders."
        ) from None
    journal.unlink()


def relocate(path: Path, was: Path, root: Path) -> Path | None:
    """A path that the workspace noted when it lay at `was`. A copy has no say over the original's files."""
    if path.is_relative_to(was):
        return root / path.relative_to(was)
    return path if was == root else None


def as_json(model: BaseModel) -> str:
    """A file's name need not be UTF-8, which pydantic's own JSON requires."""

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {str(key): plain(each) for key, each in value.items()}
        return value

    return json.dumps(plain(model.model_dump()), default=str, indent=1)


def _staged(path: Path) -> Path:
    return path.with_name(STAGED + path.name)


def _write_text(path: Path, text: str) -> None:
    with whole_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
