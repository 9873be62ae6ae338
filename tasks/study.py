"""A run's fixed inputs, and where its steps keep their files."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from endcap import __version__
from endcap.data.arrays import load_arrays
from endcap.data.settings import ModelSettings
from endcap.data.snapshot import Snapshot
from endcap.features.as_of import AsOf
from endcap.features.history import History
from endcap.features.network import Network
from endcap.features.rows import Rows
from endcap.features.tally import Tally
from endcap.features.world import World

T = TypeVar("T")


@dataclass(frozen=True)
class Study:
    """All that a step needs to find its inputs. Steps read and write under `folder`, and may be repeated.

    With `rolling`, the forests are regrown a cohort a week, and the boosted model every `refit_weeks`.
    """

    folder: Path
    snapshot: Snapshot
    as_of: AsOf
    model: ModelSettings
    threads: int | None = None
    rolling: bool = False
    refit_weeks: int = 1

    @property
    def weeks(self) -> range:
        return range(self.as_of.first, self.as_of.last + 1)

    @property
    def world(self) -> World:
        with _opening:
            return _open_world(self)

    def record(self, **settings: Any) -> dict[str, Any]:
        """What it takes to repeat the run."""
        return {
            "digest": self.snapshot.digest,
            "settings": self.model.model_dump() | settings,
            "seed": self.model.seed,
            "version": __version__,
        }

    def path(self, *parts: object) -> Path:
        return self.folder.joinpath(*map(str, parts))

    def shared(self, kind: type[T], *parts: object) -> T:
        """A file that many steps read, mapped once for the whole process."""
        with _opening:
            return _open_shared(kind, self.path(*parts))  # type: ignore[no-any-return, arg-type]

    def history(self, partition: int) -> tuple[History, Tally]:
        return load_arrays(History, self.path("history", partition)), self.tally(partition)

    def tally(self, partition: int) -> Tally:
        return load_arrays(Tally, self.path("tally", partition))

    def rows_in_range(self, partition: int, week: int) -> Rows:
        history, tally = self.history(partition)
        pairs = history.pairs_in_range(week)
        return Rows(self.world, history, tally, pairs, np.full(len(pairs), week))


_opening = Lock()


@lru_cache(maxsize=1)
def _open_world(study: Study) -> World:
    return World(study.snapshot, study.as_of, load_arrays(Network, study.path("network")))


_open_shared = lru_cache(maxsize=64)(load_arrays)


def release_files() -> None:
    """Unmap what this process holds, so that deleting the files frees their space."""
    _open_shared.cache_clear()
