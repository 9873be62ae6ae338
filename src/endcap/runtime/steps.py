"""How steps run: as Prefect tasks on threads or on Dask inside a flow, and plainly outside one."""

import errno
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, ParamSpec, TypeVar, overload

from prefect import Task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.states import State
from prefect.task_runners import TaskRunner
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from endcap.data.settings import ComputeSettings
from endcap.numerics.threads import count_threads
from endcap.runtime.progress import Advance, progress

__all__ = ["computing", "fan_out", "progress", "publish", "step"]

P = ParamSpec("P")
R = TypeVar("R")

# Faults of a network file system that may be gone a moment later. Any other fault would only recur.
PASSING_FAULTS = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.ETIMEDOUT, errno.ECONNRESET}


class Step(Task[P, R]):
    """A Prefect task that is a plain function wherever a flow is not calling it directly."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:  # type: ignore[override]
        if not _in_flow():
            return self.fn(*args, **kwargs)
        return super().__call__(*args, **kwargs)  # type: ignore[return-value]

    def __reduce_ex__(self, protocol: Any) -> Any:
        # Workers import our steps by name. Sent by value, their kernels would be compiled again.
        if self.fn.__module__.startswith("endcap."):
            return self.fn.__qualname__
        return super().__reduce_ex__(protocol)


@overload
def step(function: Callable[P, R], /) -> Step[P, R]: ...
@overload
def step(**options: Any) -> Callable[[Callable[P, R]], Step[P, R]]: ...
def step(function: Any = None, /, **options: Any) -> Any:
    """Make a task. `options` are Prefect's, and override ours.

    Prefect neither hashes the inputs nor stores the result: its keys don't see a file's content,
    and its results are pickles. A step that is worth keeping keeps its own files.
    """
    if function is None:
        return lambda function: step(function, **options)
    defaults: dict[str, Any] = {
        "cache_policy": NO_CACHE,
        "persist_result": False,
        "retries": 2,
        "retry_delay_seconds": 2,
        "retry_condition_fn": _may_pass,
    }
    return Step(function, **(defaults | options))


def _may_pass(task: Any, run: Any, state: State) -> bool:
    fault = state.data
    return isinstance(fault, OSError) and fault.errno in PASSING_FAULTS


def _in_flow() -> bool:
    return FlowRunContext.get() is not None and TaskRunContext.get() is None


@dataclass(frozen=True)
class _Place:
    threads: int | None = None
    cluster: TaskRunner[Any] | None = None


_place: ContextVar[_Place | None] = ContextVar("place", default=None)


@contextmanager
def computing(compute: ComputeSettings, workspace: Path | None = None) -> Iterator[None]:
    """Choose where `fan_out` runs inside this block: on this machine's threads, or on Dask.

    Dask's workers are first asked whether they can reach `workspace`.
    """
    with ExitStack() as stack:
        cluster = None
        if compute.dask and _in_flow():
            from endcap.runtime.cluster import connect

            cluster = stack.enter_context(connect(compute.dask, workspace))
        stack.callback(_place.reset, _place.set(_Place(compute.threads, cluster)))
        yield


def fan_out(a_step: Task[..., R], pieces: Iterable[Any], label: str | None, /, **shared: Any) -> list[R]:
    """Call `a_step(piece, **shared)` for every piece in parallel, and return the results in order.

    On a failure or an interrupt, the pieces that have not started are dropped.
    """
    listed = list(pieces)
    if not listed:
        return []
    place = _place.get() or _Place()
    with progress(label, len(listed)) as advance:
        if place.cluster and _in_flow():
            arguments = (get_call_parameters(a_step.fn, (piece,), shared) for piece in listed)
            tasks: Iterator[Any] = (place.cluster.submit(a_step, parameters) for parameters in arguments)
            return _gather((task.wrapped_future for task in tasks), advance)

        def run(piece: Any) -> Any:
            if not _in_flow():
                return a_step.fn(piece, **shared)
            # Prefect searches unquoted values for futures.
            return a_step(quote(piece), **{name: quote(value) for name, value in shared.items()})

        # Not Prefect's pool: on closing, it marks as crashed the pieces that a thread has only just taken.
        with futures.ThreadPoolExecutor(min(count_threads(place.threads), len(listed))) as pool:
            return _gather((pool.submit(copy_context().run, run, piece) for piece in listed), advance)


def _gather(submissions: Iterator[Any], advance: Advance) -> list[Any]:
    """Wait for the futures of a thread pool or of Dask, failing as soon as one of them fails."""
    finished: SimpleQueue[Any] = SimpleQueue()
    submitted = []
    try:
        for future in submissions:
            submitted.append(future)
            future.add_done_callback(finished.put)
        results: dict[int, Any] = {}
        while len(results) < len(submitted):
            try:
                future = finished.get(timeout=0.5)  # An endless wait would not hear Ctrl-C on Windows.
            except Empty:
                continue
            outcome = future.result()
            results[id(future)] = outcome.result() if isinstance(outcome, State) else outcome
            advance()
        return [results[id(future)] for future in submitted]
    except BaseException:
        for future in submitted:
            future.cancel()
        raise


def publish(key: str, markdown: str) -> None:
    """Show a summary in Prefect's UI. Put text from users through `tasks.markdown.plain` first."""
    if FlowRunContext.get() is not None:
        create_markdown_artifact(markdown, key=re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-"))
