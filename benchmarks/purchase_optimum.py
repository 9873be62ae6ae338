"""Purchases of one item against dynamic programming: the weekly cost of each policy, worked out exactly.

python benchmarks/purchase_optimum.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.buyers import cost_over_optimum

# Mean demand, margin, the possible lead times in weeks, the most stock and the largest order of the states.
CASES = [
    *(((5, margin, [lead], 30, 16), {}) for margin in (4, 19) for lead in (1, 2)),
    ((0.3, 19, [3], 6, 3), {}),
    ((20, 39, [1], 70, 40), {}),
    ((3, 19, [1, 2], 22, 12), {}),
    ((2, 19, [1, 3], 18, 8), {}),
    ((2, 9, [1, 1, 2, 3], 16, 7), {}),
    *(((5, 19, [1], 60, 50), {"order_cost": cost}) for cost in (3, 10, 30, 100)),
    ((2, 19, [1, 2], 32, 20), {"order_cost": 30}),
    ((1, 39, [2], 24, 16), {"order_cost": 30}),
    *(((5, 19, [1], 60, 48), terms) for terms in ({"least": 12}, {"least": 30}, {"step": 6}, {"step": 24})),
    ((2, 19, [1, 3], 30, 18), {"step": 6}),
    ((3, 19, [2], 40, 24), {"step": 4, "least": 8, "order_cost": 20}),
]

if __name__ == "__main__":
    for case, terms in CASES:
        ours, least = cost_over_optimum(*case, **terms)
        print(f"{case[:3]!s:24}{terms!s:48}{ours:8.3f}{least:8.3f}{ours / least - 1:+8.2%}", flush=True)
