"""Columns that are not ours and yet say whether a row counts: a status, a type of line, a channel."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from endcap.data.reading import statuses
from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.synonyms import plain_name, squash
from endcap.data.reading.texts import distinct_texts, tidy
from endcap.data.tables import INPUTS

ALL = "*"
_HABIT = "keep:"
_FEW = 50  # A column with more values than this holds names or numbers, and not kinds of rows.
Keep = dict[str, list[str]]


def chosen_values(settings: IngestSettings, table: str, habits: Mapping[str, str]) -> Keep:
    """What `--keep` says of this table, now or earlier, by plain header. TABLE.HEADER outranks HEADER."""
    keep = {key.removeprefix(_HABIT): json.loads(v) for key, v in habits.items() if key.startswith(_HABIT)}
    parts = [(split_key(key), list(values)) for key, values in settings.keep.items()]
    return keep | {
        name: values for wanted in ("", table) for (owner, name), values in parts if owner == wanted
    }


def split_key(key: str) -> tuple[str, str]:
    """The table, if any, and the plain header that a key of `keep` names."""
    owner, _, header = key.partition(".")
    return (
        (owner.lower(), plain_name(header)) if header and owner.lower() in INPUTS else ("", plain_name(key))
    )


def keep_habits(keep: Keep) -> dict[str, str]:
    return {_HABIT + name: json.dumps(values) for name, values in keep.items()}


class RowFilter:
    """Leaves out the rows that the user or a status rules out, and turns returns negative."""

    def __init__(
        self,
        table: str,
        headers: Sequence[str],
        others: Sequence[int],
        keep: Keep,
        findings: Findings,
        in_part: bool,
    ) -> None:
        """With `in_part`, a quantity says what is open of a delivery, so no date of receipt ends it."""
        self._table, self._headers, self._findings = table, headers, findings
        self._chosen = {at: keep[name] for at, h in enumerate(headers) if (name := plain_name(h)) in keep}
        judged = [at for at in others if at not in self._chosen] if table in statuses.TABLES else []
        self._roles = {at: statuses.role_of(headers[at], table) for at in judged}
        if table == "deliveries" and not in_part:
            self._roles |= {
                at: "void flag" for at in judged if statuses.ARRIVED.fullmatch(squash(headers[at]))
            }
        self._kept: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._left_out: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._first_rows: dict[tuple[int, str], int] = {}

    @property
    def heeded(self) -> set[int]:
        return {*self._chosen, *(at for at, role in self._roles.items() if role != "other")}

    def apply(
        self, rows: np.ndarray, columns: Mapping[int, pa.Array], dropped: np.ndarray, units: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the rows to leave out, `dropped` among them, and of those that are returns."""
        dropped, returns, seen = dropped.copy(), np.zeros(len(rows), bool), {}
        for at, values in self._chosen.items():
            codes, words = seen[at] = _words(columns[at])
            wanted = set(map(_loosely, values))
            out = np.array([not {ALL, _loosely(word)} & wanted for word in words], bool)[codes] & ~dropped
            self._left_out[at] += _count(codes[out], words)
            dropped |= out
        for at, role in self._roles.items():
            if role == "other" and not _has_few_words(columns[at]):
                continue
            codes, words = seen[at] = _words(columns[at])
            if role == "other" and self._table == "sales":
                role = self._roles[at] = statuses.role_by_words(self._headers[at], words)
            verdicts = np.array([statuses.judge(word, role, self._table) for word in words], object)
            void = (verdicts == "void")[codes] & ~dropped
            if units is not None and self._table == "sales":
                # A till voids a line by adding its opposite, which must stay for the two to cancel.
                void &= np.isin(codes, codes[void & ~(units < 0)])
                returned = (verdicts == "return")[codes] & ~dropped & (units > 0)
                header = quoted(self._headers[at])
                self._findings.remark(
                    f"Returns by {header}, so counted as negative: {{rows}}", rows[returned]
                )
                returns |= returned
            why = quoted(self._headers[at]) + " is " + ("set" if role == "void flag" else "{word}")
            for code in np.unique(codes[void]) if role != "void flag" else [None]:
                mask = void if code is None else void & (codes == code)
                text = why.replace("{word}", "" if code is None else quoted(words[code]))
                self._findings.remark(f"Left out because {text}: {{rows}}", rows[mask])
            dropped |= void
        for at, (codes, words) in seen.items():
            if self._roles.get(at) != "void flag":
                self._tally(at, codes[~dropped], words, rows[~dropped])
        return dropped, returns

    def finish(self) -> None:
        """Say what was kept, and refuse values that may or may not count."""
        for at, values in self._chosen.items():
            header, left_out = self._headers[at], self._left_out[at]
            if left_out and not self._kept[at]:
                self._findings.refuse(
                    f"no row is left, because {quoted(header)} has {_listed(left_out)} and only "
                    f"{some(map(quoted, values))} is kept. Give {keep_option(self._table, header, ALL)}, "
                    "or the values to keep."
                )
            if left_out:
                kept = f"Only rows with {some(map(quoted, values))} in {quoted(header)} are kept"
                self._findings.note(f"{kept}. Left out: {_listed(left_out)}.")
        for at, role in self._roles.items():
            if self._kept[at]:
                self._review(at, role, self._kept[at])

    def _tally(self, at: int, codes: np.ndarray, words: list[str], rows: np.ndarray) -> None:
        for word in (counts := _count(codes, words)):
            if word not in self._kept[at] and len(self._kept[at]) < _FEW:
                self._first_rows.setdefault((at, word), int(rows[np.argmax(codes == words.index(word))]))
        self._kept[at] += counts

    def _review(self, at: int, role: str, counts: Counter[str]) -> None:
        header = self._headers[at]
        verdicts = {word: statuses.judge(word, role, self._table) for word in counts}
        doubts = ("doubtful", "unknown") if len(counts) > 1 else ("doubtful",)
        doubtful = [word for word in counts if verdicts[word] in doubts]
        sure = [word for word, _ in counts.most_common() if word not in doubtful]
        if doubtful:
            example = keep_option(self._table, header, ",".join(quoted(w)[1:-1] for w in sure[:8]) or "A,B")
            text = (
                f"rows with {quoted(doubtful[0])} in {quoted(header)} may or may not count. It has "
                f"{_listed(counts)}. Name those that do, as in {example}, or * for all."
            )
            self._findings.fault(header, [self._first_rows.get((at, doubtful[0]), 0)], lambda _: text)
        elif (
            role != "other"
            and any(counts)
            and (len(counts) > 1 or role == "named" or "unknown" in verdicts.values())
        ):
            self._findings.note(
                f"{quoted(header)} has {_listed(counts)}, and all of them count. "
                f"To choose, give {keep_option(self._table, header, 'A,B')}."
            )


def _words(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    codes, texts = distinct_texts(cells)
    return codes, tidy(texts).to_pylist()


def _has_few_words(cells: pa.Array) -> bool:
    if pa.types.is_dictionary(cells.type):
        return len(cells.dictionary) <= _FEW
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    return is_text and len(cells[:1000].unique()) <= _FEW and len(cells.unique()) <= _FEW


def _loosely(word: str) -> str:
    return re.sub(r"\s+", " ", word.strip().casefold())


def _count(codes: np.ndarray, words: list[str]) -> Counter[str]:
    counts, found = np.bincount(codes), Counter[str]()
    for code in np.flatnonzero(counts):
        found[words[code]] += int(counts[code])
    return found


def _listed(counts: Counter[str]) -> str:
    return some((f"{quoted(word) if word else 'blank'} ({n:,})" for word, n in counts.most_common()), 8)
