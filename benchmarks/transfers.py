"""What transfers earn on a real set while its warehouse is out of stock, at several costs of a transfer.

    python benchmarks/transfers.py DISCS

It is the replay of `backtest --carry-stock --transfer-cost`. A sale earns 1, and shelves are unlimited.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from carried_stock import ingest_real

from endcap.data.ingest import ingest_files
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.backtest_run import open_backtest
from endcap.evaluation.replay.transfers import replay_transfers, summarise_transfers
from endcap.evaluation.settings import BacktestSettings
from endcap.ordering.request import ReplenishSettings
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train


def compare(workspace: Path, weeks: int, holding_cost: float, costs: list[float]) -> None:
    settings = BacktestSettings(weeks=weeks, policies=("endcap",), carry_stock=True, refit_weeks=13)
    model, ordering = ModelSettings(lead_weeks=1), ReplenishSettings(holding_cost=holding_cost)
    with (
        open_workspace(workspace) as snapshot,
        open_backtest(snapshot, model, settings, ComputeSettings(), ordering) as test,
    ):
        assert test.replay
        training = build_training_sets(test.run, build_panel(test.run), test.models)
        trained = train(training, test.models, test.run.weeks)
        print("| Cost of a transfer | Units moved | Profit without | With | Gain | 95% interval |")
        print("|--:|--:|--:|--:|--:|---|")
        for cost in costs:
            run = replace(test.run, folder=test.run.folder / f"cost-{cost}")
            replay = replace(test.replay, run=run, terms=replace(test.replay.terms, transfer_cost=cost))
            replay_transfers(replay, trained, replay.weeks)
            found = summarise_transfers(replay)
            sums = found["with"]["transferred"], found["without"]["profit"], found["with"]["profit"]
            ends = " to ".join(f"{end:+.1%}" for end in found["gain"]["share_interval"] or [])
            cells = [
                f"{cost:g}",
                *(f"{total:,.0f}" for total in sums),
                f"{found['gain']['share']:+.1%}",
                ends,
            ]
            print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of a real set")
    parser.add_argument("--weeks", type=int, default=24)
    parser.add_argument("--holding-cost", type=float, default=0.02)
    parser.add_argument("--costs", type=float, nargs="+", default=[0.1, 0.3, 1.2])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        workspace = ingest_real(given.folder, Path(folder))
        if (given.folder / "range.csv").exists():
            ingest_files(workspace, range=given.folder / "range.csv")
        compare(workspace, given.weeks, given.holding_cost, given.costs)


if __name__ == "__main__":
    main()
