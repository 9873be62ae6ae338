"""A Prefect flow that finds its own server and keeps quiet."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar, overload

from prefect import Flow, tags
from prefect.context import FlowRunContext
from prefect.logging.handlers import PrefectConsoleHandler
from prefect.settings import get_current_settings

from endcap.data.table_sources import as_parameter
from endcap.runtime import RUN_TAG, garbage
from endcap.runtime.server import connected

P = ParamSpec("P")
R = TypeVar("R")


class Job(Flow[P, R]):
    def __call__(self, *args: Any, **kwargs: Any) -> R:  # type: ignore[override]
        args, kwargs = as_parameter(args), {name: as_parameter(value) for name, value in kwargs.items()}
        if FlowRunContext.get() is not None:
            return super().__call__(*args, **kwargs)  # type: ignore[return-value]
        if garbage.is_paused():  # So this is a command that has just started.
            from endcap.runtime.warm_up import warm_up

            warm_up()
        with quiet(), connected(), tags(RUN_TAG):
            garbage.resume_collection()
            return super().__call__(*args, **kwargs)  # type: ignore[return-value]

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A file's name need not be UTF-8, but the run's record must."""
        text = json.dumps(super().serialize_parameters(parameters), ensure_ascii=False)
        return json.loads(text.encode(errors="replace"))


@overload
def job(function: Callable[P, R], /) -> Job[P, R]: ...
@overload
def job(**options: Any) -> Callable[[Callable[P, R]], Job[P, R]]: ...
def job(function: Any = None, /, **options: Any) -> Any:
    """Make a flow. `options` are Prefect's."""
    if function is None:
        return lambda function: job(function, **options)
    options.setdefault("persist_result", False)
    return Job(function, **options)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Prefect's log off the console, unless the user has chosen a level. The server still gets it.

    No failure is lost: the exception reaches the caller.
    """
    chosen = "level" in get_current_settings().logging.model_fields_set
    consoles = [
        h for h in logging.getLogger().handlers if isinstance(h, PrefectConsoleHandler) and not chosen
    ]

    if not chosen:
        for name in ("EventsWorker", "APILogWorker"):  # They warn of their queues later, at exit.
            logging.getLogger(name).setLevel(logging.ERROR)

    def is_ours(record: logging.LogRecord) -> bool:
        return not record.name.startswith("prefect")

    for console in consoles:
        console.addFilter(is_ours)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(is_ours)
