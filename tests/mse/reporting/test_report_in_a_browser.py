"""The page's controls, in Chromium. The stocks are made up, so the figures are known."""

import os
from dataclasses import dataclass, replace

import jinja2
import numpy as np
import pytest
from plotly.offline import get_plotlyjs

import mse
from harvest_rules import ConstantCatch, NoFishing
from mse import statistics
from mse.plots import selection
from mse.reporting import explorable
from mse.reporting.views import filtered_views
from tests.browser import find_browser, launch
from tests.support import Pond

pytestmark = pytest.mark.long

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
    assert column(page, 2) == 3 * ["Fails"] + 3 * ["Passes"]
    heading = page.locator("#live-table").get_by_role("button", name="Mean catch")
    heading.click()
    assert column(page, 1) == [*AWKWARD[::-1], "closed"]
    heading.click()
    assert column(page, 1) == ["closed", *AWKWARD]
    redrawn(page, lambda: page.get_by_role("slider", name="Mean catch").fill("150"))
    assert page.inner_text("#passing") == "Passes: 4. Fails: 2."
    assert traces(page, "#trade-off", "customdata")[:4] == [[1], [], [], [2, 3, 4, 5]]
    page.get_by_role("spinbutton", name="limit cannot be caught").fill("100")
    page.get_by_role("spinbutton", name="Mean catch").fill("251")
    page.select_option("#model", label="poor (robustness trial)")
    assert column(page, 3) == ["0", "100", "200", "250", "250", "250"]
    assert page.inner_text("#passing") == "Fails: 6."
    page.click("#reset")
    assert page.inner_text("#passing") == "Passes: 3. Fails: 3."


def test_the_plots_follow_their_controls_and_show_names_as_text(opened, report):
    page = opened(report)
    redrawn(page, lambda: page.select_option("#y-axis", label="Mean catch (t)"))
    assert traces(page, "#trade-off", "y")[0] == [100, 200]
    page.locator("#trade-off").scroll_into_view_if_needed()
    page.locator("#trade-off .scatterlayer .point").first.hover(force=True)
    shown = page.locator("#trade-off .hovertext").text_content()
    assert AWKWARD[0] in shown
    assert "The TAC is 100 t every year." in shown
    labels = page.locator("#trade-off .annotation-text").all_text_contents()
    assert labels == [*AWKWARD, "closed"]

    page.select_option("#series", label="Catch (t)")
    assert set(AWKWARD) < set(page.locator("#fans .legendtext").all_text_contents())
    page.select_option("#model", label="poor (robustness trial)")
    ends = [each[-1] for each in traces(page, "#fans", "y")[2:8]]
    assert sorted(ends) == [0, 100, 200, 250, 250, 250]
    page.locator("#overlays input").first.uncheck()
    assert "closed" not in traces(page, "#fans", "name")
    assert page.locator("#projection-panels figcaption").all_text_contents() == AWKWARD
    assert page.locator("#with-kobe").is_hidden()
    assert page.locator("#explore :is(b, i, svg a)").count() == 0


@pytest.mark.parametrize("how", ["without scripts", "in print"])
def test_it_reads_without_its_controls(opened, report, how):
    page = opened(report, java_script_enabled=how == "in print")
    page.emulate_media(media="print" if how == "in print" else "screen")
    assert page.locator(".scores").first.is_visible()
    assert page.locator("input:visible, select:visible, button:visible").count() == 0
    images = page.locator("img")
    assert images.count() > 3
    assert images.first.is_visible()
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
    assert column(page, 2) == ["Fails"]


@dataclass(frozen=True)
class PondWithMsy(Pond):
    bmsy: float = 1000.0
    fmsy: float = 0.3

    @property
    def past(self):
        past, levels = super().past, {"bmsy": self.bmsy, "fmsy": self.fmsy, "msy": 300.0}
        references = {name: np.array([level]) for name, level in levels.items()}
        return replace(past, references={**past.references, **references})


@pytest.fixture(scope="module")
def grid():
    """Nine weighted models that differ in their recruitment too, and a trial."""
    cases = mse.model_grid(
        PondWithMsy, bmsy={800: 1, 1000: 2, 1200: 5}, fmsy={0.2: 3, 0.3: 1, 0.4: 1}
    )
    models = {
        name: replace(case, recruitment=mse.LognormalRecruitment(0.3, scale=0.8 + 0.05 * at))
        for at, (name, case) in enumerate(cases.items())
    }
    poor = mse.LognormalRecruitment(0, scale=0.5)
    models["poor"] = mse.Case(PondWithMsy(), robustness=True, recruitment=poor)
    measures = [
        statistics.mean_catch(),
        statistics.kobe_probability(),
        mse.Statistic("low", lambda o: o["biomass"][:, -1], across=0.137, better="higher"),
        mse.Statistic("worst", lambda o: o["biomass"] < 900, across="worst year", percent=True),
    ]
    rules = {"light": ConstantCatch(200), "heavy": ConstantCatch(400)}
    return mse.run(mse.Scenario(models, rules, years=4, replicates=37, statistics=measures))


SECTION = """<!DOCTYPE html><meta charset="utf-8">
<style>{% include "report.css" %}{% include "explore.css" %}</style>{% include "explore.html" %}
<script id="data" type="application/json">{{ data | tojson }}</script>
<script>{{ script }}</script><script>{{ plotly }}</script>"""


def section_alone(results, folder):
    """Without the printed pictures, which take most of a report's time."""
    page = jinja2.Environment(loader=jinja2.PackageLoader("mse.reporting", ".")).from_string(
        SECTION
    )
    data = explorable.page_data(results, results.rules)
    text = page.render(data=data, script=explorable.page_script(), plotly=get_plotlyjs())
    (folder / "section.html").write_text(text, "utf-8")
    return folder / "section.html"


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def test_every_figure_pools_the_chosen_models_by_weight(opened, grid, tmp_path):
    page = opened(section_alone(grid, tmp_path), viewport={"width": 375, "height": 700})
    records = grid.study.models
    for fmsy in ("any", "0.3"):
        page.locator("#filters select").last.select_option(label=fmsy)
        names = [
            n
            for n in grid.study.reference_set
            if fmsy in ("any", str(records[n].parameters["fmsy"]))
        ]
        weights = np.repeat([records[name].weight for name in names], 37)
        levels = {
            k: np.repeat([records[n].parameters[k] for n in names], 37) for k in ("bmsy", "fmsy")
        }
        biomass = np.hstack([grid.series("heavy", name)["biomass"] for name in names])
        catch = np.minimum(400, biomass / 2)
        large, light = biomass >= levels["bmsy"], catch / biomass <= levels["fmsy"]
        zones = [large & light, ~large & light, large & ~light, ~large & ~light]
        shares = 100 * np.average(zones, axis=2, weights=weights)
        quantile = {"weights": weights, "method": "inverted_cdf"}

        row = [number(column(page, at)[1]) for at in (2, 3, 4, 5)]
        worst = 100 * np.average(biomass < 900, axis=1, weights=weights).max()
        assert row[0] == round(np.average(catch.mean(axis=0), weights=weights))
        assert row[1::2] == pytest.approx([shares[0].mean(), worst], abs=0.05)
        assert row[2] == np.quantile(biomass[-1], 0.137, **quantile).round()
        printed = page.locator("#kobe .shares").last.locator("> span").all_text_contents()
        assert list(map(number, printed)) == pytest.approx(shares[:, -1], abs=0.05)
        bars = page.locator("#kobe-by-year figure").last.locator(".zone")
        heights = np.reshape(
            bars.evaluate_all("(all) => all.map((bar) => bar.height.baseVal.value)"), (4, 4)
        )
        assert 100 * heights.T / heights.sum(axis=1) == pytest.approx(shares, abs=0.1)
        median = traces(page, "#fans", "y")[traces(page, "#fans", "name").index("heavy")]
        assert median[1:] == pytest.approx(np.quantile(biomass, 0.5, axis=1, **quantile), rel=5e-4)
        tip = page.locator("#size-panels title").last.text_content()
        middle, low, high = np.quantile(biomass[-1] / levels["bmsy"], [0.5, 0.05, 0.95], **quantile)
        said = [number(tip.split()[at].strip("()")) for at in (1, 2, 4)]
        assert said == pytest.approx([middle, low, high], abs=0.006)
    assert page.inner_text("#in-view") == "3 of 9 models, with 20.0% of the weight."
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.select_option("#model", label="poor (robustness trial)")
    assert page.locator("#filters").is_hidden()
    assert page.locator("#size-panels title").last.text_content() == "2004: 0.5 (0.5 to 0.5)"
    assert page.locator("#size-panels .single").count() == 6


def test_verdicts_follow_the_standards_and_tuning_holds_only_for_the_whole_set(
    opened, grid, tmp_path
):
    table = selection.overall(grid, None, errors=True).set_index("rule")
    green, error = table.loc["light", ["kobe_green", "kobe_green_se"]]
    bound = round(green + error, 3)
    rules = {**grid.study.rules}
    rules["light"] = replace(rules["light"], tuned_to={"kobe_green": bound})
    study = replace(grid.study, rules=rules, at_least={"kobe_green": bound})
    page = opened(section_alone(mse.Results(study, grid._store), tmp_path))
    assert column(page, 2) == ["Tuned to it", "Fails"]
    box = page.get_by_role("spinbutton", name="Kobe green")
    for errors, said in ((2.1, "Fails"), (1.8, "Too close to call"), (-2.1, "Passes")):
        box.fill(str(100 * (green + errors * error)))
        assert column(page, 2)[0] == said
    box.fill(str((100 * green + round(100 * green, 1)) / 2))  # between the figure and its rounding
    assert number(column(page, 4)[0]) != round(100 * green, 1)
    page.click("#reset")
    page.locator("#filters select").first.select_option(label="1000")
    assert column(page, 2)[0] != "Tuned to it"
    page.locator("#filters select").first.select_option(label="any")
    shades = selection.shades(grid, table)["catch"]
    colours = page.locator("#live-table tbody tr > :nth-child(3)").evaluate_all(
        "(all) => all.map((cell) => Number(cell.style.background.match(/[\\d.]+/g)[3] ?? 1))"
    )
    assert colours == pytest.approx(list(shades), abs=0.01)


def test_a_choice_with_no_room_says_so_and_shows_no_other(opened, grid, tmp_path, monkeypatch):
    monkeypatch.setattr(explorable, "_MOST_FIGURES", 8 * 11)
    monkeypatch.setattr(explorable, "_MOST_BYTES", 12_000)
    page = opened(section_alone(grid, tmp_path))
    assert page.locator("#kobe").is_visible()
    page.select_option("#model", index=10)
    assert page.locator("#live-table").is_visible()
    assert page.locator("#explore figure:visible, #fans:visible").count() == 0
    assert "no pictures" in page.inner_text("#lacking")
    page.select_option("#model", index=0)
    page.locator("#filters select").first.select_option(label="800")
    assert page.locator("#live-table").is_hidden()
    assert "no figures" in page.inner_text("#no-view")


def test_filters_leave_each_level_of_each_factor(grid):
    names = np.reshape(grid.study.reference_set, (3, 3))
    assert list(filtered_views(grid.study, 1000)) == [*names.tolist(), *names.T.tolist()]
    assert list(filtered_views(grid.study, 9)) == names.tolist()
