"""Plots pool models by weight, agree with the table, and drop no rule that matters."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch, FortyTen, ICESAdviceRule, ShortcutAssessment
from mse import statistics
from mse.plots import selection
from mse.statistics import StatusThresholds
from mse.summaries import futures as pooling
from mse.summaries.futures import ZONES, Futures
from tests.support import Pond, quick_model, study


@dataclass(frozen=True)
class Lake(Pond):
    """The made-up pond, with MSY levels."""

    bmsy: float = 1000.0
    fmsy: float = 0.3
    later: int = 0
    unit: str = "t"

    @property
    def past(self):
        past = super().past
        levels = {"bmsy": self.bmsy, "fmsy": self.fmsy, "msy": 300.0}
        references = {**past.references, **{n: np.array([v]) for n, v in levels.items()}}
        years = past.years + self.later
        return replace(past, references=references, years=years, biomass_unit=self.unit)


def run(models, rules=None, **settings):
    rules = rules or {"steady": ConstantCatch(300)}
    return mse.run(mse.Scenario(models, rules, **{"years": 4, "replicates": 40, **settings}))


@pytest.fixture(scope="module")
def weighted():
    models = {
        "poor": mse.Case(Lake(bmsy=1300, fmsy=0.25), weight=1),
        "rich": mse.Case(Lake(bmsy=800, fmsy=0.28), weight=3),
        "trial": mse.Case(Lake(bmsy=5000, fmsy=0.01), robustness=True),
    }
    zones = [statistics.kobe_probability(zone) for zone in ZONES]
    worst = statistics.risk("bmsy", 1, "worst year")
    return run(models, statistics=[*zones, statistics.b_over_bmsy(), worst])


@pytest.mark.parametrize("most", [10_000, 20])
def test_kobe_zones_are_the_table_s_however_few_futures_are_kept(weighted, monkeypatch, most):
    monkeypatch.setattr(pooling, "MOST_FUTURES", most)
    futures = Futures(weighted, "steady", ["poor", "rich"])
    table = weighted.summary(combined=True).iloc[0][[f"kobe_{zone}" for zone in ZONES]]
    assert table.min() > 0
    assert futures.kobe_zones().mean(axis=1) == pytest.approx(table.to_numpy(float))
    assert len(futures.weights) == min(most, 80)


def test_a_weight_of_three_counts_as_three_copies(weighted):
    biomass = weighted.series("steady", "poor")["biomass"]
    copies = np.hstack([biomass / 1300, *[biomass / 800] * 3])
    futures, levels = Futures(weighted, "steady", ["poor", "rich"]), [0.05, 0.5, 0.95]
    expected = np.quantile(copies, levels, axis=1, method="inverted_cdf")
    assert futures.quantiles("b_bmsy", levels) == pytest.approx(expected)
    past = pooling.past_quantiles(weighted, ["poor", "rich"], "b_bmsy", [0.25, 0.26])
    assert past[:, -1] == pytest.approx([1000 / 1300, 1000 / 800])
    bmsy = futures.sample("biomass", 100)[:, -1] / futures.last_status(100)[0]
    assert np.isclose(bmsy, 800).sum() == 75
    assert futures.singles("depletion", 3) == pytest.approx(futures.singles("biomass", 3) / 2000)


def test_the_kobe_plots_write_and_stack_the_pooled_shares(weighted):
    last = [statistics.kobe_probability(zone).over(2004) for zone in ZONES]
    shares = weighted.summary(last, combined=True).iloc[0, 1:].to_numpy(float)
    figure = mse.plots.kobe(weighted)
    assert [text.get_text() for text in figure.axes[0].texts] == [f"{s:.1%}" for s in shares]
    assert figure.get_suptitle() == "Reference set of 2 models, pooled by weight"
    tops = [step.get_data().values[-1] for step in mse.plots.kobe_by_year(weighted).axes[0].patches]
    assert tops == pytest.approx(100 * shares.cumsum())
    trial = mse.plots.kobe(weighted, operating_model="trial")
    assert trial.axes[0].texts[-1].get_text() == "100.0%"
    assert trial.get_suptitle() == "trial (robustness trial)"


@pytest.mark.long
def test_status_draws_the_pooled_median(weighted):
    biomass = weighted.series("steady", "poor")["biomass"]
    copies = np.hstack([biomass / 1300, *[biomass / 800] * 3])
    median = np.quantile(copies, 0.5, axis=1, method="inverted_cdf")
    future = mse.plots.status(weighted).axes[0].lines[1]
    assert future.get_ydata() == pytest.approx([1000 / 800, *median])


def test_status_classes_are_the_table_s(weighted):
    thresholds = StatusThresholds(0.5, 0.33)
    steps = mse.plots.status(weighted, thresholds).axes[0].patches
    names = ("sustainable", "depleting", "recovering", "depleted")
    classes = [statistics.status_probability(name, thresholds) for name in names]
    shares = weighted.summary(classes, combined=True).iloc[0, 1:].to_numpy(float)
    assert [step.get_data().values.mean() for step in steps] == pytest.approx(100 * shares.cumsum())


@pytest.mark.long
def test_a_worst_year_risk_is_a_bar_of_the_table_s_figure(weighted):
    (bar,) = mse.plots.distributions(weighted).axes[-1].patches
    assert bar.get_width() == weighted.summary(combined=True).iloc[0, -1]


@pytest.mark.long
def test_unlike_models_are_pooled_where_they_can_be():
    models = {"a": Lake(), "b": Lake(later=2, unit="eggs"), "c": Lake(later=6), "d": Pond()}
    with pytest.warns(mse.ResultWarning, match="start in different years"):
        results = run(models, replicates=3)
    assert Futures(results, "steady", ["a", "b"]).years.tolist() == [2003, 2004]
    figure = mse.plots.projections(results, operating_model=["a", "b"])
    assert figure.axes[0].get_title() == "Biomass (share of unfished)"
    assert "years that they share" in figure.get_suptitle()
    with pytest.raises(mse.InputError, match="eggs in 'b'"):
        mse.plots.projections(results, series="biomass", operating_model=["a", "b"])
    with pytest.raises(mse.InputError, match="'a' end in 2004, and those of 'c' start in 2007"):
        mse.plots.projections(results)
    with pytest.raises(mse.InputError, match="'d' has no Bmsy"):
        mse.plots.status(results, operating_model=["a", "d"])


@pytest.mark.long
def test_a_search_keeps_its_named_rules_and_some_that_fail():
    grid = mse.grid(ConstantCatch, tonnes=range(50, 650, 25))
    rules = {**grid, "greedy": ConstantCatch(900)}
    results = mse.run(study(rules, Pond(), years=2, replicates=5, at_most={"catch": 400}))
    shown = selection.rules_to_show(results, None, 6)
    passes = results.choose().set_index("rule")["passes"]
    assert {"greedy", list(grid)[2]} < set(shown)  # the second keeps the TAC of 100 t
    assert set(passes[[rule for rule in shown if rule in grid and rule != list(grid)[2]]]) == {
        True,
        False,
    }
    assert selection.count_note(results, shown) == " (6 of 25 rules)"
    twenty = mse.run(study(dict(list(grid.items())[:20]), Pond(), years=1, replicates=2))
    assert selection.rules_to_show(twenty, None, 6) == twenty.rules


def test_the_trade_off_is_catch_against_the_standard():
    chosen = [statistics.kobe_probability(), statistics.risk(), statistics.mean_catch()]
    results = run({"a": Lake()}, statistics=chosen, at_least={"kobe_green": 0.6}, replicates=2)
    assert selection.main_pair(results) == ("catch", "kobe_green")


@pytest.mark.parametrize(
    ("figures", "error", "expected"),
    [
        ([0.57, 0.60], 0.02, [np.nan, np.nan]),
        ([0.59, 0.60], 0.0001, [0, 0.1]),
        ([0.54, 0.60], 0.025, [0, 0.2]),
        ([0.20, 0.60], 0.02, [0, 1]),
    ],
)
def test_shading_follows_noise_and_size(weighted, figures, error, expected):
    table = pd.DataFrame(index=["a", "b"])
    for name in weighted.study.statistics:
        table[name], table[f"{name}_se"] = figures, error
    shades = selection.shades(weighted, table)["kobe_green"]
    assert shades.tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.long
def test_estimates_are_of_what_each_rule_acts_on():
    estimator = ShortcutAssessment()
    rules = {
        "ices": ICESAdviceRule(estimator, trigger=1000, blim=500),
        "40-10": FortyTen(estimator),
    }
    results = mse.run(study(rules, quick_model("catch_at_age"), years=3, replicates=5))
    labels = [panel.get_xlabel() for panel in mse.plots.estimates(results).axes]
    assert labels == ["True: Biomass (t)", "True: Biomass (share of unfished)"]
