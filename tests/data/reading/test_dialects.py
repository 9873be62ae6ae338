"""Random tables, written in random dialects, are read back equal."""

import csv
import gzip
import io
from datetime import date, timedelta

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from endcap.data.reading import read_table

NAMES = st.sampled_from(["007", "7", "NA", "1e5", "null", "1,5"]) | st.text(
    "aZé€09 ,;|\t\"'\n-", min_size=1, max_size=6
).map(lambda text: f"x{text}y")
ROWS = st.dictionaries(
    st.tuples(NAMES, NAMES),
    st.tuples(
        st.none() | st.integers(-(10**8), 10**8).map(lambda n: n / 100), st.none() | st.integers(0, 3000)
    ),
    max_size=8,
)
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%d 08:30:00",
]
DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


def write_number(number, marks, negative):
    digits = f"{abs(number):,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    return negative.format(digits) if number < 0 else digits


@settings(max_examples=30, phases=[Phase.generate], derandomize=True, deadline=None, database=None)
@given(
    rows=ROWS,
    dialect=DIALECTS,
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), ("\xa0", ",")]),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    dates=st.sampled_from(DATES),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(4)),
    title=st.booleans(),
    packed=st.booleans(),
)
def test_round_trip(tmp_path_factory, rows, dialect, marks, negative, dates, encoding, order, title, packed):
    start = date(2020, 1, 31)  # The 31st shows which of day and month comes first.
    rows = {("first", "row"): (0.5, 0), **rows}
    expected = [(*key, n, None if d is None else start + timedelta(d)) for key, (n, d) in rows.items()]
    text = io.StringIO()
    if any("\n" in name for key in rows for name in key):  # Python quotes only its own line end.
        dialect = dialect | {"quoting": csv.QUOTE_ALL}
    writer = csv.writer(text, **dialect)
    writer.writerows([["Stock, as counted"], []] * title)
    writer.writerow([["Store", "SKU", "On hand", "AS_OF"][at] for at in order])
    for store, item, number, day in expected:
        written = "" if number is None else write_number(number, marks, negative)
        writer.writerow([[store, item, written, day.strftime(dates) if day else ""][at] for at in order])
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes((gzip.compress if packed else bytes)(text.getvalue().encode(encoding)))

    frame = read_table(path, "positions")[0][["store", "item", "on_hand", "as_of"]]
    frame = frame.assign(as_of=frame["as_of"].dt.date).astype(object)
    assert list(frame.where(frame.notna(), None).itertuples(index=False, name=None)) == expected
