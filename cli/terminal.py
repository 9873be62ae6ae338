"""What commands print. Results go to standard output; notes, errors and progress to standard error.

Nothing is read as markup, and control characters are shown rather than obeyed, because any text
may have come from a user's file.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
NUMBER = re.compile(r"[-+]?[\d.,]*%?|n/a")


def printable(text: object) -> str:
    """`text` with each control character spelled out. Line breaks and tabs are kept."""
    return CONTROLS.sub(lambda found: ascii(found.group())[1:-1], str(text))


def say(text: object = "") -> None:
    """Print a line of the result."""
    print(printable(text), flush=True)


def note(text: object) -> None:
    """Print a remark, a warning or an error."""
    print(printable(text), file=sys.stderr, flush=True)


def show_notes(notes: Iterable[object]) -> None:
    for text in notes:
        note(f"Note: {text}")


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print cells that are already formatted. Columns of numbers are set to the right; none is cut."""
    from rich.cells import cell_len

    body = [[" ".join(printable(cell).split()) for cell in row] for row in rows]
    columns = []
    for header, *cells in zip(headers, *body, strict=True):
        width = max(map(cell_len, [header, *cells]))
        right = all(NUMBER.fullmatch(cell) for cell in cells)
        padded = [(" " * (width - cell_len(cell)), cell) for cell in [header, "-" * width, *cells]]
        columns.append([gap + cell if right else cell + gap for gap, cell in padded])
    if title:
        say(title)
    for line in zip(*columns, strict=True):
        say("  ".join(line).rstrip())


@contextmanager
def running() -> Iterator[None]:
    """Show the progress of the flows that are called inside. Import them inside too: Prefect starts meanwhile."""
    from endcap.cli.bars import showing_progress

    with showing_progress():
        yield
