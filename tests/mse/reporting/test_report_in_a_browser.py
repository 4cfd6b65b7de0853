"""The page's controls, in Chromium. The stocks are made up, so the figures are known."""

import os

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch, NoFishing
from tests.browser import find_browser, launch
from tests.support import Pond

AWKWARD = [
    "</script><b>bold</b>",
    "<a href='#x'>link</a>",
    "$x^2$ %{y} &amp;",
    "禁漁区",
    "__proto__",
]


@pytest.fixture(scope="module")
def browser():
    if not os.environ.get("MSE_REQUIRE_BROWSER"):
        pytest.importorskip("playwright", reason="needs the dev extra")
        if not find_browser():
            pytest.skip("needs Chromium or Chrome on the PATH, or MSE_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    rules = {name: ConstantCatch(100 * n) for n, name in enumerate(AWKWARD, 1)}
    poor = mse.Case(Pond(), robustness=True, recruitment=mse.LognormalRecruitment(0, scale=0.5))
    models = {"<i>usual": Pond(), "poor": poor}
    scenario = mse.Scenario(
        models, {"closed": NoFishing(), **rules}, years=5, replicates=50, at_least={"catch": 250}
    )
    return mse.run(scenario).report(tmp_path_factory.mktemp("report"))


@pytest.fixture
def opened(browser):
    problems, contexts = [], []

    def open_page(path, **settings):
        contexts.append(browser.new_context(offline=True, **settings))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.goto(path.as_uri())
        if settings.get("java_script_enabled", True):
            page.wait_for_selector("body[data-drawn]")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


def column(page, number, table="#live-table"):
    return page.locator(f"{table} tbody tr > :nth-child({number})").all_text_contents()


def redrawn(page, action):
    before = int(page.get_attribute("body", "data-drawn"))
    action()
    page.wait_for_selector(f"body:not([data-drawn='{before}'])")


def traces(page, plot, part):
    return page.locator(plot).evaluate(f"(plot) => plot.data.map((each) => each.{part})")


def test_the_table_sorts_and_follows_the_standards_and_the_model(opened, report):
    page = opened(report)
    printed = page.locator(".still .scores tbody td").all_text_contents()
    assert page.locator("#live-table td").all_text_contents() == printed
    assert column(page, 2) == ["No", "No", "No", "Yes", "Yes", "Yes"]
    heading = page.locator("#live-table").get_by_role("button", name="Mean catch")
    heading.click()
    assert column(page, 1) == [*AWKWARD[::-1], "closed"]
    heading.click()
    assert column(page, 1) == ["closed", *AWKWARD]
    redrawn(page, lambda: page.get_by_role("slider", name="Mean catch").fill("150"))
    assert page.inner_text("#passing") == "4 of 6 rules meet these standards."
    assert traces(page, "#trade-off", "customdata")[:2] == [[1], [2, 3, 4, 5]]
    page.get_by_role("spinbutton", name="limit cannot be caught").fill("100")
    page.get_by_role("spinbutton", name="Mean catch").fill("251")
    page.select_option("#model", label="poor (robustness case)")
    assert column(page, 3) == ["0", "100", "200", "250", "250", "250"]
    assert page.inner_text("#passing").startswith("0 of 6")
    page.click("#reset")
    assert page.inner_text("#passing").startswith("3 of 6")


def test_the_plots_follow_their_controls_and_show_names_as_text(opened, report):
    page = opened(report)
    redrawn(page, lambda: page.select_option("#y-axis", label="Mean catch (t)"))
    assert traces(page, "#trade-off", "y")[0] == [100, 200]
    page.locator("#trade-off").scroll_into_view_if_needed()
    page.locator("#trade-off .scatterlayer .point").first.hover(force=True)
    shown = page.locator("#trade-off .hovertext").text_content()
    assert AWKWARD[0] in shown
    assert "ConstantCatch(tonnes=100)" in shown
    labels = page.locator("#trade-off .annotation-text").all_text_contents()
    assert labels == [*AWKWARD, "closed"]

    for box in page.locator("#overlays input").all():
        box.check()
    page.select_option("#series", label="Catch (t)")
    assert set(AWKWARD) < set(page.locator("#fans .legendtext").all_text_contents())
    page.select_option("#model", label="poor (robustness case)")
    ends = [each[-1] for each in traces(page, "#fans", "y")[3::2]]
    assert sorted(ends) == [0, 100, 200, 250, 250, 250]
    page.locator("#overlays input").first.uncheck()
    assert "closed" not in traces(page, "#fans", "name")
    assert page.locator("b, i, svg a").count() == 0


@pytest.mark.parametrize("how", ["without scripts", "in print"])
def test_it_reads_without_its_controls(opened, report, how):
    page = opened(report, java_script_enabled=how == "in print")
    page.emulate_media(media="print" if how == "in print" else "screen")
    assert page.locator(".still .scores").is_visible()
    assert page.locator("input:visible, select:visible, button:visible").count() == 0
    images = page.locator("img")
    assert images.count() == page.locator("img:visible").count() > 3
    assert all(images.evaluate_all("(all) => all.map((image) => image.naturalWidth > 300)"))


def test_a_large_search_fits_a_phone_and_can_be_searched(opened, tmp_path):
    rules = mse.grid(ConstantCatch, tonnes=np.arange(1, 301))
    scenario = mse.Scenario({"pond": Pond()}, rules, years=2, replicates=5, at_most={"catch": 120})
    page = opened(mse.run(scenario).report(tmp_path), viewport={"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert column(page, 1) == [f"tonnes={tonnes}" for tonnes in range(120, 110, -1)]
    page.click("#more")
    assert len(column(page, 1)) == 40
    page.uncheck("#only-passing")
    page.fill("#find", "=299")
    assert column(page, 2) == ["No"]
