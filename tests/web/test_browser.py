"""Chromium against `endcap review` itself."""

import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"


@contextmanager
def reviewing(shop, port=0):
    command = [Path(sys.executable).with_name("endcap"), "review", shop.workspace, "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.fixture
def open_app(browser):
    faults, contexts = [], []
    expect.set_options(timeout=30_000)

    def open_app(address, name):
        contexts.append(browser.new_context(viewport={"width": 1280, "height": 900}))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        root, token = address.split("?token=")
        assert page.goto(root).status == 403
        page.fill("#name", name)
        page.fill("#secret", token)
        page.keyboard.press("Enter")
        page.click("[data-view=lines]")
        return page

    yield open_app
    for context in contexts:
        context.close()
    assert faults == []


def target(page, line):
    return page.get_by_label(f"Target of {line}", exact=True)


def propose(page, line, units, reason):
    target(page, line).fill(str(units))
    page.keyboard.press("Enter")
    expect(page.locator("#effect-sales")).to_be_visible()
    page.keyboard.type(reason)


def test_planner_works_a_week_by_keyboard_across_a_restart(make_shop, open_app):
    shop = make_shop(title=["Alpha", MARKUP, "Gamma"])
    own = shop.orders(supply="item,available\nc,20\n")["target"]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with reviewing(shop, port) as address:
        page = open_app(address, "Ada")
        page.keyboard.press("/")
        page.keyboard.type("s1")
        expect(page.locator("#list .row")).to_have_count(3)
        target(page, "Alpha in s1").fill("-3")
        page.keyboard.press("Enter")
        expect(page.locator("#quantity-fault")).to_contain_text("negative")
        expect(page.locator("#quantity")).to_be_focused()
        page.fill("#reason", MARKUP)
        page.fill("#quantity", "21")
        expect(page.locator("#quantity-fault")).to_contain_text("which has 20")
        page.fill("#quantity", "12")
        expect(page.locator("#effect")).to_contain_text("Makes way")
        page.keyboard.press("Enter")
        expect(page.locator("#in-force")).to_contain_text(MARKUP)
        expect(target(page, "Alpha in s1")).to_have_class("changed")
        expect(target(page, "Alpha in s1")).to_be_focused()

        page.fill("#store", "")
        page.fill("#item", "Gamma")
        page.get_by_text("Change these 2 lines").press("Enter")
        page.keyboard.type("0")
        page.keyboard.press("Tab")
        page.keyboard.type("A recall")
        expect(page.locator("#effect-sales")).to_contain_text("\N{MINUS SIGN}")
        page.keyboard.press("Enter")
        expect(target(page, "Gamma in s2")).to_have_value("0")
        page.locator("#toast button").press("Enter")
        expect(page.locator("#effect-sales")).to_contain_text("+")
        page.keyboard.press("Enter")
        expect(page.locator("#in-force tbody tr")).to_have_count(1)
        propose(page, "Gamma in s2", 5, "Typed before the restart")

    page.keyboard.press("Enter")
    expect(page.locator("#editor footer")).to_contain_text("does not answer")
    with reviewing(shop, port) as address:
        page.context.new_page().goto(address)
        page.keyboard.press("Enter")
        expect(page.locator("#in-force")).to_contain_text("Typed before the restart")
        page.get_by_role("link", name="Approve…").press("Enter")
        page.locator("#approve").press("Enter")
        with page.expect_download() as download:
            page.get_by_text("Download CSV").press("Enter")
        sent = pd.read_csv(download.value.path()).set_index(["store", "item"])
        assert (sent["target"]["s1", "a"], sent["target"]["s2", "c"]) == (12, 5)
        page.get_by_text("Back to the lines").click()
        expect(page.locator("#list .row")).not_to_have_count(0)
        expect(page.locator("#list input")).to_have_count(0)

        sales = sent.assign(sales=0, stock=sent["target"])
        sales.loc[("s1", "a"), "sales"] = own["s1", "a"] + 2
        shop.ingest(sales=sales.reset_index()[["week", "store", "item", "sales", "stock"]])
        shop.run()
        page.get_by_role("link", name="Orders", exact=True).click()
        expect(page.locator("#changes-did")).to_contain_text("2.0 more than")
        page.get_by_role("link", name="Record").click()
        expect(page.locator("#record tbody tr")).to_have_count(5)


def test_two_planners_at_once_then_new_data_and_a_printed_store(make_shop, open_app):
    names = [f"item {number}" for number in range(74)]
    shop = make_shop([300, 300], sales=[3] * 74, item=names)
    shop.run("store,item,on_hand\ns1,item 0,2\n")
    with reviewing(shop) as address:
        ada, ben = open_app(address, "Ada"), open_app(address, "Ben")
        for page, units in ((ada, 9), (ben, 1)):
            page.fill("#item", "item 7")
            propose(page, "item 7 in s1", units, f"I want {units}")
        ada.keyboard.press("Enter")
        expect(ada.locator("#in-force")).to_contain_text("Ada")
        ben.keyboard.press("Enter")
        expect(ben.locator("#editor footer")).to_contain_text("Meanwhile, by Ada")
        expect(ben.locator("#effect")).to_contain_text("replaces a change by Ada")
        expect(ben.locator("#reason")).to_have_value("I want 1")
        ben.keyboard.press("Enter")
        expect(target(ada, "item 7 in s1")).to_have_value("1")
        expect(ada.locator("#toast")).to_contain_text("Ben")

        shop.ingest(stores="store,capacity\ns1,200\n")
        ada.reload()
        ada.get_by_role("button", name="Plan again").click()
        expect(ada.locator("#total-target")).to_have_text("500", timeout=300_000)
        expect(target(ada, "item 7 in s1")).to_have_value("1")

        ada.fill("#item", "")
        ada.fill("#store", "s1")
        expect(ada.locator("#count")).to_have_text("1\N{EN DASH}50 of 74")
        ada.evaluate("addEventListener('beforeprint', () => window.printed = byId('list').innerText)")
        assert len(re.findall(rb"/Type /Page\b", ada.pdf())) > 1
        printed = ada.evaluate("printed")
        assert sorted(re.findall(r"s1\s+(item \d+)", printed)) == sorted(names)
        assert re.search(r"Total\s+[\d,.]+\s+200\s+2\s+198\s", printed)
        expect(ada.locator("#list .row")).to_have_count(50)
