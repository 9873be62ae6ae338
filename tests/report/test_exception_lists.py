import numpy as np
import pandas as pd
import pytest

from endcap.report.exception_lists import flag_exceptions
from endcap.report.movements import explain_movements

LINE = {"target": 10, "previous": 10, "demand": 8.0, "expected_sales": 7.5, "margin": 1.0, "unsold": False}
LINE |= dict.fromkeys(["minimum", "maximum", "fixed", "recent_1"], np.nan)
LINE |= dict.fromkeys(["unmet", "overstock", "pull", "held", "wait"], 0) | {
    "order": 10,
    "has_facts": True,
    "is_film": True,
}
LINE |= dict.fromkeys(["barred", "conflict", "previous_cause", "covariate_change"], "")
LINE |= {"known": True, "unexplained": False, "unknown_lift": False}
LINE |= {"previous_sales": 7.5, "previous_demand": 8.0}


def test_sell_outs_rank_by_the_margin_lost_and_leave_out_what_a_limit_asked_for():
    lines = [
        {"demand": 9.3},
        {"target": 400, "previous": 400, "demand": 355.0, "expected_sales": 300.0},
        {"demand": 9.3, "margin": 10.0},
        {"target": 0, "previous": 0, "fixed": 0, "demand": 90.0, "expected_sales": 0.0},
        {},
    ]
    stakes = flag_exceptions(pd.DataFrame(LINE | line for line in lines))["is_sell_out"]
    assert stakes.tolist() == pytest.approx([1.8, 55, 18, 0, 0])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            {"target": 30, "demand": 25.0, "recent_1": 27},
            "Up from 10: demand rose from 8 to 25, after sales of 27.",
        ),
        (
            {"target": 30, "demand": 25.0, "covariate_change": "price goes from 4 to 2"},
            "as price goes from 4 to 2",
        ),
        ({"target": 2, "demand": 1.0, "previous_demand": np.nan}, "Down from 10: demand fell."),
        ({"target": 2, "unmet": 8}, "short supply decides it now"),
        ({"target": 2}, "other items need more of the shelf"),
        ({"target": 30, "order": 0}, "holds that much already"),
    ],
)
def test_large_change_says_what_moved_it(line, words):
    lines = pd.DataFrame([LINE | line, LINE])
    moved, steady = explain_movements(lines.join(flag_exceptions(lines)))
    assert words in moved and steady == ""
