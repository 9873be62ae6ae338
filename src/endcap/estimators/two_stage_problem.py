"""A two-stage linear problem, and its plain solution as one large programme."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.recourse import NoShortcut, Recourse
from endcap.numerics.arrays import Floats
from endcap.numerics.threads import chunks

# HiGHS takes longer than the sum of the parts on a large batch, and a call costs milliseconds.
PROGRAMMES_AT_ONCE = 128


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStageProblem:
    """Choose `z >= 0` now, and `s >= 0` once demand `y` is known.

    The cost is `first_cost @ z + second_cost @ s`, subject to
    `first_matrix @ z + second_matrix @ s >= demand_matrix @ y + constant` and, if given,
    `limit_matrix @ z <= limits`. For pricing, `sold @ s` is the number of units that earn the price.

    Args:
        first_cost: The cost of a unit of each decision `z`.
        second_cost: The same for `s`.
        first_matrix: Constraints by decisions `z`.
        second_matrix: Constraints by decisions `s`.
        demand_matrix: Constraints by columns of demand.
        constant: One for each constraint. By default zeros.
        limit_matrix: Limits by decisions `z`.
        limits: One for each row of `limit_matrix`.
        sold: For each of `s`, the units that it sells.
    """

    first_cost: Any
    second_cost: Any
    first_matrix: Any
    second_matrix: Any
    demand_matrix: Any
    constant: Any = None
    limit_matrix: Any = None
    limits: Any = None
    sold: Any = None

    def __post_init__(self) -> None:
        first, second = len(self._keep("first_cost", None)), len(self._keep("second_cost", None))
        rows = len(self._keep("second_matrix", None, second))
        self._keep("first_matrix", rows, first)
        self._keep("demand_matrix", rows, None)
        self._keep("constant", rows)
        self._keep("limits", len(self._keep("limit_matrix", None, first)))
        if (self._keep("sold", second) < 0).any():
            raise ValueError("sold counts units, so it can't be negative.")

    def _keep(self, name: str, *shape: int | None) -> Floats:
        """Store a field as a float array of that shape, in which None is any length."""
        given = getattr(self, name)
        if given is None:
            given = np.zeros([length or 0 for length in shape])
        given = given.toarray() if sparse.issparse(given) else given
        refuse_dates_and_sparse(**{name: given})
        value = np.array(given, dtype=np.float64, order="C")
        fits = value.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, value.shape, strict=True)
        )
        if not fits:
            wanted = " by ".join("any number" if length is None else str(length) for length in shape)
            raise ValueError(f"{name} must have {wanted} values, but its shape is {value.shape}.")
        if not np.isfinite(value).all():
            raise ValueError(f"{name} holds a missing or infinite value. Give finite numbers.")
        object.__setattr__(self, name, value)
        return value

    def __repr__(self) -> str:
        return f"<TwoStageProblem: {len(self.first_cost)} decisions now, {len(self.second_cost)} later>"

    def at_price(self, price: float) -> "TwoStageProblem":
        """The problem whose costs are net of the revenue at this price."""
        return replace(self, second_cost=self.second_cost - price * self.sold, sold=None)

    def cost(self, decisions: ArrayLike, demand: ArrayLike) -> Floats:
        """The cost of each row of `decisions` (or of one decision) for each row of `demand`."""
        need = self._need(demand)
        first = _as_rows(decisions, len(self.first_cost), "decisions")
        if len(first) not in (1, len(need)):
            raise ValueError(f"Give one decision, or one for each of the {len(need)} rows of demand.")
        short = need - first @ self.first_matrix.T
        return first @ self.first_cost + _least_costs(self.second_cost, self.second_matrix, short)

    def perfect_cost(self, demand: ArrayLike) -> Floats:
        """The least cost for each row of `demand`, had it been known in advance."""
        cost, matrix, need = self._as_one_stage(self._need(demand))
        return _least_costs(cost, matrix, need)

    def _need(self, demand: ArrayLike) -> Floats:
        return _as_rows(demand, self.demand_matrix.shape[1], "demand") @ self.demand_matrix.T + self.constant

    def _as_one_stage(self, need: Floats) -> tuple[Floats, Floats, Floats]:
        later = np.zeros((len(self.limits), len(self.second_cost)))
        matrix = np.block([[self.first_matrix, self.second_matrix], [-self.limit_matrix, later]])
        limits = np.tile(-self.limits, (len(need), 1))
        return np.r_[self.first_cost, self.second_cost], matrix, np.c_[need, limits]


def solve_extensive(problem: TwoStageProblem, weights: Floats, need: Floats) -> tuple[Floats, float]:
    """The best decision and its expected cost, from one programme that holds every scenario."""
    count = len(weights)
    matrix = sparse.block_array(
        [
            [
                sparse.kron(np.ones((count, 1)), problem.first_matrix, format="csr"),
                sparse.kron(sparse.eye_array(count), problem.second_matrix, format="csr"),
            ],
            [sparse.csr_array(-problem.limit_matrix), None],
        ]
    )
    # HiGHS's tolerances are absolute, so keep the weighted costs at their natural size.
    cost = count * np.r_[problem.first_cost, np.outer(weights, problem.second_cost).ravel()]
    best = minimise(cost, matrix, np.r_[need.ravel(), -problem.limits])
    return best.x[: len(problem.first_cost)], best.fun / count


def solve_each(cost: Floats, matrix: Floats, need: Floats) -> tuple[Floats, Floats]:
    """Primal and dual solutions of one programme for each row of `need`."""
    primal, dual = [], []
    for part in chunks(len(need), PROGRAMMES_AT_ONCE):
        count = part.stop - part.start
        blocks = sparse.kron(sparse.eye_array(count), matrix, format="csr")
        best = minimise(np.tile(cost, count), blocks, need[part].ravel())
        primal.append(best.x.reshape(count, -1))
        dual.append(-best.ineqlin.marginals.reshape(count, -1))
    return np.concatenate(primal), np.concatenate(dual)


def minimise(cost: Floats, matrix: Any, need: Floats) -> OptimizeResult:
    """HiGHS's solution of `min cost @ x` with `matrix @ x >= need` and `x >= 0`."""
    best = linprog(cost, A_ub=-matrix, b_ub=-need, method="highs")
    if best.success:
        return best
    reasons = {
        2: "Some demand can't be met. Add a way to fall short, at a cost, or loosen the limits.",
        3: "The cost has no lower bound. Check the signs of the costs and of the matrices.",
    }
    raise ValueError(reasons.get(best.status, f"HiGHS could not solve the problem: {best.message}"))


def _least_costs(cost: Floats, matrix: Floats, need: Floats) -> Floats:
    each = sparse.eye_array(len(need), format="csr")
    try:
        return Recourse(cost, matrix, 1).average(each, need, np.zeros_like(need), np.arange(len(need)))[0]
    except NoShortcut:
        return solve_each(cost, matrix, need)[0] @ cost


def _as_rows(given: ArrayLike, columns: int, name: str) -> Floats:
    refuse_dates_and_sparse(**{name: given})
    values = np.atleast_1d(np.asarray(given, dtype=np.float64))
    if values.ndim == 1 and columns in (1, len(values)):
        values = values.reshape(-1, columns)
    if values.ndim != 2 or values.shape[1] != columns:
        raise ValueError(f"The problem takes {name} in {columns} columns, not the shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"There is a missing or infinite value in the {name}. Drop those rows.")
    return values
