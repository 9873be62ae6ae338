"""endcap pilot"""

from typing import Annotated

import typer

from endcap.cli.options import Seed, Threads, Workspace
from endcap.cli.terminal import running, say


def pilot(
    workspace: Workspace,
    choose: Annotated[
        int | None, typer.Option(metavar="N", help="Choose this many pilot stores, and as many controls.")
    ] = None,
    weeks: Annotated[
        int | None,
        typer.Option(metavar="N", help="The pilot's length.  [default: 8 to choose, and all to measure]"),
    ] = None,
    groups: Annotated[
        str | None, typer.Option(metavar="FILE", help="Measure the pilot of this table: store, group.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="When the pilot's first orders reached the shelves.")
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A file or a database.  [default: pilot.csv, or pilot.json]"),
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Choose matched pilot and control stores, or measure a pilot's effect with its interval."""
    with running():
        from endcap import flows
        from endcap.evaluation.outputs import TableAndPage
        from endcap.evaluation.pilot.reports import LATEST

        written = flows.pilot(workspace, choose, weeks, groups, since, out, seed, threads)
    for sentence in (workspace / LATEST).read_text(encoding="utf-8").splitlines():
        say(sentence)
    say(f"\nWritten: {out or written.name}")
    say(f"Its page: {TableAndPage(written).page}")
