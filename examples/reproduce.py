"""Reproduce one of the paper's figures on simulated data: print its table, and write it as CSV and PNG."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import experiments
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator


@dataclass(frozen=True)
class Experiment:
    run: Callable[[experiments.Effort], pd.DataFrame]
    title: str
    setting: str
    measures: tuple[str, ...]
    doubling: bool = True


EXPERIMENTS = {
    "size": Experiment(experiments.vary_sample_size, "Sample size", "training rows", ("cost", "P")),
    "noise": Experiment(
        experiments.add_noise_features, "Noise features", "features, 3 of them real", ("excess",)
    ),
    "pricing": Experiment(experiments.set_prices, "Pricing", "training rows", ("cost",)),
    "signal": Experiment(experiments.vary_predictability, "Predictability", "R²", ("P",), doubling=False),
}
LABELS = {
    "cost": "true expected cost (lower is better)",
    "P": "prescriptiveness P (higher is better)",
    "excess": "% of cost above full information",
}
STYLES: dict[str, dict] = {
    experiments.FULL: {"color": "black", "linestyle": "--"},
    experiments.SAA: {"color": "grey", "linestyle": ":"},
    experiments.POINT: {"color": "#8c564b", "marker": "x"},
    "nearest neighbours": {"color": "#0072b2", "marker": "s"},
    "kernel": {"color": "#56b4e9", "marker": "^"},
    "recursive kernel": {"color": "#cc79a7", "marker": "v"},
    "LOESS*": {"color": "#e69f00", "marker": "D"},
    "CART": {"color": "#009e73", "marker": "P"},
    "CART, exact": {"color": "#009e73", "marker": "P", "linestyle": "-."},
    experiments.FOREST: {"color": "#d55e00", "marker": "o", "linewidth": 2.5},
}


def plot(experiment: Experiment, table: pd.DataFrame, path: Path) -> None:
    panels = len(experiment.measures)
    figure = Figure(figsize=(2 + 4.6 * panels, 4), layout="constrained")
    for axes, measure in zip(figure.subplots(1, panels, squeeze=False)[0], experiment.measures, strict=True):
        _draw(axes, experiment, table.pivot_table(measure, "setting", "method"), measure)
    figure.suptitle(f"{experiment.title} (simulated shipments)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def _draw(axes: Axes, experiment: Experiment, lines: pd.DataFrame, measure: str) -> None:
    for name, style in STYLES.items():
        if name in lines:
            axes.plot(lines.index, lines[name], label=name, markersize=4, **style)
    if experiment.doubling:
        axes.set_xscale("log", base=2)
        axes.set_xticks(lines.index, [f"{value:,}" for value in lines.index])
    if measure != "P" and lines.to_numpy().min() > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.minorticks_off()
    axes.set(xlabel=experiment.setting, ylabel=LABELS[measure])
    axes.grid(alpha=0.25)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--quick", action="store_true", help="a tiny run, to see it work")
    parser.add_argument("--repeats", type=int, help="independent samples to average (size and noise)")
    parser.add_argument("--out", type=Path, default=Path("build/figures"), help="default: build/figures")
    asked = parser.parse_args(arguments)
    effort = experiments.QUICK if asked.quick else experiments.Effort()
    if asked.repeats is not None:
        if asked.repeats < 1:
            parser.error("--repeats must be at least 1")
        effort = replace(effort, repeats=asked.repeats)
    experiment = EXPERIMENTS[asked.experiment]
    asked.out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        # Empty neighbourhoods are part of what is measured.
        warnings.filterwarnings("ignore", "Some queries have no training row")
        table = experiment.run(effort)
    for measure in table.columns.intersection(list(LABELS)):
        wide = table.pivot_table(measure, "method", "setting")
        print(f"{LABELS[measure]}\n{wide.rename_axis(columns=experiment.setting).round(2)}\n")
    path = asked.out / f"paper-{asked.experiment}.png"
    table.to_csv(path.with_suffix(".csv"), index=False)
    plot(experiment, table, path)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
