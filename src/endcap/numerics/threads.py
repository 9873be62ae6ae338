"""Threads for kernels that release the interpreter lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock
from typing import Any, Generic, TypeVar

import joblib
from threadpoolctl import OpenBLASController, threadpool_limits

T = TypeVar("T")
R = TypeVar("R")


def count_threads(threads: int | None) -> int:
    """`threads`, or every core that this process may use when it is None or negative."""
    return threads if threads and threads > 0 else joblib.cpu_count()


def thread_map(work: Callable[[T], R], pieces: Iterable[T], threads: int | None) -> list[R]:
    """Results in the order of `pieces`, whatever the number of threads."""
    listed = list(pieces)
    workers = min(count_threads(threads), len(listed))
    if workers <= 1:
        return [work(piece) for piece in listed]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(work, listed))


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `range(count)`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


class thread_property(Generic[R]):
    """A cached property of an object that one thread uses.

    Before Python 3.12, functools.cached_property makes all instances wait for each other.
    """

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


_serial_lock = Lock()
_serial_limits: list[Any] = []


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Keep BLAS to one thread, because its rounding depends on how it splits a sum.

    OpenBLAS's limit is the whole process's, so the last thread out restores what the first one in found.
    """
    with _serial_lock, _control_of_openblas():
        limits = threadpool_limits(1, "blas")
        _serial_limits.append(_serial_limits[0] if _serial_limits else limits)
    try:
        yield
    finally:
        with _serial_lock, _control_of_openblas():
            limits = _serial_limits.pop()
            if not _serial_limits:
                limits.restore_original_limits()


@contextmanager
def _control_of_openblas() -> Iterator[None]:
    """threadpoolctl silently ignores every thread but the first that has set a limit."""
    OpenBLASController.clear_controlling_thread(force=True)
    yield
    OpenBLASController.clear_controlling_thread()
