import re
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch, PlateauSlope
from mse.statistics import StatusThresholds
from scenarios import cra4
from tests.support import Pond, study

AWKWARD = ["<script>alert(1)</script>", "=1+1", "$x_", "$x_$", "_a|b", "Rēkohu"]


@pytest.fixture(scope="module")
def results():
    rules = {name: ConstantCatch(100 * n) for n, name in enumerate(AWKWARD, 1)}
    models = {"<b>$m^$": Pond(), "other": mse.Case(Pond(), robustness=True)}
    return mse.run(mse.Scenario(models, rules, years=5, replicates=20, title="<i>title"))


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    return results.report(tmp_path_factory.mktemp("report")).parent


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_is_self_contained_in_order_and_keeps_text_as_text(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    page = Page(html)
    assert not page.tags & {"b", "i", "link"}
    assert html.count("</script>") == 3  # the data, the controls and the plotting library
    assert set(AWKWARD) <= set(page.texts)
    assert all(link.startswith(("data:image/svg", "#")) for link in page.links)
    order = "question candidates conclusions comparison robustness trade-offs spread projections"
    folded = "differences rules models fit health definitions assumptions again"
    assert re.findall(r'<summary><h2 id="(.*?)"', html) == folded.split()
    assert re.findall(r'<h2 id="(.*?)"', html) == f"{order} {folded}".split()


def test_spreadsheets_keep_text_as_text_and_numbers_whole(results, folder):
    cells = [
        row[1] for row in openpyxl.load_workbook(folder / "summary.xlsx").active.iter_rows(2, 7)
    ]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in AWKWARD]
    table = pd.read_csv(folder / "summary.csv")
    assert table["rule"].head(6).tolist() == [name.replace("=1", "'=1") for name in AWKWARD]
    assert table["catch"].to_numpy() == pytest.approx(
        results.summary()["catch"].to_numpy(), rel=1e-14
    )
    assert r"| \<script\>alert(1)\</script\> |" in (folder / "summary.md").read_text(
        encoding="utf-8"
    )
    assert set(AWKWARD) <= set(Page(results._repr_html_()).texts)


def test_the_default_summary_fits_a_terminal():
    assert (
        max(map(len, repr(mse.run(study({"status quo": ConstantCatch(577)}))).splitlines())) <= 80
    )


def plots_of(results):
    thresholds = StatusThresholds(0.5, 0.3)
    simple = (
        mse.plots.projections,
        mse.plots.trade_off,
        mse.plots.distributions,
        mse.plots.scorecard,
    )
    return [plot(results) for plot in simple] + [
        plot(results, thresholds) for plot in (mse.plots.kobe, mse.plots.status)
    ]


def test_every_plot_draws_awkward_names_literally(results):
    for figure in plots_of(results):
        figure.draw_without_rendering()
        texts = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
        assert r"\$x_\$" in texts


@pytest.mark.parametrize(("rules", "replicates", "years"), [(1, 1, 1), (300, 5, 3)])
@pytest.mark.long
def test_plots_and_the_report_cope_with_the_smallest_and_large_studies(
    tmp_path, rules, replicates, years
):
    candidates = mse.grid(ConstantCatch, tonnes=np.linspace(100, 700, rules))
    results = mse.run(study(candidates, Pond(), replicates=replicates, years=years))
    assert all(figure.get_figheight() < 14 for figure in plots_of(results))
    assert results.report(tmp_path).stat().st_size < 7e6  # the plotting library is 5 MB of it


def test_the_frontier_joins_only_undominated_rules():
    rules = {
        "a": ConstantCatch(100),
        "b": lambda h: 90 + 50 * (-1) ** h.year,
        "c": ConstantCatch(600),
    }
    results = mse.run(study(rules, Pond()))
    frontier = mse.plots.trade_off(results, "catch", "aav").axes[0].lines[0]
    assert frontier.get_xdata().tolist() == results.summary()["catch"][[0, 2]].tolist()


def test_a_rules_shape_is_its_limit_at_each_level():
    line = mse.plots.rule_shape(PlateauSlope(1, 2, 3, 100, 4), (0, 4), tac=50).axes[0].lines[0]
    assert line.get_ydata() == pytest.approx(
        np.interp(line.get_xdata(), [1, 2, 3, 4], [0, 100, 100, 150])
    )


def test_a_fit_has_a_panel_for_each_data_set():
    fit = mse.fit(cra4.assessment())
    for plot in (mse.plots.fit_to_data, mse.plots.residuals):
        assert [panel.get_title() for panel in plot(fit).axes] == [
            "cpue",
            "catch_rate",
            "prerecruit",
        ]
