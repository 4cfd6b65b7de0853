"""Reviews, revised indices and the advice sheet. All the data here are made up."""

import numpy as np
import pytest
from scipy.stats import norm

import mse
from harvest_rules import ConstantCatch, CPUEMultiplier
from mse.advice.sheet import advice_sheet
from mse.cli.advising import split_sheets
from mse.running.checks import check_rules_fit
from mse.running.real_use import with_note_on_real_use
from mse.simulation.preparation import PreparedModel
from tests.support import Pond, quick_model, study

PAST = (1.2345, 0.9876, 1.1111, 0.8765, 1.0432, 0.9543, 1.1678, 0.8912, 1.0267, 0.9731)
RULE = CPUEMultiplier(100)


def pond(rule=RULE, **settings):
    return study(rule, Pond(PAST), **settings)


def table(*later, past=PAST, **columns):
    cpue = [*past, *later]
    return {"year": range(1991, 1991 + len(cpue)), "tac": 100, "cpue": cpue, **columns}


def advise(scenario, *later, **more):
    return mse.advise("rule", table(*later, **more), year=2001 + len(later), scenario=scenario)


@pytest.mark.parametrize(
    "settings", [{"interval": 3}, {"review_years": (2002, 2005)}, {"agreed_limits": {2001: 80}}]
)
def test_advice_repeats_the_simulated_limits(settings):
    scenario = pond(replicates=1, years=6, **settings)
    rows = mse.run(scenario, workers=1).trajectories(history=True).set_index("year")
    real = rows[["tac", "observed_cpue"]].rename(columns={"observed_cpue": "cpue"}).reset_index()
    advised = [mse.advise("rule", real, year=y, scenario=scenario).tac for y in range(2001, 2007)]
    assert advised == pytest.approx(rows["tac"].loc[2001:].tolist())


def test_the_next_review_is_named_and_a_move_between_reviews_is_noticed():
    advice = advise(pond(interval=3), 0.5)
    assert (advice.tac, advice.is_review, advice.next_review) == (100, False, 2004)
    with pytest.warns(mse.ResultWarning, match="70 t for 2002, but no review moved it from 100"):
        advise(pond(interval=3), 0.5, 0.5, tac=[100] * 11 + [70])


def test_a_departure_from_the_rule_at_the_last_review_is_named():
    with pytest.warns(mse.ResultWarning, match="100 t for 2001, but .* the rule gives 97.31 t"):
        advise(pond(interval=3), 0.5)


def test_effort_stands_between_reviews():
    def rule(history):
        return mse.Decision(effort=10 * history.latest("cpue"))

    advice = advise(pond(rule, interval=3), 0.5)
    assert (advice.tac, advice.effort) == (None, pytest.approx(10 * PAST[-1]))


def test_a_rescaled_index_is_put_back():
    with pytest.warns(mse.ResultWarning) as caught:
        advice = advise(pond(), 0.8, past=1.6 * np.array(PAST))
    assert advice.tac == pytest.approx(50) and advice.depends_on_revision
    assert "1.6 times" in str(caught[0].message) and "80.0 t" in str(caught[1].message)


def test_a_revised_year_is_named():
    with pytest.warns(mse.ResultWarning) as caught:
        advice = advise(pond(), 0.8, past=(1.2 * PAST[0], *PAST[1:]))
    assert advice.tac == pytest.approx(80)
    assert "1 of the 10 years" in str(caught[0].message) and "+20.0%" in str(caught[0].message)


@pytest.mark.parametrize("form", [".1f", ".2f", ".2g", ".3g"])
def test_rounding_is_not_a_revision(form):
    rounded = [float(format(each, form)) for each in PAST]
    assert not advise(pond(), 0.8, past=rounded, tac=[100] * 10 + [100 * rounded[-1]]).warnings


def test_the_check_of_one_index_undoes_a_rescaling():
    results = mse.run(pond(), workers=1)
    rescaled = table(0.9, past=3 * np.array(PAST))
    with pytest.warns(mse.ResultWarning, match="3 times"):
        found = mse.exceptional_circumstances(results, rescaled, rule="rule")
    assert found["cpue"][0] == pytest.approx(0.3) and found["exceptional"][0]


@pytest.mark.long
def test_the_sheet_checks_index_catch_and_limit(tmp_path):
    exact = {"cpue": mse.Observation(sd=0)}
    scenario = pond(replicates=4000, observation=exact, title="<b>Pond</b>")
    real = table(0.4, catch=[100] * 10 + [130])
    advice = advice_sheet(scenario, "rule", real, tmp_path / "a.html", year=2002)
    checks = advice.checks.drop_duplicates("series").set_index("series")
    bounds = np.exp(norm.ppf([0.05, 0.95]) * 0.3 - 0.3**2 / 2)  # Pond's CPUE is its recruitment
    assert checks.loc["cpue", ["lower", "upper"]].tolist() == pytest.approx(bounds, rel=0.03)
    assert checks.loc["TAC", ["lower", "upper"]].tolist() == pytest.approx(100 * bounds, rel=0.03)
    assert checks.loc[["cpue", "catch", "catch / TAC", "TAC"], "exceptional"].all()
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Catch limit: 40.0 t" in page and "&lt;b&gt;Pond" in page and "<b>Pond" not in page


@pytest.mark.long
def test_between_reviews_the_sheet_checks_what_the_rule_reads(tmp_path):
    def rule(history):
        mean = history.latest("cpue", 2)
        return mse.Decision(100 * mean, steps={"mean CPUE": mean, "new limit": 100 * mean})

    real = table(0.2, catch=[100] * 10 + [99])
    advice = advice_sheet(pond(rule, interval=3), rule, real, tmp_path / "a.html", year=2002)
    assert advice.tac == 100
    assert advice.verdict == "Outside the tested range: cpue in 2001; the rule's mean CPUE."
    assert "has no description" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "new limit" not in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_sheet_is_a_page_or_part_of_a_workbook():
    assert split_sheets(["Advice.HTML", "2024"]) == ("2024", "Advice.HTML")
    with pytest.raises(mse.InputError, match="web page"):
        split_sheets(["advice.pdf"])


def test_one_note_names_the_rules_that_could_not_give_real_advice():
    def peeks(history):
        return 0.1 * history.truth("biomass")

    peeks.needs_truth = ("biomass",)
    rules = {f"dice {n}": lambda history: 100 * history.uniform("dice") for n in range(5)}
    scenario = pond({**rules, "peeks": peeks, "fair": RULE, "fixed": ConstantCatch(9)})
    obstacles = {}
    check_rules_fit(scenario, PreparedModel.of(scenario, "m", scenario.cases()["model"]), obstacles)
    assert [list(names) for names in obstacles.values()] == [list(rules), ["peeks"]]
    noted = with_note_on_real_use(mse.run(pond(), workers=1).study, obstacles)
    (note,) = noted.models["model"].notes
    assert "and 2 more draws random numbers; 'peeks' reads the true state" in note


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_the_sheet_checks_the_mean_age_of_samples(tmp_path):
    model = quick_model("catch_at_age")
    first, ages = model.past.next_year, range(1, 6)
    samples = {"year": [first] * 5, "age": ages, "count": [60, 30, 5, 3, 2]}
    real = {"year": [first - 1, first], "tac": 500, "catch": 500}
    scenario = study(ConstantCatch(500), model)
    advice = advice_sheet(scenario, "rule", real, tmp_path / "a.html", year=first + 1, ages=samples)
    row = advice.checks.set_index("series").loc["mean age"]
    assert row["value"] == pytest.approx((60 + 60 + 15 + 12 + 10) / 100)
    assert row["exceptional"] and row["value"] < row["lower"] < row["upper"]
