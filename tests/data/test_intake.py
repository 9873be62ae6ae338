"""A corrected file in the inbox replaces the first."""

import os

import pytest

from endcap.scheduling.intake import take_inbox
from endcap.scheduling.settings import ServeSettings


def take(desk, files):
    for age, (name, text) in enumerate(files.items()):
        os.utime(desk.file(text, f"inbox/{name}"), (age, age))
    return take_inbox(desk.root, ServeSettings(inbox=desk.folder / "inbox", settle_seconds=0))


def test_a_corrected_positions_file_replaces_the_first_for_its_stores(desk):
    rows = {"": "a,7,1\na,false,9\nb,007,2", "-corrected": "a,007,3", "-toys": "a,toy,4"}
    take(desk, {f"positions{name}.csv": f"store,item,on_hand\n{text}\n" for name, text in rows.items()})
    assert desk.rows("positions") == ["a,007,3", "a,toy,4", "b,007,2"]


@pytest.mark.skipif(os.name != "posix", reason="names are Unicode elsewhere")
def test_a_name_that_is_not_utf8_blocks_nothing(desk):
    name = os.fsdecode(b"caf\xe9")
    files = {
        f"{name}.csv": "x\n",
        f"supply-{name}.csv": "item,available\na,5\n",
        f"items-{name}.csv": "x\n1\n",
    }
    intake = take(desk, files)
    assert (len(intake.troubles), desk.rows("supply")) == (2, ["a,5"])
    assert 'columns = { "items.item"' in intake.troubles[0]
    assert (
        "caf\\xe9" in "".join([*intake.troubles, *intake.notes, *intake.describe_taken()]).encode().decode()
    )
