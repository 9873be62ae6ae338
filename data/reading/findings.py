"""What was noticed in a file: notes for the user, and faults that stop it from being stored."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

from endcap.data.errors import FileError

SHOWN = 3


def quoted(text: object) -> str:
    """A user's text inside a message: short, on one line, and with control characters spelled out."""
    plain = str(text).lstrip("\x1f")
    cut = plain if len(plain) <= 60 else plain[:57] + "..."
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in cut) + '"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(texts: Iterable[object], most: int = 5) -> str:
    """The first few, and how many more there are."""
    listed = [str(text) for text in texts]
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


class WarningNote(str):
    """A note that the figures may be wrong unless the user acts. It reads as a warning of its `text`."""

    text: str

    def __new__(cls, text: str) -> "WarningNote":
        note = super().__new__(cls, f"Warning: {text}")
        note.text = text
        return note

    def __getnewargs__(self) -> tuple[str]:
        return (self.text,)


@dataclass
class _Kind:
    count: int = 0
    examples: list[str] = field(default_factory=list)


class Findings:
    """Faults are gathered by kind, so that one pass lists them all and a common one drowns no other."""

    def __init__(self, name: str) -> None:
        self.name = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, None] = {}
        self._remarks: dict[str, _Kind] = {}
        self._advice: dict[str, str] = {}
        self._faults: dict[str, _Kind] = {}

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str) -> None:
        self._warnings[text] = None

    def remark(self, text: str, rows: Sequence[int] | Any) -> None:
        """Something harmless about these rows. `{rows}` in `text` becomes their count."""
        if len(rows):
            kind = self._remarks.setdefault(text, _Kind())
            kind.count += len(rows)
            kind.examples += [str(row) for row in rows[: SHOWN - len(kind.examples)]]

    def fault(self, name: str, rows: Sequence[int] | Any, explain: Callable[[int], str]) -> None:
        """`explain(k)` is the sentence for `rows[k]`. It is asked for the first few only."""
        if len(rows):
            kind = self._faults.setdefault(name, _Kind())
            kind.count += len(rows)
            for at in range(min(len(rows), SHOWN - len(kind.examples))):
                kind.examples.append(f"{self.name}, row {rows[at]}: {explain(at)}")

    def advise(self, name: str, text: str) -> None:
        """A further remedy, which is shown if there are faults of this kind."""
        self._advice[name] = text

    def refuse(self, text: str, row: int | None = None) -> NoReturn:
        """Stop at a fault that makes further reading pointless."""
        where = self.name if row is None else f"{self.name}, row {row}"
        raise FileError(*self.faults(), f"{where}: {text}")

    def raise_faults(self) -> None:
        if self._faults:
            raise FileError(*self.faults())

    def faults(self) -> list[str]:
        lines = []
        for name, kind in self._faults.items():
            lines += kind.examples
            if kind.count > len(kind.examples):
                lines.append(f"{self.name}: and {kind.count - len(kind.examples):,} more like that.")
            if name in self._advice:
                lines.append(f"{self.name}: {self._advice[name]}")
        return lines

    def notes(self) -> list[str]:
        lines = list(self._notes)
        for text, kind in self._remarks.items():
            rows = ", ".join(kind.examples) + (", ..." if kind.count > len(kind.examples) else "")
            lines.append(f"{text.replace('{rows}', counted(kind.count, 'row'))} (row {rows}).")
        warnings = [WarningNote(f"{self.name}: {line}") for line in self._warnings]
        return [f"{self.name}: {line}" for line in lines] + warnings
