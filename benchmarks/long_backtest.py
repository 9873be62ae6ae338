"""A long backtest of `endcap` on many simulated stores, against one `replenish` there.

    python benchmarks/long_backtest.py --stores 2000 --weeks 150 --refit-weeks 13

The loss in P is against refitting every week, over the last `--checked-weeks`.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from markets import simulated_case
from measuring import measure

from endcap import flows
from endcap.data.simulator.market import Market


def replenish(workspace: Path, trees: int) -> float:
    flows.replenish(workspace, out=workspace.parent / "orders.csv", trees=trees, empty_shelves=True)
    return time.process_time()


def backtest(workspace: Path, trees: int, weeks: int, retrain: str = "rolling") -> tuple[float, float]:
    """CPU seconds, and P."""
    out = flows.backtest(workspace, weeks, policies=["endcap"], trees=trees, retrain=retrain)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return time.process_time(), summary["policies"]["endcap"]["P"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=2000)
    parser.add_argument("--weeks", type=int, default=150)
    parser.add_argument("--refit-weeks", type=int, default=13, help="the default for 150 weeks")
    parser.add_argument("--checked-weeks", type=int, default=26, help="0 skips the loss in P")
    parser.add_argument("--trees", type=int, default=500)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        workspace = simulated_case(Market(208), given.stores, Path(folder), truth=False).workspace
        (workspace / "endcap.toml").write_text(f"[backtest]\nrefit_weeks = {given.refit_weeks}\n")
        once = measure(replenish, workspace, given.trees)
        print(f"replenish: {once.seconds:.0f} s, {once.result:.0f} CPU s, {once.peak_gb:.2f} GB", flush=True)
        whole = measure(backtest, workspace, given.trees, given.weeks)
        cpu, score = whole.result
        print(f"backtest: {whole.seconds:.0f} s, {cpu:.0f} CPU s, {whole.peak_gb:.2f} GB, P {score:.4f}")
        print(
            f"{whole.seconds / once.seconds:.1f} times as long, {cpu / once.result:.1f} times the CPU",
            flush=True,
        )
        if given.checked_weeks:
            rolling, weekly = (
                backtest(workspace, given.trees, given.checked_weeks, how)[1] for how in ("rolling", "weekly")
            )
            print(
                f"P is {rolling:.4f}, and {weekly:.4f} when refitted weekly: a loss of {weekly - rolling:.4f}"
            )


if __name__ == "__main__":
    main()
