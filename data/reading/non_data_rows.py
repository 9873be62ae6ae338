"""Rows that belong to a report and not to its table: totals, rules, repeated headers and footers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.findings import Findings
from endcap.data.reading.texts import Parsed, distinct_texts, matches, tidy

_TOTAL_WORDS = (
    r"((grand|sub|overall)[ -]?)?totals?|sum"
    r"|(gesamt|zwischen)?summe|gesamt(ergebnis)?|total g.n.ral|totaal|totale|(overall )?result"
)
TOTAL = rf"(?i)^\W*({_TOTAL_WORDS})\W*$"
# Total alone, North Total, or Total for North.
TOTAL_LABEL = rf"{TOTAL}|\s({_TOTAL_WORDS})\W*$|^({_TOTAL_WORDS})(:| for | \()"
_MENTIONS_TOTAL = rf"(?i)\b({_TOTAL_WORDS})\b|^all$"
_FOOTER = re.compile(r"(?i)\b(generated|exported|printed|created|source|report|rows?|records|page)\b")
_RULE = r"^(```\w*|[-=_*+: ]*)$"


@dataclass(frozen=True, eq=False)
class Read:
    """A column of a batch: its cells, and what they were parsed to. With `codes`, by distinct value."""

    header: str
    cells: pa.Array
    parsed: Parsed
    codes: np.ndarray | None = None

    def per_row(self, values: np.ndarray) -> np.ndarray:
        return values if self.codes is None else values[self.codes]

    @property
    def blank(self) -> np.ndarray:
        return self.per_row(self.parsed.blank)

    @property
    def faulty(self) -> np.ndarray:
        return self.per_row(np.any([np.zeros_like(self.parsed.blank), *self.parsed.faults.values()], axis=0))

    @cached_property
    def _texts(self) -> tuple[np.ndarray, pa.Array]:
        codes, texts = distinct_texts(self.cells)
        return codes, tidy(texts)

    def where(self, pattern: str) -> np.ndarray:
        codes, texts = self._texts
        return matches(texts, pattern)[codes]

    def repeats_header(self) -> np.ndarray:
        codes, texts = self._texts
        return np.asarray(pc.equal(texts, self.header))[codes]

    def text(self, at: int) -> str:
        cell = self.cells[at].as_py()
        return "" if cell is None else str(cell).strip()


def find_non_data_rows(
    rows: np.ndarray,
    keys: Sequence[Read],
    others: Sequence[Read],
    unused: Sequence[pa.Array],
    findings: Findings,
    *,
    first: bool,
    last: bool,
) -> np.ndarray:
    """A mask of the rows to leave out. `first` and `last` say where in the file this batch lies.

    A row that could be data is data: Total is also a brand. The one exception is the very last row.
    """
    reads = [*keys, *others]
    empty = np.all([read.blank for read in reads], axis=0)
    unlabelled = np.any([read.blank | read.faulty for read in keys], axis=0)
    broken = np.any([unlabelled, *(read.faulty for read in others)], axis=0)
    left_out = empty | _in_all(reads, lambda read: read.where(_RULE))
    labelled = np.any([_labels_total(read) for read in reads], axis=0) if unlabelled.any() else unlabelled
    bare = np.flatnonzero(np.sum([key.blank for key in keys], axis=0) >= min(2, len(keys)))
    for cells in unused if len(bare) else ():
        codes, texts = distinct_texts(cells.take(bare))
        labelled[bare] |= matches(tidy(texts), f"{TOTAL_LABEL}|{_MENTIONS_TOTAL}")[codes]
    kinds = {
        "repeated headers": _in_all(reads, Read.repeats_header),
        "totals": unlabelled & labelled,
    }
    for name, mask in kinds.items():
        findings.remark(f"Left out as {name}: {{rows}}", rows[mask & ~left_out])
        left_out |= mask
    kept = np.flatnonzero(~left_out)
    if first and len(kept) > 1 and broken[kept[0]] and _gives_units(kept[0], keys, others):
        findings.remark("Left out as part of the header: {rows}", rows[kept[:1]])
        left_out[kept[0]] = True
    for at in kept[int(first) :][::-1][:10] if last else ():
        if not _is_foot(at, keys, others, bool(broken[at]), set_apart=at == 0 or bool(left_out[at - 1])):
            break
        findings.remark("Left out as totals or a footer: {rows}", rows[at : at + 1])
        left_out[at] = True
    return left_out


def _in_all(reads: Sequence[Read], test: Callable[[Read], np.ndarray]) -> np.ndarray:
    mask = test(reads[0])
    for read in reads[1:]:
        mask = mask & test(read) if mask.any() else mask
    return mask


def _labels_total(read: Read) -> np.ndarray:
    """Total Recall with no store is a fault."""
    return read.where(TOTAL_LABEL) | (read.where(_MENTIONS_TOTAL) & read.faulty)


def _gives_units(at: int, keys: Sequence[Read], others: Sequence[Read]) -> bool:
    """A row such as ",,pcs,EUR" or "(date),(code)" just below the header."""
    no_digits = not any(re.search(r"(?<!m)\d", read.text(at)) for read in [*keys, *others])
    unnamed = any(
        key.blank[at] or key.faulty[at] or re.fullmatch(r"[(\[].*[)\]]", key.text(at)) for key in keys
    )
    in_brackets = all(re.fullmatch(r"[(\[].*[)\]]|", read.text(at)) for read in others)
    unreadable = any(read.faulty[at] for read in [*keys, *others])
    keyless = len(keys) > 1 and all(key.blank[at] for key in keys)
    return no_digits and unnamed and (in_brackets or unreadable or keyless)


def _is_foot(at: int, keys: Sequence[Read], others: Sequence[Read], broken: bool, set_apart: bool) -> bool:
    filled = [read for read in [*keys, *others] if not read.blank[at]]
    worded = [read for read in filled if re.search(r"[^\W\d_]{2}", read.text(at))]
    if all(key.blank[at] for key in keys) and not worded:
        return True
    if worded and all(re.match(TOTAL, read.text(at)) for read in worded):
        return broken or all(key in worded for key in keys)
    sentence = len(filled) == len(worded) == 1 and " " in filled[0].text(at)
    return sentence and (broken or (set_apart and bool(_FOOTER.search(filled[0].text(at)))))
