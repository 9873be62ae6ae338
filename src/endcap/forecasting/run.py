"""A run's fixed inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from endcap import __version__
from endcap.data.settings import ModelSettings
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf


@dataclass(frozen=True)
class Run:
    """Steps write under `folder`, and may be repeated.

    With `rolling`, the forests are regrown a cohort a week, and the default model every `refit_weeks`.
    """

    folder: Path
    snapshot: Snapshot
    as_of: AsOf
    model: ModelSettings
    threads: int | None = None
    rolling: bool = False
    refit_weeks: int = 1
    given: str = ""  # the digest of a table of forecasts
    pilot: str = ""  # and of a pilot's groups

    @property
    def weeks(self) -> range:
        return range(self.as_of.first, self.as_of.last + 1)

    @property
    def title(self) -> str:
        return self.title_of(self.weeks)

    def title_of(self, weeks: Sequence[int]) -> str:
        first, last = self.label(weeks[0]), self.label(weeks[-1])
        return f"week {first}" if first == last else f"weeks {first} to {last}"

    def label(self, week: int) -> str:
        return str(self.as_of.calendar.label(week))

    def record(self, **settings: Any) -> dict[str, Any]:
        """What it takes to repeat the run."""
        return {
            "digest": self.snapshot.digest,
            "settings": self.model.model_dump() | settings,
            "seed": self.model.seed,
            "version": __version__,
        } | {name: digest for name, digest in (("forecast", self.given), ("pilot", self.pilot)) if digest}
