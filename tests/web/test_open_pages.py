"""What a page does while it is open: beside another planner, by keyboard, on a phone and on paper."""

import io
from pathlib import Path
from subprocess import CompletedProcess
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from endcap.flows._replenish import plan_again
from tests.browsers import PHONE, fits_its_width

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def plan_in_this_process(monkeypatch):
    def run(command, **_):
        return CompletedProcess(command, 0, plan_again.fn(Path(command[-2]), command[-1]))

    monkeypatch.setattr("endcap.web.rerun.subprocess", SimpleNamespace(run=run, DEVNULL=None))


def target(page, line):
    return page.get_by_label(f"Target of {line}", exact=True)


def sheets(page):
    return [" ".join(sheet.extract_text().split()) for sheet in PdfReader(io.BytesIO(page.pdf())).pages]


def test_every_printed_sheet_has_the_headings_and_the_state(make_shop, visit, sign_in):
    names = [f"item {number}" for number in range(60)]
    shop = make_shop([300, 300], sales=[3] * 60, item=names)
    shop.run("store,item,on_hand\ns1,item 0,-2\n")
    app = visit(shop.workspace, f"/weeks/{shop.day(0)}#view=lines&store=s1")
    mailed = app.context.new_page()
    mailed.goto((shop.folder / "orders.html").as_uri() + "#view=lines&store=s1")
    for page in (app, mailed):
        expect(page.locator("#list .row")).to_have_count(50)
        printed = sheets(page)
        assert len(printed) > 2 and "counts as zero" in printed[0]
        for sheet in printed:
            assert f"Store s1 · All lines. Orders for the week of {shop.day(0)}. Not approved." in sheet
            assert "Store Item Last sales Target On hand Order Take back" in sheet
        assert all(f"s1 {name} " in " ".join(printed) for name in names)
    sign_in(shop, "Ben").approve()
    expect(app.locator("#status")).to_contain_text("Approved by Ben")
    assert all("Approved by Ben" in sheet for sheet in sheets(app))


def test_every_part_of_an_open_page_follows_another_planner(shop, visit, sign_in):
    shop.run()
    week, ben = f"/weeks/{shop.day(0)}", sign_in(shop, "Ben")
    sign_in(shop).change("s1", "a", 8)
    sign_in(shop, "Cy").approve()
    paths = f"{week}#view=lines", f"{week}/approval", "/weeks", "/record"
    orders, approval, weeks, record = (visit(shop.workspace, path) for path in paths)
    assert ben.post("reopen", seen=ben.seen(), reason="A recount").status_code == 200
    shop.run("store,item,on_hand\ns1,b,3\n", seed=7)
    ben.change("s1", "a", 2)
    units = ben.approve()["order"].sum()
    expect(approval.locator(".approved")).to_contain_text(f"{units} units to send, 0 to take back. By Ben")
    expect(orders.locator(".approved")).to_contain_text("Approved by Ben")
    expect(orders.locator("#total-order")).to_have_text(str(units))
    expect(orders.locator("#foot")).to_contain_text(shop.summary["record"]["run"])
    expect(orders.locator("#overruled")).to_contain_text("Ben replaced your change")
    expect(orders.locator(".replaced")).to_contain_text("target fixed at 8")
    expect(weeks.locator("tbody")).to_contain_text("Ben")
    expect(record.locator("tbody tr")).to_have_count(5)


def test_plan_again_on_the_approval_page_ends_with_the_plan_that_is_sent(make_shop, visit, sign_in):
    shop = make_shop([40, 40], sales=[9, 9, 9])
    lines = shop.orders().reset_index()[["week", "store", "item"]]
    shop.ingest(sales=lines.assign(sales=[9, 9, 9, 900, 900, 900]))
    shop.run()
    page = visit(shop.workspace, f"/weeks/{shop.day(1)}/approval")
    expect(page.locator("#held")).to_contain_text("s2")
    sent = (planner := sign_in(shop, week=1)).approve()["order"].sum()
    expect(page.locator(".approved")).to_contain_text("1 store are still held back")
    weeks = visit(shop.workspace, "/weeks").locator("tbody tr").first
    expect(weeks.locator("[data-label=Order]")).to_have_text(str(sent))
    expect(weeks.locator("[data-label='Held back']")).to_have_text("40")

    planner.post("reopen", seen=planner.seen(), reason="The sales are mended")
    shop.ingest(sales=lines.assign(sales=9))
    page.get_by_role("button", name="Plan again").click()
    expect(page.locator("#held")).to_have_count(0)
    expect(page.locator(".busy")).to_have_count(0)
    expect(page.locator(".card").nth(1)).to_have_text("Units to order80")
    page.click("#approve")
    expect(page.locator(".approved")).to_contain_text("2 orders: 80 units")


def test_focus_stays_on_the_row_after_escape_and_after_taking_back(shop, visit, sign_in):
    shop.run()
    for item in "abc":
        sign_in(shop).change("s2", item, 4)
    page = visit(shop.workspace, f"/weeks/{shop.day(0)}#view=lines")
    for leave in ("Enter", "Tab"):
        target(page, "a in s1").fill("7")
        page.keyboard.press(leave)
        expect(page.locator("#effect-sales")).to_be_visible()
        page.keyboard.press("Escape")
        expect(target(page, "a in s1")).to_be_focused()
        expect(target(page, "a in s1")).not_to_have_value("7")

    def confirm(button):
        button.press("Enter")
        expect(page.locator("#effect-sales")).to_be_visible()
        page.keyboard.press("Enter")

    confirm(page.locator("#take-back-2"))
    expect(page.locator("#take-back-1")).to_be_focused()
    page.locator(".row:has-text('s2')").get_by_role("button", name="c", exact=True).press("Enter")
    confirm(page.locator(".detail button"))
    expect(target(page, "c in s2")).not_to_have_class("changed")
    expect(target(page, "c in s2")).to_be_focused()


def test_item_is_added_by_keyboard_on_a_phone(shop, visit):
    weeks = [shop.day(week) for week in range(-20, 0)]
    shop.ingest(sales={"week": weeks, "store": "s2", "item": "d", "sales": 8}, items="item,title\nd,Delta\n")
    shop.run()
    page = visit(shop.workspace, f"/weeks/{shop.day(0)}#view=lines&store=s1", viewport=PHONE)
    expect(page.locator("#list .row")).to_have_count(3)
    page.locator("#add-item").press("Enter")
    page.keyboard.type("del")
    expect(page.locator("#add-items option")).to_have_text("Delta")
    page.keyboard.press("Enter")
    expect(page.locator("#add-what-fault")).to_contain_text('is called "del"')
    assert fits_its_width(page)
    page.keyboard.type("ta")
    page.keyboard.press("Tab")
    page.keyboard.type("Shoppers ask for it")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("Added Delta to the list of s1")
    expect(target(page, "Delta in s1")).not_to_have_value("0")
    expect(page.locator("#add-item")).to_be_focused()
    for path in ("/weeks", "/record", "/data", f"/weeks/{shop.day(0)}/approval"):
        page.goto(path)
        assert fits_its_width(page), path
