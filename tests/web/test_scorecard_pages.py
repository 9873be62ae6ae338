"""The scorecard and the adjustments in the app."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest
from playwright.sync_api import expect

from endcap.data.history import list_changes, undo_change
from endcap.data.workspace.access import open_workspace
from endcap.plans.adjustments import list_adjustments
from endcap.plans.audit import AuditTrail
from tests.browsers import PHONE, fits_its_width
from tests.planners import Planner
from tests.scored import plan, score, sell, start_chain

MARKUP = "<img src=x onerror=alert(1)>"
ASKED = {"store": "a", "item": "Earl Grey", "start": "2024-03-25", "percent": "+50%", "reason": "Festival"}


@pytest.fixture
def chain(tmp_path):
    return start_chain(tmp_path, {"tea": 12, "jam": 4}, items={"item": ["tea"], "title": ["Earl Grey"]})


def client_of(workspace, role="planner"):
    return Planner(SimpleNamespace(workspace=workspace, day=str), role=role).client


def listed(workspace):
    with open_workspace(workspace) as snapshot:
        return list_adjustments(snapshot)


def fill_in(page, first, *following):
    page.keyboard.type(first)
    for text in following:
        page.keyboard.press("Tab")
        page.keyboard.type(text)


def sell_week(workspace, week, tea=12):
    sell(
        workspace, week, [("a", "tea", tea, 30), ("a", "jam", 4, 9), ("b", "tea", 12, 30), ("b", "jam", 0, 0)]
    )


def test_an_adjustment_is_on_the_record_and_an_ended_one_still_holds_for_its_past(chain):
    client = client_of(chain)
    assert client.post("/api/adjustments", json=ASKED).status_code == 200
    assert client.post("/api/adjustments", json=ASKED).status_code == 409
    [entry] = AuditTrail.of(chain).entries
    assert (entry.who, entry.reason) == ("Ada", "Festival")
    assert entry.what == "Adjusted demand for tea in a by +50%, from 2024-03-25 until further notice"
    assert "Usual demand 12 + adjustment 6 " in plan(chain).set_index(["store", "item"])["reason"]["a", "tea"]

    sell_week(chain, 12, 18)
    client.post("/api/adjustments", json=ASKED | {"start": "2024-04-01", "store": "", "units": "3"})
    for key in listed(chain)["key"]:
        assert client.post("/api/adjustments/end", json={"key": key, "reason": "It rains"}).status_code == 200
    assert client.post("/api/adjustments/end", json={"key": key, "reason": "Again"}).status_code == 409
    assert listed(chain)[["end", "over"]].to_numpy().tolist() == [[pd.Timestamp("2024-03-31"), True]]
    assert plan(chain).set_index(["store", "item"])["demand"]["a", "tea"] == pytest.approx(12, abs=0.05)
    undo_change(chain, list_changes(chain)[-1].number)
    assert listed(chain)["end"].isna().all()


def test_a_wrong_adjustment_is_refused_beside_its_field_and_a_viewer_makes_none(chain):
    client = client_of(chain)
    for field, typed, fault in [
        ("store", "A", "Did you mean a?"),
        ("item", "gin", 'no item called "gin"'),
        ("start", "", "Give a date"),
        ("end", "2024-03-01", "ends before it starts"),
        ("percent", "-120", "more than 100%"),
        ("percent", "", "or in units"),
        ("units", "nan", "Give a number"),
        ("reason", " ", "Give a reason"),
    ]:
        assert fault in client.post("/api/adjustments", json=ASKED | {field: typed}).json()["faults"][field]
    viewer = client_of(chain, "viewer")
    assert viewer.post("/api/adjustments", json=ASKED).status_code == 403
    assert "Adjust demand" not in viewer.get("/adjustments").text
    assert listed(chain).empty and not AuditTrail.of(chain).entries


def test_the_app_exports_the_commands_scorecard_of_the_newest_sales(chain):
    client = client_of(chain, "viewer")
    assert "no week to score yet" in client.get("/scorecard").text
    plan(chain)
    for tea in (12, 15):
        sell_week(chain, 12, tea)
        exported = pd.read_csv(io.BytesIO(client.get("/scorecard.csv?by=item").content), index_col=0)
        assert exported["sales"]["tea"] == 12 + tea and exported.equals(score(chain, "item"))
    assert "Nothing called" in client.get("/scorecard?store=z").text


@pytest.mark.slow
def test_a_planner_adjusts_demand_and_reads_the_scorecard_by_keyboard_on_a_phone(chain, visit):
    page = visit(chain, "/adjustments", role="planner", viewport=PHONE)
    other = visit(chain, "/adjustments", "Bo", "viewer")
    page.get_by_label("Store").focus()
    fill_in(page, "a", "gin")
    page.get_by_label("Change in percent").focus()
    fill_in(page, "50", "", f"{MARKUP}\n")
    expect(page.locator("#item-fault")).to_contain_text('no item called "gin"')
    expect(page.locator("#item")).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("tea\n")
    for own in (page, other):
        expect(own.locator("#holding tbody tr")).to_contain_text(MARKUP)
    expect(page.locator("#holding [data-label=By]")).to_have_text("Ada")
    expect(page.locator("h2")).to_be_focused()
    assert fits_its_width(page)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    fill_in(page, "", "Called off\n")
    expect(page.locator("#none")).to_be_focused()

    client_of(chain).post("/api/adjustments", json=ASKED | {"reason": MARKUP})
    page.goto("/scorecard")
    plan(chain)
    sell_week(chain, 12, 18)
    expect(page.locator("#fill_rate")).to_have_text("89.5%")  # 34 sold, and 4 of jam were lost.
    expect(page.locator("#adjusted tbody tr")).to_contain_text(f"{MARKUP}Helped")
    assert page.get_by_role("img").count() == 4 and fits_its_width(page)
    page.get_by_label("Store", exact=True).focus()
    page.keyboard.type("b\n")
    expect(page.locator("#fill_rate")).to_have_text("75.0%")
    assert fits_its_width(page)
