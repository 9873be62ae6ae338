"""What the two learnt models have in common, and the steps that keep them up to date."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from scipy import sparse

from endcap._shelf_weeks import Floats
from endcap._threads import serial_algebra
from endcap.data.arrays import load_arrays, save_arrays
from endcap.data.settings import ModelSettings
from endcap.features.block import Block
from endcap.features.encoding import Encoding
from endcap.features.rows import Rows
from endcap.features.sample import Sample
from endcap.tasks.running import fan_out, step
from endcap.tasks.study import Study, release_files


@dataclass(frozen=True, order=True)
class Growth:
    """One piece of a model: the week it is grown for, its number, and the week of its encoding."""

    week: int
    number: int
    encoded: int


@dataclass(frozen=True)
class Learner(ABC):
    """A kind of model, perhaps `without` one source of data. It depends on earlier weeks alone."""

    without: str | None = None

    kind: ClassVar[str]
    item_columns: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def caps(self, model: ModelSettings) -> Floats:
        """The most training rows for each shelf week."""

    @abstractmethod
    def describe(self, rows: Rows) -> Block:
        """The features that come from the history."""

    @abstractmethod
    def pieces(self, study: Study, week: int) -> list[Growth]:
        """The pieces that decide `week`."""

    @abstractmethod
    def grow(self, study: Study, piece: Growth) -> object:
        """A dataclass of arrays."""

    @abstractmethod
    def weights(self, study: Study, rows: Rows) -> sparse.csr_array:
        """How much each of `rows`, all in their first week on the shelf, leans on each row of the sample."""

    def place(self, piece: Growth) -> tuple[str, ...]:
        return "models", f"{self.kind}-{self.without}-{piece.week}-{piece.number}"

    def sample(self, study: Study) -> Sample:
        return study.shared(Sample, "sample", self.kind)

    def encoding(self, study: Study, week: int) -> Encoding:
        return study.shared(Encoding, "models", f"{self.kind}-encoding-{week}")

    def design(self, study: Study, week: int) -> Block:
        """All features of the sample, under the encoding fitted for `week`."""
        return load_arrays(Block, study.path("models", f"{self.kind}-design-{week}"))

    def complete(self, study: Study, encoding: Encoding, rows: Rows | Sample, history: Block) -> Block:
        """The features from the `history`, and those from the small tables."""
        tables = encoding.describe(study.world, rows.store, rows.item, rows.week)
        shelf_week = Block.of("shelf", {"shelf_week": rows.shelf_week}, len(rows.week))
        return Block.beside([history, shelf_week, *tables])


def grow_models(study: Study, learners: Sequence[Learner], weeks: Iterable[int], label: str | None) -> None:
    """Grow what `weeks` need and is not there yet, and drop what they no longer need."""
    needed = dict.fromkeys(
        (each, piece) for week in weeks for each in learners for piece in each.pieces(study, week)
    )
    encodings = {(each.kind, piece.encoded): type(each)() for each, piece in needed}
    kept = {each.place(piece)[1] for each, piece in needed}
    kept |= {f"{kind}-{part}-{week}" for kind, week in encodings for part in ("encoding", "design")}
    release_files()
    for folder in study.path("models").glob("*"):
        if folder.name not in kept:
            shutil.rmtree(folder, ignore_errors=True)
    unfitted = [
        (learner, week)
        for (kind, week), learner in encodings.items()
        if not study.path("models", f"{kind}-design-{week}").is_dir()
    ]
    fan_out(encode_sample, unfitted, None, study=study)
    ungrown = [(each, piece) for each, piece in needed if not study.path(*each.place(piece)).is_dir()]
    fan_out(grow_piece, ungrown, label, study=study)


@step
def encode_sample(job: tuple[Learner, int], study: Study) -> None:
    learner, week = job
    with serial_algebra():
        encoding = Encoding.fit(study.world, week, study.model.seed, learner.item_columns)
    save_arrays(encoding, study.path("models", f"{learner.kind}-encoding-{week}"))
    sample = learner.sample(study)
    design = learner.complete(study, encoding, sample, sample.features)
    save_arrays(design, study.path("models", f"{learner.kind}-design-{week}"))


@step
def grow_piece(job: tuple[Learner, Growth], study: Study) -> None:
    learner, piece = job
    with serial_algebra():
        save_arrays(learner.grow(study, piece), study.path(*learner.place(piece)))
