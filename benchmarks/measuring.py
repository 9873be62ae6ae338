"""Time and memory of one piece of work, in a process of its own so that peaks do not mix."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    result: Any
    seconds: float
    peak_gb: float


def measure(work: Callable[..., Any], *arguments: Any) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, work, arguments).result()


def peak_gb() -> float:
    """The most memory that this process has held, with the files that it had mapped."""
    status = Path("/proc/self/status")
    if status.is_file():  # On Linux, getrusage also counts the peak of the parent.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def _run(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    start = time.perf_counter()
    result = work(*arguments)
    return Measured(result, time.perf_counter() - start, peak_gb())
