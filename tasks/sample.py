"""The second pass over the sales: draw the rows that the models learn from."""

import shutil
from collections.abc import Sequence
from typing import Any

from endcap._shelf_weeks import Floats
from endcap.data.arrays import load_arrays, save_arrays
from endcap.features.baselines import Histogram
from endcap.features.sample import Sample, draw_sample, informative_rows, plan_sample
from endcap.tasks.learner import Learner
from endcap.tasks.running import fan_out, step
from endcap.tasks.study import Study

HISTOGRAM = "histogram"


def draw_samples(study: Study, learners: Sequence[Learner], histogram: bool) -> None:
    """Learners of one kind share a sample. The `histogram` of all rows is for the sample average."""
    kinds = {each.kind: each for each in learners if not study.path("sample", each.kind).is_dir()}
    histogram = histogram and not study.path("sample", HISTOGRAM).is_dir()
    if not kinds and not histogram:
        return
    plans = [(learner, plan_sample(study.world, learner.caps(study.model))) for learner in kinds.values()]
    partitions = study.snapshot.partitions
    fan_out(sample_partition, partitions, "Building features", study=study, plans=plans, histogram=histogram)
    fan_out(join_samples, [*kinds, *[HISTOGRAM] * histogram], None, study=study)


@step
def sample_partition(
    partition: int, study: Study, plans: list[tuple[Learner, Floats]], histogram: bool
) -> None:
    rows = informative_rows(study.world, *study.history(partition))
    for learner, thresholds in plans:
        sample = draw_sample(rows, thresholds, study.model.seed, learner.describe)
        save_arrays(sample, study.path("pieces", learner.kind, partition))
    if histogram:
        save_arrays(Histogram.count(rows), study.path("pieces", HISTOGRAM, partition))


@step
def join_samples(name: str, study: Study) -> None:
    kind: Any = Histogram if name == HISTOGRAM else Sample
    if not study.path("sample", name).is_dir():
        # Read whole rather than left mapped: thousands of maps would run out of file handles.
        parts = [
            load_arrays(kind, study.path("pieces", name, part), mapped=False)
            for part in study.snapshot.partitions
        ]
        save_arrays(kind.join(parts), study.path("sample", name))
    shutil.rmtree(study.path("pieces", name), ignore_errors=True)
