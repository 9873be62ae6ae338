"""P of endcap, paper, recent and the LightGBM peer, on real sales and on simulated markets.

python benchmarks/policies.py ../shared --discs FOLDER

`--policies endcap chronos` sets it beside Chronos-2.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from markets import REAL, SIMULATED, Case, last_weeks, prescriptiveness, real_case, replay, simulated_case
from peer import PEERS

from endcap.data.simulator.market import Market
from endcap.forecasting.registry import find_policy

FEWEST_IN_A_DECILE = 300


def compare(
    case: Case, fractions: tuple[float, float], names: list[str], weeks: int, trees: int
) -> pd.DataFrame:
    policies = [policy for name in names for policy in (PEERS if name == "peer" else [find_policy(name)])]
    with last_weeks(case, weeks, trees) as test:
        scored = replay(case, test, policies, fractions)
    stated = scored[(scored["policy"] == names[0]) & scored["judged"]]
    deciles = (stated["emptied"] - stated["chance"]).groupby(
        [stated["fraction"], np.minimum(stated["chance"] // 0.1, 9)]
    )
    gaps = deciles.mean()[deciles.size() >= FEWEST_IN_A_DECILE].abs().groupby("fraction").max()
    return prescriptiveness(scored).assign(calibration_error=gaps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/orange-juice and data/vn2")
    parser.add_argument(
        "--data", nargs="+", default=["orange-juice", "vn2", "discs", *SIMULATED], choices=[*REAL, *SIMULATED]
    )
    parser.add_argument("--policies", nargs="+", default=["endcap", "paper", "paper_uncorrected", "peer"])
    parser.add_argument("--discs", type=Path, help="the folder that the shared discs.py wrote")
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--trees", type=int, default=500)
    parser.add_argument("--stores", type=int, default=16, help="of a simulated market, which has 156 weeks")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated markets")
    given, tables = parser.parse_args(), {}
    for name in given.data:
        with tempfile.TemporaryDirectory() as folder:
            if name in REAL:
                case, fractions = real_case(given.shared, name, Path(folder), given.discs), (0.25, 0.5)
            else:
                case, fractions = (
                    simulated_case(Market(156, given.seed, name), given.stores, Path(folder)),
                    (0.25, 1.0),
                )
            label = name if name in REAL else f"simulated, {name}"
            tables[label] = compare(case, fractions, given.policies, given.weeks, given.trees)
            print(label, tables[label].round(4).to_string(), sep="\n", flush=True)
    table = pd.concat(tables)
    if {"endcap", "peer"} <= set(given.policies):
        others = table.drop(columns=["endcap", "oracle", "calibration_error"], errors="ignore").max(axis=1)
        print(f"Least lead over the best other policy: {(table['endcap'] - others).min():+.4f}")
        for peer in ("peer", "peer_refitted"):
            print(f"Mean lead over {peer}: {(table['endcap'] - table[peer]).mean():+.4f}")


if __name__ == "__main__":
    main()
