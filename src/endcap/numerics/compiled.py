"""How every kernel is compiled."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, release the interpreter lock, and keep the machine code on disk.

    numba falls back to the user's cache folder when the install is read-only, and refuses to
    cache when that is read-only too.
    """
    # numba would not notice a change to a kernel's callees in other files, so its name on disk tells of them.
    function.__qualname__ += f"_{_digest_sources(function.__module__):x}"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@cache
def _digest_sources(name: str) -> int:
    """Of a module, and of those whose kernels and instructions it imports."""
    module: Any = sys.modules[name]
    imported = ((getattr(value, "__module__", ""), value) for value in vars(module).values())
    callees = {own for own, value in imported if is_jitted(value) or own.startswith(__package__ or "")}
    digests = [_digest_sources(own) for own in sorted(callees - {name})]
    return zlib.crc32(repr((module.__loader__.get_source(name), digests)).encode())
