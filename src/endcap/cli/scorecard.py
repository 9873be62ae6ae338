"""endcap scorecard"""

from typing import Annotated

import typer

from endcap.cli.options import Threads, Workspace
from endcap.cli.terminal import running, say, show_notes


def scorecard(
    workspace: Workspace,
    weeks: Annotated[
        int | None, typer.Option(metavar="N", help="The latest planned weeks to score.  [default: 13]")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="week|store|item", help="What a row sums.  [default: week]")
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="FILE", help="The table: .csv, .parquet, .xlsx or a database.")
    ] = "scorecard.csv",
    threads: Threads = None,
) -> None:
    """Score past weeks' forecasts and orders against what then sold: fill rate, stock and accuracy."""
    with running():
        from endcap import flows
        from endcap.evaluation.outputs import TableAndPage
        from endcap.evaluation.scorecard.card import Scorecard
        from endcap.evaluation.scorecard.summary import summarise

        written = flows.scorecard(workspace, weeks, by, out, threads)
    if card := Scorecard.load(workspace):
        show_notes(card.notes)
        for sentence in summarise(card):
            say(sentence)
    say(f"\nThe scorecard: {out}")
    say(f"Its page: {TableAndPage(written).page}")
