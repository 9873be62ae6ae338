import gzip
import io
import os
import threading
import time

import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.scheduling import inbox as files
from endcap.scheduling.settings import read_serve_settings

CSV = b"week,store,item,sales\n2024-01-01,a,x,3\n2024-01-01,a,y,4\n"


def saved_as(suffix):
    if suffix in ("csv", "csv.gz"):
        return CSV if suffix == "csv" else gzip.compress(CSV)
    content = io.BytesIO()
    frame = pd.read_csv(io.BytesIO(CSV))
    frame.to_parquet(content) if suffix == "parquet" else frame.to_excel(content)
    return content.getvalue()


def look(inbox, settle=0, patience=0):
    return [[arrival.path.name for arrival in kind] for kind in files.await_arrivals(inbox, settle, patience)]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("sales.csv", "sales"),
        ("Sales by items 2024-W07.xlsx", "sales"),
        ("2024-02-12_positions.csv", "positions"),
        ("WeeklySupply.parquet", "supply"),
        ("stores/sales regions.csv", "stores"),
    ],
)
def test_a_name_or_a_folder_gives_the_table(tmp_path, name, table):
    assert files.table_of(tmp_path, tmp_path / name) == table


@pytest.mark.parametrize("name", ["export.csv", "oranges.csv", "new stores and items.csv", "2024.csv", "1"])
def test_an_unclear_name_is_not_guessed(tmp_path, name):
    with pytest.raises(InputError, match="does not say which table"):
        files.table_of(tmp_path, tmp_path / name)


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet", "xlsx"])
def test_a_half_copied_file_waits_until_it_is_whole(tmp_path, suffix):
    path, content = tmp_path / f"sales.{suffix}", saved_as(suffix)
    for size in (0, len(content) // 2, len(content) - 5):
        path.write_bytes(content[:size])
        assert look(tmp_path) == [[], [path.name]]
    path.write_bytes(content)
    assert look(tmp_path) == [[path.name], []]


@pytest.mark.parametrize(
    "content",
    [
        CSV.strip(),
        CSV.replace(b",", b";").replace(b"\n", b"\r\n").strip(),
        CSV.decode().encode("utf-16"),
        CSV + b'2024-01-01,a,"y, the sequel",4',
        b"item;cost;margin\n" + b"x;1,5;2\n" * 30 + b"y;3;2",
        CSV + b"\x1a",
        CSV + b"Total,7",
        CSV + b"(2 rows affected)",
    ],
)
def test_whole_text_is_not_taken_for_cut(tmp_path, content):
    (tmp_path / "sales.csv").write_bytes(content)
    assert look(tmp_path) == [["sales.csv"], []]


def test_a_file_that_is_growing_is_waited_for(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_bytes(CSV)
    copier = threading.Timer(0.05, path.write_bytes, [CSV * 2])
    copier.start()
    whole, waiting = files.await_arrivals(tmp_path, settle=0.5, patience=30)
    assert ([arrival.size for arrival in whole], waiting) == ([2 * len(CSV)], [])


def test_a_copy_that_was_abandoned_is_refused_after_a_day(tmp_path, monkeypatch):
    (tmp_path / "sales.parquet").write_bytes(saved_as("parquet")[:100])
    later = time.time() + 25 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    assert look(tmp_path) == [["sales.parquet"], []]
    with pytest.raises(InputError, match="cut short"):
        files.check_whole(tmp_path / "sales.parquet")


def test_tables_come_in_order_and_corrections_after_what_they_correct(tmp_path):
    names = ["positions.csv", "sales-z.csv", "sales-a.csv", "stores.csv", "sales.csv.part", "~$sales.xlsx"]
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(CSV)
        os.utime(tmp_path / name, (age, age))
    assert look(tmp_path) == [
        ["stores.csv", "sales-z.csv", "sales-a.csv", "positions.csv"],
        ["sales.csv.part"],
    ]


def test_files_of_one_name_are_all_kept(tmp_path):
    for content in ("first", "second"):
        (tmp_path / "sales.csv").write_text(content)
        files.put_away(tmp_path, tmp_path / "sales.csv")
    assert sorted(path.read_text() for path in tmp_path.glob("done/*/sales.csv")) == ["first", "second"]
    assert look(tmp_path) == [[], []]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('cron = "every monday"', "0 5 . . mon"),
        ('refresh_cron = "0 0 31 2 *"', "minute, hour"),
        ('timezone = "Berlin"', "Europe/Berlin"),
        ('webhook = "hooks/7"', "https://"),
        ('inbox = "."', "folder of its own"),
        ('inbox = "orders"', "folder of its own"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(tmp_path, line, remedy):
    (tmp_path / "endcap.toml").write_text(f"[serve]\n{line}")
    with pytest.raises(InputError, match=rf"\[serve\] {line.split()[0]} .*{remedy}"):
        read_serve_settings(tmp_path)
