import pytest
from playwright.sync_api import expect

from tests.browsers import DESK, PHONE, fits_its_width
from tests.purchasing.conftest import EMPTY


def tab_to(page, target):
    for _ in range(30):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail("The keyboard does not reach it.")


@pytest.mark.slow
@pytest.mark.parametrize("viewport", [DESK, PHONE], ids=["desk", "phone"])
def test_buyer_changes_approves_and_prints_an_order_by_keyboard(business, visit, viewport):
    business.buy(supply=EMPTY | {"available": 45})
    page = visit(business.workspace, "/purchases", viewport=viewport)
    assert fits_its_width(page)
    tab_to(page, page.get_by_role("link", name="Acme"))
    page.keyboard.press("Enter")
    tab_to(page, units := page.get_by_label("Units of b"))
    page.keyboard.type("20\nA display\n")
    expect(page.locator("#lines")).to_contain_text("multiples of 6")
    expect(units).to_be_focused()
    assert fits_its_width(page)
    units.fill("24")
    page.locator("#approve").press("Enter")
    expect(page.locator("#approval")).to_contain_text("Save your changes first")
    units.press("Enter")
    expect(page.locator("#lines")).to_contain_text("Set by Ada, in place of 18: A display.")
    tab_to(page, page.locator("#approve"))
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_contain_text("39 units for 102.00. Approved by Ada")
    tab_to(page, page.get_by_role("link", name="Purchase order to print"))
    page.keyboard.press("Enter")
    expect(page.locator(".total")).to_contain_text("102.00")
    assert fits_its_width(page)
    page.emulate_media(media="print")
    assert not any(text in page.inner_text("body") for text in ("Not approved", "Back to", "Demand"))


@pytest.mark.slow
def test_viewer_sees_no_field_and_a_draft_prints_as_one(business, visit):
    business.buy()
    page = visit(business.workspace, "/purchases", role="viewer")
    page.get_by_role("link", name="Best").click()
    expect(page.locator("#lines")).to_contain_text("Demand is about")
    assert not page.locator("main input:visible, main button").count()
    page.get_by_role("link", name="Purchase order to print").click()
    expect(page.locator("main")).to_contain_text("Not approved")


def test_page_beside_the_table_fits_a_phone(business, browser_page):
    business.buy()
    browser_page.set_viewport_size(PHONE)
    browser_page.goto((business.folder / "purchases.html").as_uri())
    assert (browser_page.locator("tbody tr").count(), fits_its_width(browser_page)) == (3, True)
