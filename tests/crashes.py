"""What a folder would hold if the process were killed before any one of its writes."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from endcap.data.sql.connection import _Cursor

_PASSING = ("scratch", ".locks", ".incoming")


def read_image(folder):
    """Every file's bytes. An SQLite file holds only what is committed."""
    image = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name not in _PASSING]
        for name in names:
            if not name.endswith("-journal"):
                image[Path(parent, name)] = Path(parent, name).read_bytes()
    return image


def restore_image(folder, image):
    found = read_image(folder)
    for path in found.keys() - image.keys():
        path.unlink()
    for path, content in image.items():
        if found.get(path) != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_bytes(content)
    for parent, _, _ in os.walk(folder, topdown=False):
        if not any(Path(parent).iterdir()):
            Path(parent).rmdir()


@contextmanager
def crash_images(folder):
    """An image from before each rename, deletion and commit, and so without any tidying up.

    Of those that differ only in files that are still being prepared, the last is kept.
    """
    images = []

    def in_place(image):
        return {
            path: data for path, data in image.items() if not path.name.startswith((".partial", ".staged"))
        }

    def watch(owner, name):
        write = getattr(owner, name)

        def watched(*args, **options):
            # The folders that are deleted whole are those that nothing refers to any more.
            if "dir_fd" not in options and not set(_PASSING) & set(Path(str(args[0])).parts):
                image = read_image(folder)
                if images and in_place(images[-1]) == in_place(image):
                    images.pop()
                images.append(image)
            return write(*args, **options)

        patch.setattr(owner, name, watched)

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in [(os, "replace"), (os, "rename"), (os, "unlink"), (_Cursor, "commit")]:
            watch(owner, name)
        yield images
