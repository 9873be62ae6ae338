"""A column that says what a row's quantity counts: single units, cases or kilograms."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.qualifiers import Keep
from endcap.data.reading.synonyms import plain_name, squash
from endcap.data.reading.texts import distinct_texts, matches, tidy

_HEADER = re.compile(
    r"(sales|selling|order|stock|qty|quantity)?(uom|unit|units?ofmeasure(ment)?|um|uofm)(code|name)?"
    r"|(mengen)?einheit|me|unite|unidad"
)
_FACTOR = re.compile(
    r"(pack|case)(size|qty|quantity|pack)|(units|qty|pieces|eaches)per(case|pack|box|carton|uom|unit(ofmeasure)?)"
    r"|(uom)?conversion(factor)?"
)
_SINGLE = re.compile(r"(|ea(ch(es)?)?|pce?s?|pieces?|un(its?)?|u|st(k|ück|ueck)?|items?|nos?|1)\.?")
_CASE = re.compile(r"(cs|ca|cases?|bx|box(es)?|ct|ctn|cartons?|karton|kar|pk|pac|packs?|colis|cajas?)\.?")
_CASE_OF = re.compile(rf"(?:{_CASE.pattern})[ /-]*(?:of|x)? *(?P<size>[1-9]\d{{0,3}})")


class UnitsOfMeasure:
    """Cases of a stated size become single units. An item that is left with two units is refused."""

    def __init__(
        self, table: str, headers: Sequence[str], others: Sequence[int], keep: Keep, findings: Findings
    ) -> None:
        self._table, self._headers, self._findings = table, headers, findings
        self._at = next((at for at in others if _HEADER.fullmatch(squash(headers[at]))), None)
        self._factor_at = next((at for at in others if _FACTOR.fullmatch(squash(headers[at]))), None)
        self._accepted = self._at is not None and plain_name(headers[self._at]) in keep
        self.heeded = set() if self._at is None else {self._at, self._factor_at or self._at}
        self._items: dict[str, pa.Array] = {}

    def factors(
        self, rows: np.ndarray, columns: Mapping[int, pa.Array], items: pa.DictionaryArray, kept: np.ndarray
    ) -> np.ndarray | None:
        """The single units in one of each row's, or None if the file does not say."""
        if self._at is None:
            return None
        codes, texts = distinct_texts(columns[self._at])
        units = [text.casefold() for text in tidy(texts).to_pylist()]
        factors = np.array([_stated_size(unit) for unit in units], float)[codes]
        if self._factor_at is not None:
            cases = np.array([bool(_CASE.fullmatch(unit)) for unit in units], bool)[codes]
            factors[cases] = _sizes(columns[self._factor_at])[cases]
        text = f"Cases in {quoted(self._headers[self._at])} are multiplied by their size in {{rows}}"
        self._findings.remark(text, rows[kept & (factors > 1)])
        unknown = kept & np.isnan(factors)
        self._remember("", items, kept & ~unknown, rows)
        for code in np.unique(codes[unknown])[:50]:
            self._remember(units[code], items, unknown & (codes == code), rows)
        return np.nan_to_num(factors, nan=1.0)

    def finish(self) -> None:
        if self._at is not None and (units := [unit for unit in self._items if unit]):
            in_cases = not self._accepted and any(map(_CASE.fullmatch, units))
            (self._findings.warn if in_cases else self._findings.note)(
                f"{quoted(self._headers[self._at])} has {some(map(quoted, units))}. Those quantities are "
                "taken as they are, so an item's sales, stock and orders must all be in the same unit."
            )

    def _remember(self, unit: str, items: pa.DictionaryArray, mask: np.ndarray, rows: np.ndarray) -> None:
        if not mask.any():
            return
        codes = items.indices.to_numpy()
        named = items.dictionary.take(np.unique(codes[mask]))
        self._items[unit] = pa.concat_arrays([self._items.get(unit, named[:0]), named]).unique()
        for other, known in self._items.items():
            if other != unit and not self._accepted:
                twice = np.flatnonzero(mask & np.asarray(pc.is_in(items.dictionary, known))[codes])
                texts = [self._explain(items[at].as_py(), unit, other) for at in twice[:3]]
                self._findings.fault("units of measure", rows[twice], texts.__getitem__)

    def _explain(self, item: str, *units: str) -> str:
        header = self._headers[self._at or 0]
        both = " and in ".join(quoted(unit) if unit else "single units" for unit in units)
        return (
            f"by {quoted(header)}, item {quoted(item)} is counted in {both}. Export it in one unit, or add a "
            f'column "Pack size". {keep_option(self._table, header, "A,B")} takes those units as they are, '
            "and leaves out the others."
        )


def _stated_size(unit: str) -> float:
    if found := _CASE_OF.fullmatch(unit):
        return float(found["size"])
    return 1 if _SINGLE.fullmatch(unit) else 12 if unit in ("dz", "doz", "dozen") else np.nan


def _sizes(cells: pa.Array) -> np.ndarray:
    codes, texts = distinct_texts(cells)
    texts = pc.replace_substring_regex(tidy(texts), r"[.,]0{1,2}$|[.,]0{4,}$", "")
    return pc.if_else(matches(texts, r"^[1-9]\d{0,4}$"), texts, "nan").cast(pa.float64()).to_numpy()[codes]
