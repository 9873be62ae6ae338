"""The `endcap` command: its subcommands and its exit codes."""

import errno
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from endcap.cli.terminal import note, say
from endcap.data.errors import InputError

COMMANDS = (
    "demo",
    "check",
    "ingest",
    "history",
    "undo",
    "vouch",
    "export",
    "refresh",
    "replenish",
    "purchase",
    "review",
    "forecast",
    "backtest",
    "scorecard",
    "serve",
    "pilot",
)
INTERRUPTED = 130  # What Typer makes of Ctrl-C.
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "Free some space on the disk, and try again."),
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EROFS),
        "Get the right to read and write there, or work on a copy in another folder.",
    ),
}

app = typer.Typer(
    name="endcap",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for name in COMMANDS:
    app.command(name)(getattr(import_module(f"endcap.cli.{name}"), name))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"endcap {version('endcap')}")
        raise typer.Exit


@app.callback()
def _endcap(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How many of each item to put in each store, so that the most sells. Start with `endcap demo`."""


def main() -> None:
    """Exit with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A title must not crash a narrow code page.
    try:
        app()
    except InputError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except SystemExit as ending:
        if ending.code != INTERRUPTED:
            raise
        note("Stopped.")
        sys.exit(1)
    except MemoryError:
        note("Error: The memory ran out. Use fewer --threads, or lower history_weeks in endcap.toml.")
        sys.exit(1)
    except OSError as error:
        note(f"Error: {_explain(error)}")
        sys.exit(1)


def _explain(error: OSError) -> str:
    """The system's words with a remedy. An error of ours is a sentence, and has one already."""
    if error.errno is None or not error.strerror:
        return str(error)
    if error.strerror != os.strerror(error.errno) and error.strerror.endswith("."):
        return error.strerror
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{os.strerror(error.errno)}. {_REMEDIES.get(error.errno, '')}".rstrip()
