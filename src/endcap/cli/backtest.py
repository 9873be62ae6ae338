"""endcap backtest"""

import json
from pathlib import Path
from typing import Annotated

import typer

from endcap.cli.options import Dask, LeadWeeks, Model, Seed, Threads, Trees, Workspace
from endcap.cli.terminal import running
from endcap.data.errors import InputError


def backtest(
    workspace: Workspace,
    weeks: Annotated[
        int | None,
        typer.Option(metavar="N", help="Weeks to replay.  [default: 150, or all that the history allows]"),
    ] = None,
    capacity_fraction: Annotated[
        float | None, typer.Option(metavar="X", help="Share of each shelf to fill.  [default: 0.25]")
    ] = None,
    retrain: Annotated[
        str | None,
        typer.Option(
            metavar="rolling|weekly",
            help="Regrow a share of the trees each week, or all.  [default: rolling]",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the report goes.  [default: WORKSPACE/backtest]")
    ] = None,
    policies: Annotated[
        str | None,
        typer.Option(metavar="a,b", help="Policies to run beside recent, saa and perfect.  [default: all]"),
    ] = None,
    lead_weeks: LeadWeeks = None,
    model: Model = None,
    trees: Trees = None,
    ablate: Annotated[
        bool, typer.Option("--ablate", help="Also measure what each source of data adds.")
    ] = False,
    carry_stock: Annotated[
        bool,
        typer.Option("--carry-stock", help="Also replay whole shelves with stock carried over, in money."),
    ] = False,
    targets: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="Score another tool's targets too. Can be repeated."),
    ] = None,
    holding_cost: Annotated[
        float | None,
        typer.Option(metavar="MONEY", help="With --carry-stock: the cost of a unit left at a week's end."),
    ] = None,
    service_level: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="With --carry-stock: the least chance of not selling out."),
    ] = None,
    no_pull: Annotated[
        bool, typer.Option("--no-pull", help="With --carry-stock: take nothing back.")
    ] = False,
    transfer_cost: Annotated[
        float | None,
        typer.Option(metavar="MONEY", help="With --carry-stock: also test transfers, under short supply."),
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    dask: Dask = None,
) -> None:
    """Replay past weeks, and compare what each policy would have sold."""
    names = None if policies is None else [name.strip() for name in policies.split(",") if name.strip()]
    files = _name_files(targets or [])
    with running():
        from endcap import flows
        from endcap.cli.results import show_results

        folder = flows.backtest(
            workspace,
            weeks=weeks,
            capacity_fraction=capacity_fraction,
            retrain=retrain,
            out=out,
            policies=names,
            lead_weeks=lead_weeks,
            model=model,
            trees=trees,
            ablate=ablate or None,
            seed=seed,
            threads=threads,
            dask=dask,
            carry_stock=carry_stock or None,
            targets=files or None,
            holding_cost=holding_cost,
            service_level=service_level,
            no_pull=no_pull or None,
            transfer_cost=transfer_cost,
        )
    show_results(json.loads((folder / "summary.json").read_text(encoding="utf-8")), folder)


def _name_files(given: list[str]) -> dict[str, Path | str]:
    from endcap.data.sql.address import refuse_password

    files: dict[str, Path | str] = {}
    for name, _, path in (each.partition("=") for each in given):
        if not path or name in files:
            raise InputError(
                f"--targets {name}: give each file a name of its own, as in --targets ours=targets.csv."
            )
        refuse_password(path)
        files[name] = path
    return files
