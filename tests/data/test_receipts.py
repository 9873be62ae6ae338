"""One day's receipts add up across files, and never count twice."""

import numpy as np
import pytest

from endcap.data.history import undo_change
from endcap.data.ingest import ingest_files

FORMS = {
    "numbers": ("receipt,date,store,item,qty\n", "{0},2024-01-15,a,{1},{2}\n"),
    "times": ("date,store,item,qty\n", "2024-01-15 {0:02}:05:09,a,{1},{2}\n"),
    "times apart": ("date,time,store,item,qty\n", "2024-01-15,{0}:05,a,{1},{2}\n"),
}
MORNING = [(8, "tea", 1), (9, "tea", 2), (9, "bun", 5)]
EVENING = [(17, "tea", 4), (18, "pie", 7)]
WHOLE_DAY = {"bun": 5, "pie": 7, "tea": 7}


@pytest.fixture(params=FORMS)
def till(request, desk):
    header, line = FORMS[request.param]

    def ingest(*files, **flags):
        paths = [desk.file(header + "".join(line.format(*row) for row in rows)) for rows in files]
        ingest_files(desk.root, sales=paths, dates="days", **flags)
        return sold(desk)

    return ingest


def sold(desk):
    rows = desk.snapshot().daily_sales(0, 0, 9999)
    return dict(zip(rows["item"], rows["sales"], strict=True))


def test_two_halves_of_a_day_add_up_in_one_ingest(till):
    assert till(MORNING, EVENING) == WHOLE_DAY


def test_they_add_up_in_two_and_either_can_be_undone(till, desk):
    till(MORNING)
    assert till(EVENING) == WHOLE_DAY
    undo_change(desk.root, 1)
    assert sold(desk) == {"pie": 7, "tea": 4}


def test_the_same_receipts_again_replace_the_first(till):
    till(MORNING)
    assert till(EVENING + MORNING) == WHOLE_DAY
    assert till(MORNING, again=True) == WHOLE_DAY | {"tea": 3}
    till(EVENING)
    assert till([(8, "tea", 3), *MORNING[1:], *EVENING]) == WHOLE_DAY | {"tea": 9}


def test_one_half_again_is_refused_once_both_are_stored(till, desk):
    till(MORNING, EVENING)
    with pytest.raises(ValueError, match=r'row 2: 2024-01-15, store "a", item "tea".*whole day in one file'):
        till([(17, "tea", 5)])
    assert sold(desk) == WHOLE_DAY
    assert till([(17, "tea", 5)], replace=True) == {"tea": 5}


def test_the_time_of_an_export_is_no_receipts(desk):
    for time, units in (("06:10", 1), ("07:25", 2)):
        rows = "".join(f"2024-01-15 {time},a,{item},{units}\n" for item in "wxyz")
        desk.ingest(f"date,store,item,qty\n{rows}", dates="days")
    assert sold(desk) == dict.fromkeys("wxyz", 2)


@pytest.mark.parametrize("time", ["", " 17:05"])
def test_receipts_that_nothing_tells_apart_get_a_warning_with_the_cause(desk, time):
    desk.ingest("date,store,item,qty\n2024-01-15,a,tea,1\n2024-01-15,a,tea,2\n", dates="days")
    notes = desk.ingest(f"date,store,item,qty\n2024-01-15{time},a,tea,4\n2024-01-15{time},a,tea,1\n")
    assert "Warning: " in notes and "one day's receipts are split" in notes


@pytest.mark.parametrize("together", [True, False])
def test_a_stream_cut_anywhere_sums_as_one_file_does(desk, together):
    rng = np.random.default_rng(0)
    lines = [
        f"{number},2024-01-{15 + number // 100},{'ab'[rng.integers(2)]},{rng.integers(3)},{units}\n"
        for number, units in enumerate(rng.integers(1, 5, 700), 1)
    ]
    header = FORMS["numbers"][0]
    expected = desk.read(header + "".join(lines))
    desk.root = desk.folder / "cut"
    files = [desk.file(header + "".join(part)) for part in np.split(lines, [130, 150, 180, 455])]
    for given in [files] if together else files:
        ingest_files(desk.root, sales=given)
    assert desk.rows() == expected
