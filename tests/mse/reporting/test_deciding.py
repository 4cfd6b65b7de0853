"""Verdicts, the grid of trials and rounding, on a made-up stock whose figures are known."""

import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from harvest_rules import ByRegion, ConstantCatch
from mse import statistics
from mse.reporting import opening
from mse.reporting.breakdowns import breakdowns
from mse.reporting.conclusions import Conclusions
from mse.reporting.figures import Figures
from mse.reporting.tables import Grid
from mse.simulation.management.decision import Candidate
from mse.storage.study import StatisticRecord
from mse.summaries import wording
from mse.summaries.restated import Restated
from mse.summaries.verdicts import Standard, Verdict, verdicts
from tests.support import Pond, quick_model, study

RISK = StatisticRecord.of(statistics.risk("unfished", 0.2))
CATCH = StatisticRecord.of(statistics.mean_catch())


def steady(scale, model=None, **settings):
    """At most 500 t x `scale` can be caught."""
    recruitment = mse.LognormalRecruitment(0, scale=scale)
    return mse.Case(model or Pond(), recruitment=recruitment, **settings)


def tuned(tonnes, target):
    return Candidate(ConstantCatch(tonnes), {}, {"catch": target})


def test_the_four_verdicts():
    rules = dict.fromkeys("abc", ConstantCatch(1)) | dict.fromkeys("def", tuned(1, 400))
    rules["g"] = tuned(1, 401)
    results = mse.run(study(rules, Pond(), replicates=2, years=2, at_least={"catch": 400}))
    catch = [420, 380, 419, 381, 379, 421, 401]
    table = pd.DataFrame({"catch": catch, "catch_se": 10.0}, list(rules))
    found = verdicts(results.study, table, is_reference_set=True)
    assert [each.name for each in found.values()] == [
        *("PASSES", "FAILS", "TOO_CLOSE", "TUNED", "FAILS", "PASSES", "TOO_CLOSE")
    ]
    assert verdicts(results.study, table, is_reference_set=False)["d"] == Verdict.TOO_CLOSE


def test_a_tuned_rule_a_hair_under_its_standard_is_not_failed_but_another_standard_counts():
    rules = {"under": tuned(399, 400), "over": tuned(401, 400), "low": ConstantCatch(399)}
    scenario = mse.Scenario({"m": steady(1)}, rules, 3, 2, at_least={"catch": 400})
    assert Conclusions(mse.run(scenario)).findings()[0] == (
        "Of the 3 rules, 2 were tuned to a standard: “under” and “over”. 1 fails: “low”."
    )
    stricter = mse.run(mse.change(scenario, at_least={"catch": 400, "low_catch": 400.5}))
    assert Figures(stricter).verdicts["under"] == Verdict.FAILS


def test_a_figure_never_prints_as_the_standard_that_it_misses():
    ceiling = [Standard("risk", True, 0.1)]
    written = [wording.number(value, RISK, 3, ceiling) for value in (0.1, 0.1004, 0.09996, 0.1016)]
    assert written == ["10.0%", "10.04%", "10.0%", "10.2%"]
    assert wording.number(399.96, CATCH, 0, [Standard("catch", False, 400)]) == "399.96"
    assert wording.number(1_999_000, CATCH, 0, [Standard("catch", False, 2e6)]) == "1.999 million"


@given(st.integers(100, 9900), st.integers(-300, 300))
def test_a_printed_figure_is_over_a_ceiling_only_if_it_misses_it(hundredths, offset):
    ceiling = Standard("risk", True, hundredths / 1e4)
    text = wording.number(ceiling.bound + offset / 1e6, RISK, 3, [ceiling])
    assert (round(float(text.removesuffix("%")) - hundredths / 100, 9) > 0) == (offset > 0)


@pytest.fixture(scope="module")
def trials():
    models = {"rare": steady(0.5, weight=1), "likely": steady(1, weight=3)}
    models |= {f"trial {n}": steady(n / 12, robustness=True) for n in range(12, 0, -1)}
    rules = {"small": ConstantCatch(200), "large": ConstantCatch(450)}
    return mse.run(mse.Scenario(models, rules, 3, 2, at_least={"catch": 300}), workers=1)


def test_the_grid_has_the_pooled_set_its_worst_model_and_the_hardest_trials(trials):
    rows = Grid(Figures(trials), trials.rules).in_brief()
    texts = {row.label: [cells[0].text for cells in row.cells] for row in rows}
    assert texts.pop("Reference set") == ["200", "400"]  # (250 + 3 x 450) / 4
    assert texts.pop("The worst of its 2 models") == ["200", "250"]
    assert list(texts) == [f"trial {n}" for n in range(10, 0, -1)]
    assert texts["trial 3"] == ["125", "125"]
    assert [row.cells[1][0].verdict for row in rows[:2]] == [Verdict.PASSES, Verdict.FAILS]
    assert (
        Conclusions(trials).findings()[-1] == "Under 7 of the 12 robustness trials, “large” fails."
    )


def test_the_trade_off_names_the_rules_that_fail(trials):
    names = [text.get_text() for text in mse.plots.trade_off(trials).axes[0].texts]
    assert sorted(names) == ["large", "small (fails)"]


def test_each_statistic_has_its_own_worst_model():
    """Catch is lowest on the poor model, and biomass highest on the rich one."""
    models = {"poor": steady(0.5), "rich": steady(2)}
    size = mse.Statistic("size", lambda outcome: outcome["biomass"].mean(axis=1), better="lower")
    settings = {"at_least": {"catch": 100}, "at_most": {"size": 900}}
    settings["statistics"] = [statistics.mean_catch(), size]
    results = mse.run(mse.Scenario(models, {"rule": ConstantCatch(450)}, 3, 2, **settings))
    worst = Grid(Figures(results), ["rule"]).in_brief()[1]
    assert [cell.text for cell in worst.cells[0]] == ["250", "2,000"]


def test_standards_that_look_mistaken_are_questioned(trials, tmp_path):
    with pytest.raises(mse.InputError, match=r"For 60%, write 0\.6"):
        trials.report(tmp_path, at_most={"risk": 60})
    turned = Restated(trials.study, trials._store, None, None, {"catch": 300})
    assert "mean catch is a ceiling, though higher is better" in opening.alerts(turned)[0]
    assert not any("is better" in alert for alert in opening.alerts(trials))


def test_a_report_takes_new_statistics_and_keeps_those_of_its_standards(trials, tmp_path):
    double = mse.Statistic("double", lambda outcome: 2 * outcome["catch"].mean(axis=1))
    page = trials.report(tmp_path, [double]).read_text("utf-8")
    table = pd.read_csv(tmp_path / "summary.csv")
    assert list(table)[3:] == ["double", "double_se", "catch", "catch_se"]
    assert table["double"].to_numpy() == pytest.approx(2 * trials.summary()["catch"].to_numpy())
    assert re.findall(r'<td style.*?<span class=".*?">(.*?)<', page) == ["400", "200", "800", "400"]
    assert "double" not in trials.summary()
    with pytest.raises(mse.InputError, match="Did you mean 'double'"):
        trials.report(tmp_path, [double], at_most={"doubled": 1})


def test_a_name_that_is_used_again_has_the_new_meaning_everywhere():
    model = mse.Regions({"a": Pond(), "b": Pond()})
    rule = ByRegion({"a": ConstantCatch(100), "b": ConstantCatch(400)})
    models = {"rare": steady(0.5, model, weight=1), "likely": steady(1, model, weight=3)}
    rules = {"rule": Candidate(rule, {}, {"catch": 462.5})}
    results = mse.run(mse.Scenario(models, rules, 3, 2, at_least={"catch": 462.5}))
    total = mse.Statistic("catch", lambda outcome: outcome["catch"].sum(axis=1))
    restated = Restated(results.study, results._store, [total], None, None)
    for source, years, verdict in ((results, 1, Verdict.TUNED), (restated, 3, Verdict.PASSES)):
        figures = Figures(source)
        assert figures.verdicts["rule"] == verdict
        row = next(iter(breakdowns(figures, ["rule"])["regions"].values())).loc["rule"]
        in_b = years * (250 + 3 * 400) / 4
        assert float(row["b"].replace(",", "")) == pytest.approx(in_b, abs=0.5)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_models_that_share_no_years_or_regions_are_drawn_one_by_one(tmp_path):
    models = {"pond": Pond(), "finfish": quick_model("catch_at_age")}
    models["two ponds"] = mse.Regions({"a": Pond(), "b": Pond()})
    results = mse.run(mse.Scenario(models, {"rule": ConstantCatch(50)}, 3, 4), workers=1)
    page = results.report(tmp_path).read_text("utf-8")
    assert page.count('alt="Biomass and catch under each rule"') == 2  # each of the two regions
    del models["two ponds"]
    results = mse.run(mse.Scenario(models, {"rule": ConstantCatch(50)}, 3, 4), workers=1)
    page = results.report(tmp_path).read_text("utf-8")
    assert page.count('alt="Biomass and catch under each rule"') == 2  # each of the two models
