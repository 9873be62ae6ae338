"""Lines whose stock or costs reach over several weeks, valued on sample paths."""

from dataclasses import dataclass

import numpy as np

from endcap.allocation.run_down import Pipeline, run_down
from endcap.allocation.valuation import Costs, value_units
from endcap.distributions.curves import Curves
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.threads import chunks

_DRAWS_AT_ONCE = 2**23


@dataclass(frozen=True)
class LineDemand:
    """The lines' demand from week `now`. Past the paths' end, their last week repeats."""

    paths: DemandPaths
    source: Ints  # each line's place in the paths, or -1
    heir: Ints  # the line that inherits its demand, or -1
    now: int
    count: int  # of paths
    seed: int

    def columns(self, weeks: Ints) -> Ints:
        return np.minimum(self.now - self.paths.first_week + weeks, self.paths.weeks - 1)

    def means(self, weeks: int) -> Floats:
        """Lines by weeks, of each line's own demand."""
        known = np.r_[self.paths.means(), np.zeros((1, self.paths.weeks))]
        return known[self.source][:, self.columns(np.arange(weeks))]

    def draw(self, lines: Ints, weeks: int) -> tuple[Singles, Floats]:
        """Paths and means. An heir and the items that it replaces each meet the demand of them all."""
        head, columns = (
            np.where(self.heir[lines] < 0, lines, self.heir[lines]),
            self.columns(np.arange(weeks)),
        )
        drawn, means = self._sample(head, columns)
        elders = np.flatnonzero(np.isin(self.heir, head) & (self.source >= 0))
        for elder, more, mean in zip(elders, *self._sample(elders, columns), strict=True):
            drawn[head == self.heir[elder]] += more
            means[head == self.heir[elder]] += mean
        return drawn, means

    def _sample(self, lines: Ints, columns: Ints) -> tuple[Singles, Floats]:
        known = self.source[lines] >= 0
        drawn = np.zeros((len(lines), len(columns), self.count), dtype=np.float32)
        means = np.zeros(drawn.shape[:2])
        if known.any():
            own = self.paths.take(self.source[lines][known])
            sampled, means[known] = own.sample(self.count, self.seed), own.means()[:, columns]
            for week, column in enumerate(columns):
                drawn[known, week] = sampled[:, column]
        return drawn, means


@dataclass(frozen=True)
class Valued:
    """A value for each of the `lines`."""

    lines: Ints
    held: Ints
    chance: Curves
    worth: Curves
    other_sales: Floats
    spoils: Bools


def value_lines(
    lines: Ints, demand: LineDemand, pipeline: Pipeline, costs: Costs, weeks: Ints
) -> list[Valued]:
    """In pieces. The stock that is expected, less `costs.held`, is the line's own; `weeks` are followed."""
    pieces = []
    for followed in np.unique(weeks[lines]):
        alike = lines[weeks[lines] == followed]
        span = int(pipeline.lead[alike].max() + followed)
        for piece in chunks(len(alike), max(_DRAWS_AT_ONCE // (span * demand.count), 1)):
            own = alike[piece]
            drawn, means = demand.draw(own, span)
            left, need = run_down(drawn, Pipeline._make(part[own] for part in pipeline), int(followed))
            terms = Costs._make(part[own] for part in costs)
            held = np.maximum(np.rint(left).astype(np.int64) - terms.held, 0)
            values = value_units(drawn, need, means, terms._replace(held=held))
            after = np.arange(span) - terms.lead[:, None]
            selling = (after >= 0) & (after < np.minimum(terms.cycle, terms.life)[:, None])
            wanted = (drawn.sum(axis=2) * selling).sum(axis=1, dtype=np.float64) / demand.count
            other_sales = wanted - values.chance.mean()
            pieces.append(Valued(own, held, values.chance, values.worth, other_sales, values.spoils))
    return pieces
