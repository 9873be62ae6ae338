"""Past a limit, a file is refused before it can fill the machine."""

import gzip

import openpyxl
import pytest

from endcap.data.reading import limits


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("item,title\n1," + "x" * 40_000, "longer than 32,767 characters"),
        ("item\n" + "x" * 600, "longer than 500 characters"),
        ("item,title\n1," + "x" * 2**21, "a line is longer"),
        ("item" + ",c" * 5000 + "\n1", "5,001 columns"),
    ],
    ids=["cell", "identifier", "line", "columns"],
)
def test_oversized_text_is_refused(desk, content, advice):
    message = desk.refusal(content, "items")
    assert advice in message
    assert len(message) < 400


def test_file_size_is_limited(desk, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5)
    assert "the limit" in desk.refusal("item\n123\n", "items")


def test_gzip_that_unpacks_without_end_is_refused(desk, monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED", 2**20)
    assert "it unpacks to more than" in desk.refusal(gzip.compress(b"item\n" + b"1\n" * 2**22), "items")


def test_workbook_is_measured_before_it_is_loaded(desk, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "item", "stray"
    book.save(desk.folder / "items.xlsx")
    assert "row 1,000,000 and column 702" in desk.refusal(desk.folder / "items.xlsx", "items")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    assert "it unpacks to more than" in desk.refusal(desk.folder / "items.xlsx", "items")


def test_control_characters_are_spelled_out_in_messages(desk):
    text = "item,available\n" + "".join(f"{n},1\n" for n in range(20)) + "a,\x1b[2J\n"
    assert '"\\x1b[2J"' in desk.refusal(text, "supply")
