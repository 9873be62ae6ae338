"""Lines whose stock or costs reach over several weeks, valued on sample paths."""

import zlib
from dataclasses import dataclass

import numpy as np

from endcap.allocation.run_down import Pipeline, run_down
from endcap.allocation.valuation import Costs, UnitValues, value_units
from endcap.distributions.curves import Curves
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.threads import chunks

_DRAWS_AT_ONCE = 2**23


@dataclass(frozen=True)
class LineDemand:
    """The lines' demand from week `now`. Past the paths' end, their last week repeats."""

    paths: DemandPaths
    source: Ints  # each line's place in the paths, or -1
    heir: Ints  # the line that inherits its demand, or -1
    now: int
    start: Floats  # each line's demand counts from this many weeks after `now` begins
    end: Floats  # and until this many
    count: int  # of paths
    seed: int

    def columns(self, weeks: Ints) -> Ints:
        return np.minimum(self.now - self.paths.first_week + weeks, self.paths.weeks - 1)

    def shares(self, lines: Ints, weeks: int) -> Floats:
        """Lines by weeks: how much of each week's demand counts."""
        week = np.arange(weeks)
        return (np.minimum(self.end[lines, None], week + 1) - np.maximum(self.start[lines, None], week)).clip(
            0
        )

    def parts(self, weeks: int) -> Floats:
        """Lines by weeks by PARTS, of each line's own demand in whole weeks."""
        known = self.paths.parts[:, self.columns(np.arange(weeks))].astype(np.float64)
        return np.pad(known, ((0, 1), (0, 0), (0, 0)))[self.source]

    def draw(self, lines: Ints, weeks: int) -> tuple[Singles, Floats]:
        """Paths and means. An heir and the items that it replaces each meet the demand of them all."""
        head = np.where(self.heir[lines] < 0, lines, self.heir[lines])
        drawn, means = self._sample(head, weeks)
        elders = np.flatnonzero(np.isin(self.heir, head) & (self.source >= 0))
        for elder, more, mean in zip(elders, *self._sample(elders, weeks), strict=True):
            drawn[head == self.heir[elder]] += more
            means[head == self.heir[elder]] += mean
        return drawn, means

    def _sample(self, lines: Ints, weeks: int) -> tuple[Singles, Floats]:
        known, columns = self.source[lines] >= 0, self.columns(np.arange(weeks))
        drawn = np.zeros((len(lines), weeks, self.count), dtype=np.float32)
        means, shares = np.zeros(drawn.shape[:2]), self.shares(lines, weeks)
        if known.any():
            own = self.paths.take(self.source[lines][known])
            sampled, means[known] = own.sample(self.count, self.seed), own.means()[:, columns]
            for week, column in enumerate(columns):
                drawn[known, week] = sampled[:, column]
        drawn[shares == 0] = 0
        for line, week in np.argwhere((shares > 0) & (shares < 1) & (means > 0)):
            key = zlib.crc32(self.paths.item[self.source[lines[line]]].encode())
            drawn[line, week] = _thin(drawn[line, week], shares[line, week], [self.seed, key, week])
        return drawn, means * shares


def _thin(demand: Singles, share: float, seed: list[int]) -> Floats:
    """The part of a week's demand that falls in a `share` of it. Demand steadier than a count stays so."""
    kept = np.random.default_rng(seed).binomial(demand.astype(np.int64), share)
    low, high = np.quantile(
        demand, [0.1, 0.9]
    )  # A rare pause or peak says nothing of how steady its days are.
    variance = min(demand.var(), ((high - low) / 2.56) ** 2 + 0.25)
    scatter = np.sqrt(min(variance / max(demand.mean(), 1e-9), 1))
    return np.rint(share * demand + scatter * (kept - share * demand))


@dataclass(frozen=True)
class Valued:
    """A value for each of the `lines`."""

    lines: Ints
    held: Ints
    values: UnitValues
    other_sales: Floats


def value_lines(
    lines: Ints, demand: LineDemand, pipeline: Pipeline, costs: Costs, weeks: Ints, exact: Curves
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
            values = value_units(drawn, need, means, terms._replace(held=held), exact.take(own))
            after = np.arange(span) - terms.lead[:, None]
            selling = (after >= 0) & (after < np.minimum(terms.cycle, terms.life)[:, None])
            weekly = drawn.sum(axis=2, dtype=np.float64) / demand.count
            first = (
                (after == 0)
                & (np.diff(exact.offsets)[own] > 0)[:, None]
                & (selling.sum(axis=1) == 1)[:, None]
            )
            wanted = (np.where(first, means, weekly) * selling).sum(axis=1)
            pieces.append(Valued(own, held, values, wanted - values.chance.mean()))
    return pieces
