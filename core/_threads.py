"""Threads for kernels that release the interpreter lock."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import joblib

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
