"""Who may change a plan when: one writer at a time, and no approval while a run is planning."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from endcap.data.workspace.locks import file_lock
from endcap.plans.audit import AuditTrail
from endcap.plans.transaction import complete, journal_file

PLANNING, PLANNING_AGAIN = "planning", "planning-again"
_SECONDS_TO_LOOK = 0.2  # Others who only look hold the lock for a moment too.


@contextmanager
def amending(root: Path) -> Iterator[AuditTrail]:
    """The record, while no planner and no run can change it, the stored runs or the orders that are sent."""
    with file_lock(root, "review"):
        complete(root)
        yield AuditTrail.of(root)


def complete_if_cut_off(root: Path) -> None:
    """For readers, who do not wait for a writer that is still at work."""
    if journal_file(root).exists():
        with suppress(Timeout), file_lock(root, "review").acquire(timeout=0):
            complete(root)


def is_planning(root: Path) -> bool:
    try:
        for name in (PLANNING, PLANNING_AGAIN):
            with file_lock(root, name).acquire(timeout=_SECONDS_TO_LOOK):
                pass
    except Timeout:
        return True
    except OSError:  # A workspace that cannot be written cannot be planned in.
        return False
    return False
