"""Where a file holds each of our columns."""

from dataclasses import dataclass, field

from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.synonyms import plain_name
from endcap.data.tables import Table
from endcap.data.workspace.upgrade import MEANINGS

ENDS = ("delisted", "closed")


@dataclass
class Layout:
    """Positions of our columns. `date_parts` join into one date, and `others` may say what a row means.

    Where weeks are columns, `dates` has the date of each, and `measures` the columns of each of our names.
    """

    header: int
    headers: list[str]
    columns: dict[str, int] = field(default_factory=dict)
    attributes: dict[str, int] = field(default_factory=dict)
    dates: dict[int, str] = field(default_factory=dict)
    measures: dict[str, list[int]] = field(default_factory=dict)
    date_parts: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    heeded: set[int] = field(default_factory=set)  # Those of the others that do.
    adjusting: dict[int, str] = field(default_factory=dict)  # Those that change its quantity, and how.
    lenient: set[str] = field(default_factory=set)  # Covariates that nobody named: a bad cell is a blank.
    remarks: list[str] = field(default_factory=list)

    @property
    def weeks(self) -> list[int]:
        """The columns of the table's own figure, where weeks are columns."""
        return next(iter(self.measures.values()), [])

    @property
    def used(self) -> set[int]:
        wide = [at for positions in self.measures.values() for at in positions]
        return {*self.columns.values(), *self.attributes.values(), *wide, *self.date_parts}

    @property
    def named(self) -> dict[str, str]:
        """The header that is read as each of our names."""
        firsts = {name: positions[0] for name, positions in self.measures.items()}
        return {name: self.headers[at] for name, at in (self.columns | firsts).items()}

    def describe(self) -> list[str]:
        read = [name if plain_name(h) == name else f"{quoted(h)} as {name}" for name, h in self.named.items()]
        if self.weeks and self.headers[self.weeks[0]] == self.dates[self.weeks[0]]:
            read[len(self.columns)] = f"{len(self.weeks)} headed by a date"
        elif self.weeks:
            read[-1] += f" under each of {len(self.weeks)} dates"
        if self.date_parts:
            read.append(" and ".join(quoted(self.headers[at]) for at in self.date_parts) + " as the date")
        used = self.used | self.heeded
        if heeded := [quoted(self.headers[at]) for at in sorted(self.heeded - self.used)]:
            read.append(f"and {some(heeded)} for what a row means")
        unused = dict.fromkeys(
            quoted(header) for at, header in enumerate(self.headers) if header and at not in used
        )
        return [
            f"Columns: {', '.join(read)}.",
            *[f"Not used: {some(unused, 12)}."] * bool(unused),
            *self.remarks,
        ]


def chosen_headers(settings: IngestSettings, table: str) -> dict[str, str]:
    """The headers that the user has named for this table: as NAME, or above all as TABLE.NAME."""
    parts = [(key.rpartition("."), header) for key, header in settings.columns.items()]
    return {
        plain_name(name): header
        for wanted in ("", table)
        for (owner, _, name), header in parts
        if owner.lower() == wanted
    }


def add_attributes(layout: Layout, table: Table, findings: Findings) -> None:
    for at, header in enumerate(layout.headers):
        name = plain_name(header)
        turned_off = name in MEANINGS.get(table.name, ()) or (name in ENDS and name in table.names)
        if turned_off and name not in layout.columns:
            name = f"own_{name}"  # The column does not hold what the name would mean.
        if at in layout.dates:
            continue
        if at in layout.columns.values() or not name or name in table.names or name.startswith("unnamed_"):
            continue
        if name in layout.attributes:
            findings.refuse(f"two columns are named {quoted(name)}. Rename or delete one of them.")
        layout.attributes[name] = at
