"""A table other than sales as one frame, checked across its rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.calendar import weekday_of
from endcap.data.reading import limits
from endcap.data.reading.advice import column_option
from endcap.data.reading.batches import Rows
from endcap.data.reading.discontinued import date_the_ended
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.labels import unify_labels
from endcap.data.reading.numbers import shapes_of, unclear_mark
from endcap.data.reading.parts import QUANTITIES, add_parts
from endcap.data.reading.rows import FileReader
from endcap.data.reading.texts import NOTHING, distinct_texts, matches, parse_texts, tidy
from endcap.data.tables import DTYPES, Column, Table

_MAY_BE_EMPTY = (
    "range",
    "overrides",
    "supply",
    "deliveries",
    "events",
    "shelves",
    "adjustments",
    "purchases",
)
_CODE_HEADER = re.compile(
    r"post_?(al_?)?code|(^|_)(zip|zipcode|plz|id|code|phone|tel|ean|upc|gtin|barcode|isbn|sku)$"
)
_TRUTHS = {"yes": "yes", "true": "yes", "no": "no", "false": "no"}


def read_frame(reader: FileReader) -> pd.DataFrame:
    """The columns that the file has, indexed by row number. Raises for every fault found."""
    table, findings = reader.table, reader.findings
    batches, text_bytes = [], 0
    for rows in reader.batches():
        batches.append(rows)
        text_bytes += sum(
            _text_bytes(cells) for cells in rows.columns.values() if isinstance(cells, pa.Array)
        )
        if text_bytes > limits.TABLE_TEXT_BYTES:
            findings.refuse(f"it has more than {limits.TABLE_TEXT_BYTES // 2**20:,} MB of text, the limit.")
        if reader.count > limits.TABLE_ROWS:
            findings.refuse(f"it has more than {limits.TABLE_ROWS:,} rows, the limit for {table.name}.")
    if not batches:
        findings.raise_faults()
        if table.name not in _MAY_BE_EMPTY:
            findings.refuse("it has a header and no rows. Export it again.")
        reader.describe()
        return table.conform(pd.DataFrame(index=pd.Index([], dtype="int64", name="row")))
    frame = _frame(batches, reader)
    reader.describe()
    _note_attributes(frame, reader)
    frame = date_the_ended(unify_labels(frame, table.name, findings), table.name, reader.coming_day, findings)
    if kinds := batches[0].kinds:
        hashes = {at: np.concatenate([rows.hashes[at] for rows in batches]) for at in kinds}
        frame = add_parts(frame, table, hashes, kinds, reader.layout.headers, findings)
    frame = _distinct_keys(frame, table, findings)
    for name in QUANTITIES.get(table.name, ()):
        if name in frame and frame[name].isna().all():
            header = quoted(reader.layout.named[name])
            text = f"{header} is empty in every row. To read another, give {column_option(table.name, name)}."
            (findings.note if name == "on_order" else findings.warn)(text)
    if table.name == "attention":
        frame = _weekly_attention(frame, reader)
    if {"start", "end"} <= set(frame):
        backwards = frame.index[frame["end"] < frame["start"]]
        findings.fault("backwards", backwards, lambda _: "its end is before its start. Correct one of them.")
    if {"minimum", "maximum"} <= set(frame):
        findings.remark(
            "The maximum is below the minimum in {rows}", frame.index[frame["maximum"] < frame["minimum"]]
        )
    findings.raise_faults()
    return frame


def sum_rows(frame: pd.DataFrame, key: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """The first row of each key, with the sums of the columns `names` over all its rows."""
    if not names:
        return frame
    key = [name for name in key if name in frame]
    sums = frame.groupby(key, dropna=False)[list(names)].transform("sum", min_count=1)
    return frame.assign(**{name: sums[name].to_numpy() for name in names}).drop_duplicates(key)


def _frame(batches: list[Rows], reader: FileReader) -> pd.DataFrame:
    kinds = {column.name: column.kind for column in reader.table.columns}
    columns = {}
    for name in batches[0].columns:
        pieces = [rows.columns[name] for rows in batches]
        if name not in kinds:
            columns[name] = _attribute(name, _joined(pieces), reader)
        elif isinstance(pieces[0], np.ndarray):
            columns[name] = _typed(np.concatenate(pieces), kinds[name])
        else:
            columns[name] = _texts(_joined(pieces))
    return pd.DataFrame(columns, index=pd.Index(np.concatenate([r.numbers for r in batches]), name="row"))


def _text_bytes(cells: pa.DictionaryArray) -> int:
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices), min_count=0).as_py()


def _joined(pieces: list[pa.DictionaryArray]) -> pa.Array:
    return pa.concat_arrays([piece.dictionary_decode() for piece in pieces])


def _texts(cells: pa.Array) -> pd.api.extensions.ExtensionArray:
    return cells.to_pandas().astype("str").replace("", np.nan).array


def _typed(values: np.ndarray, kind: str) -> pd.api.extensions.ExtensionArray:
    return pd.Series(values.astype("datetime64[D]") if kind == "date" else values).astype(DTYPES[kind]).array


def _attribute(name: str, cells: pa.Array, reader: FileReader) -> pd.api.extensions.ExtensionArray:
    """Numbers if every value is one. A leading zero, or a name such as postcode, marks a code."""
    codes, raw = distinct_texts(cells)
    words, shapes = tidy(raw), shapes_of(raw)
    blank = matches(words, NOTHING)
    numeric = shapes.fits["point"] | shapes.fits["comma"]
    if not (_CODE_HEADER.search(name) or matches(words, r"^0\d|^\d{16}").any()):
        if (numeric | blank).all() and (numeric.any() or matches(words, "^$").all()):
            parsed = reader.parsers.number_parser(Column(name, "number")).parse(raw)
            if (doubtful := parsed.faults[unclear_mark()]).any():
                reader.findings.refuse(
                    f"{quoted(words.filter(doubtful)[0])} in {quoted(name)} {unclear_mark()}"
                )
            if not any(mask.any() for mask in parsed.faults.values()):
                return _typed(parsed.values[codes], "number")
        elif numeric[codes].mean() > 0.7:
            odd = some(map(quoted, words.filter(~numeric & ~blank).to_pylist()), 3)
            reader.findings.note(f"{quoted(name)} is kept as text, because among its numbers it has {odd}.")
    texts = parse_texts(raw, Column(name, "text")).values.to_pylist()  # type: ignore[union-attr]
    if all(text.casefold() in _TRUTHS for text in texts if text):
        texts = [_TRUTHS.get(text.casefold(), "") for text in texts]
    return _texts(pa.array(texts, pa.string()).take(codes))


def _note_attributes(frame: pd.DataFrame, reader: FileReader) -> None:
    for kind, dtype in (("numbers", "float64"), ("text", "str")):
        if names := [name for name in reader.layout.attributes if frame[name].dtype == dtype]:
            reader.findings.note(f"Attributes read as {kind}: {some(names, 20)}.")


def _distinct_keys(frame: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    key = [name for name in table.key if name in frame]
    if table.additive or not frame.duplicated(key).any():
        return frame
    copies = frame.duplicated().to_numpy()
    findings.remark("Left out as exact copies of earlier rows: {rows}", frame.index[copies])
    frame = frame[~copies]
    groups = frame.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    earliest = frame.index[np.unique(groups, return_index=True)[1]][groups]
    clashes = np.flatnonzero(frame.duplicated(key))

    def explain(k: int) -> str:
        cells = frame.iloc[clashes[k]]
        named = ", ".join(f"{name} {quoted(str(cells[name]).removesuffix(' 00:00:00'))}" for name in key)
        return f"{named} is also in row {earliest[clashes[k]]}, with other values. Keep one of the two."

    findings.fault("repeated", frame.index[clashes], explain)
    return frame


def _weekly_attention(frame: pd.DataFrame, reader: FileReader) -> pd.DataFrame:
    """Each week under its first day. Days are averaged over weeks that begin on Monday."""
    findings = reader.findings
    findings.remark("Left out for want of a figure: {rows}", frame.index[frame["attention"].isna()])
    frame = frame.dropna(subset="attention")
    odd = frame["region"][~frame["region"].str.fullmatch(r"world|[A-Z]{2}(-\w{1,3})?")].unique()
    if len(odd):
        findings.note(f"No store will match the regions {some(map(quoted, odd))}. Use world, DE or DE-BE.")
    if len(frame) and frame["week"].max() - frame["week"].min() > pd.Timedelta(days=366 * limits.SPAN_YEARS):
        ends = frame["week"].sort_values().iloc[[0, -1]]
        findings.refuse(
            f"its weeks run from {ends.iloc[0].date()} (row {ends.index[0]}) to {ends.iloc[1].date()} "
            f"(row {ends.index[1]}); the limit is {limits.SPAN_YEARS} years. Correct the year."
        )
    if reader.labelling() == "week-end":
        findings.note("Its dates end their weeks, and are stored as each week's first day.")
        return frame.assign(week=frame["week"] - np.timedelta64(6, "D"))
    gaps = frame.sort_values("week").groupby(["film", "region"])["week"].diff().dropna()
    if len(gaps) == 0 or gaps.median() >= pd.Timedelta(days=7):
        return frame
    findings.note("Its rows are days, and are averaged over weeks from Monday to Sunday.")
    days = frame["week"].to_numpy("datetime64[D]")
    weeks = frame.assign(week=days - weekday_of(days.astype(np.int64)).astype("timedelta64[D]")).reset_index()
    means = weeks.groupby(["week", "film", "region"], as_index=False).agg(
        {"attention": "mean", "row": "first"}
    )
    return means.set_index("row")
