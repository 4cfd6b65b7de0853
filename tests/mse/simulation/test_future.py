"""The engine's part of a changing future, on a made-up stock whose answers are worked by hand."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.simulation.randomness import Streams
from tests.support import Pond, study, wide

STEADY = mse.LognormalRecruitment(0)
YEARS = np.arange(2001, 2013)
MANY = Streams(3, range(40_000))
CLIMATE = {"year": [2002, 2005], "cool": [1.0, 0.9], "warm": [0.8, 0.4]}
RANDOM = [
    mse.Noise(0.3, 0.6),
    mse.Spells(0.4, chance=0.2, years=3),
    mse.Regimes([1, 0.5, 2], [6, 2, 3]),
    mse.Ensemble(CLIMATE),
]


def run(future, model=None, rules=None, **settings):
    settings = {"years": 6, "replicates": 4, "recruitment": STEADY, **settings}
    scenario = study(rules or ConstantCatch(10), model or Pond(), future=future, **settings)
    return mse.run(scenario, workers=1)


def drawn(multiplier, streams=MANY, years=YEARS):
    return multiplier.drawn(years, streams, "test")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (0.5, [0.5] * 6),
        ({2005: 1, 2003: 0.5}, [1, 1, 0.5, 0.5, 1, 1]),
        ({"2003": 0.5, 2005.0: 0}, [1, 1, 0.5, 0.5, 0, 0]),
        (pd.Series({2003: 0.5}), [1, 1, 0.5, 0.5, 0.5, 0.5]),
        (mse.Trend(to=0.6, by=2004), [0.9, 0.8, 0.7, 0.6, 0.6, 0.6]),
        (mse.Trend(to=2, by=2004, first_year=2003), [1, 1, 1.5, 2, 2, 2]),
        (mse.Trend(per_year=0.1, by=2003), [1.1, 1.21, 1.331, 1.331, 1.331, 1.331]),
        ([2, {2003: 0.5}, mse.Trend(per_year=-0.1, first_year=2006)], [2, 2, 1, 1, 1, 0.9]),
        (pd.DataFrame({"a": [0.8, 0.6]}, index=[2002, 2004]), [1, 0.8, 0.8, 0.6, 0.6, 0.6]),
    ],
)
def test_a_multiplier_is_one_at_first_and_stands_until_the_next(given, expected):
    results = run({"recruitment": given})
    assert wide(results, "biomass")[3] == pytest.approx(1000 * np.array(expected))
    assert wide(results, "multiplier_recruitment")[3] == pytest.approx(expected)


@pytest.mark.parametrize("multiplier", RANDOM, ids=lambda each: type(each).__name__)
def test_draws_average_to_their_stated_mean_in_any_batch(multiplier):
    values = drawn(multiplier)
    error = values.std(axis=1) / np.sqrt(values.shape[1])
    assert (abs(values.mean(axis=1) - multiplier.mean(YEARS)) <= 4 * error + 1e-12).all()
    some = drawn(multiplier, Streams(3, range(300, 301)), YEARS[:5])
    assert np.array_equal(some, values[:5, 300:301])


def test_noise_has_its_sd_and_autocorrelation():
    logs = np.log(drawn(mse.Noise(0.3, 0.6)))
    assert logs.std(axis=1) == pytest.approx(0.3, abs=0.005)
    assert np.corrcoef(logs[4], logs[6])[0, 1] == pytest.approx(0.36, abs=0.02)


def test_spells_last_their_years_and_fill_the_share_that_renewal_theory_gives():
    within = drawn(mse.Spells(0, chance=0.1, years=3), years=np.arange(60)) == 0
    assert within[-1].mean() == pytest.approx(3 / (3 + 0.9 / 0.1), abs=0.01)
    ended = within[:, ~within[-1]]
    assert (ended.sum(axis=0) % 3 == 0).all()


def test_regimes_last_as_long_as_asked():
    is_poor = drawn(mse.Regimes([1, 0.5], [10, 4]), years=np.arange(40)) == 0.5
    assert is_poor[0].mean() == pytest.approx(0.1, abs=0.01)
    assert is_poor[-1].mean() == pytest.approx(4 / 14, abs=0.01)
    assert is_poor[1:][is_poor[:-1]].mean() == pytest.approx(0.75, abs=0.01)


def test_one_member_or_spell_drives_every_process_that_has_it():
    long = pd.DataFrame(CLIMATE).melt("year", var_name="member").iloc[::-1]
    both = {"recruitment": pd.DataFrame(CLIMATE), "catchability": mse.Ensemble(long)}
    heat = {"recruitment": mse.Spells(0.5, 0.3), "catchability": mse.Spells(0.5, 0.3)}
    noise = dict.fromkeys(both, mse.Noise(0.2))
    for future, together in ((both, True), (heat, True), (noise, False)):
        results = run(future, replicates=30)
        first, second = (wide(results, f"multiplier_{name}") for name in future)
        assert first[:, -1].std() > 0
        assert np.array_equal(first, second) == together


def test_past_years_come_evenly_and_in_blocks():
    source = mse.PastYears(1991, 1995, block=3)
    picks = source.drawn("weight", 7, MANY)
    assert np.bincount(picks[1] - 1991) / 40_000 == pytest.approx([0.2] * 5, abs=0.01)
    follows = (np.diff(picks, axis=0) % 5 == 1).mean(axis=1)
    assert follows == pytest.approx([1, 1, 0.2, 1, 1, 0.2], abs=0.01)
    assert np.array_equal(source.drawn("maturity", 7, MANY), picks)
    assert (source.drawn("selectivity", 7, MANY) == picks).mean() == pytest.approx(0.2, abs=0.01)


def test_rules_meet_the_same_draws_and_other_draws_stay_as_they_were():
    rules = {"low": ConstantCatch(1), "high": ConstantCatch(50)}
    plain = run({}, rules=rules, recruitment=None)
    changed = run({"recruitment": RANDOM}, rules=rules, recruitment=None)
    low, high = (changed.series(rule) for rule in rules)
    assert np.array_equal(low["biomass"], high["biomass"])
    expected = plain.series("low")["biomass"] * low["multiplier_recruitment"]
    assert low["biomass"] == pytest.approx(expected)


def test_catchability_is_outside_the_power_of_a_hyperstable_index():
    observation = {"cpue": mse.Observation(sd=0, hyperstability=0.5)}
    results = run({"recruitment": 0.25, "catchability": 3}, observation=observation)
    assert wide(results, "cpue") == pytest.approx(0.75)
    assert wide(results, "observed_cpue") == pytest.approx(1.5)


def test_a_name_may_end_in_a_region():
    future = {"recruitment": 0.5, "recruitment_west_2": 0.5, "catchability_cpue_2": 3}
    results = run(future, mse.Regions({"2": Pond(), "west_2": Pond()}))
    found = {n: wide(results, f"observed_cpue_{n}")[0, 0] for n in ("2", "west_2")}
    assert found == pytest.approx({"2": 1.5, "west_2": 0.25})


def test_a_case_replaces_the_processes_that_it_names_and_results_record_them(tmp_path):
    case = mse.Case(Pond(), future={"recruitment": {2003: 0.25}}, description="A <b>bad</b> patch.")
    results = run({"recruitment": 0.5, "catchability": 2}, case)
    assert wide(results, "cpue")[0] == pytest.approx([2, 2, 0.5, 0.5, 0.5, 0.5])
    results.save(tmp_path)
    loaded = mse.load(tmp_path)
    assert loaded.study.models["model"].future == {
        "recruitment": "Assumed future recruitment: multiplied by 0.25 from 2003.",
        "catchability": "Assumed future catchability (of cpue): multiplied by 2 in every year.",
    }
    assert loaded.notes["model"][0] == case.description
    assert "reference points stay those of the fitted years" in str(loaded)


def test_a_folder_does_not_mix_futures(tmp_path):
    scenario = study(ConstantCatch(10), Pond(), future={"recruitment": CLIMATE})
    mse.run(scenario, workers=1, output=tmp_path)
    edited = replace(scenario, future={"recruitment": {**CLIMATE, "warm": [0.8, 0.41]}})
    with pytest.raises(mse.InputError, match="has changed"):
        mse.run(edited, workers=1, output=tmp_path)


@dataclass(frozen=True)
class Lake(Pond):
    """A pond that would hold twice as much, had it never been fished."""

    def without_fishing(self):
        return _Unfished()

    def references_under(self, conditions):
        return {"unfished": np.array([2000 * conditions.multipliers.get("recruitment", 1)])}


class _Unfished(Pond):
    @property
    def past(self):
        past = super().past
        return replace(past, series={**past.series, "biomass": 2 * past.series["biomass"]})

    def start(self, draws, recruitment):
        return super().start(draws, 2 * recruitment)


@pytest.mark.parametrize("model", [Lake(), mse.Regions({"a": Lake(), "b": Lake()})])
def test_dynamic_b0_follows_each_future(model):
    chosen = [
        mse.statistics.relative_biomass("dynamic_b0"),
        mse.statistics.risk("dynamic_b0", 0.6),
        mse.statistics.above_probability(0.4, "dynamic_b0"),
        mse.statistics.above_probability(0.4).named("static"),
    ]
    results = run({"recruitment": [0.2, mse.Noise(0.1)]}, model, statistics=chosen)
    row = results.summary().iloc[0]
    assert [row[each.name] for each in chosen] == pytest.approx([0.5, 1, 1, 0])
    whole = results.series("rule", history=True)
    assert whole["dynamic_b0"] == pytest.approx(2 * whole["biomass"])
    assert whole["dynamic_depletion"] == pytest.approx(0.5)


def test_dynamic_b0_that_is_not_there_is_explained():
    with pytest.raises(mse.InputError, match=r"Scenario\(dynamic_b0=True\)"):
        run({}, Lake()).summary(statistics=[mse.statistics.risk("dynamic_b0", 0.2)])
    with pytest.raises(mse.InputError, match="has no without_fishing"):
        run({}, dynamic_b0=True)


@pytest.mark.parametrize("model", [Lake(), mse.Regions({"a": Lake(), "b": Lake()})])
def test_a_reference_year_moves_the_statistics_and_not_what_rules_know(model):
    def rule(history):
        return history.truth("unfished") / 100

    rule.needs_truth = ("unfished",)
    future = {"recruitment": {2003: 0.5}}
    fixed, moved = (run(future, model, rule, reference_year=year) for year in (None, 2003))
    assert wide(fixed, "depletion")[0] == pytest.approx([0.5, 0.5, 0.25, 0.25, 0.25, 0.25])
    assert wide(moved, "depletion") == pytest.approx(2 * wide(fixed, "depletion"))
    assert np.array_equal(wide(moved, "tac"), wide(fixed, "tac"))
    assert "mean conditions of 2003" in str(moved)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"growth": 0.9}, r"future\['growth'\], for model 'model': This model has no growth"),
        ({"recruitmnet": 0.9}, "Did you mean 'recruitment'"),
        ({2030: 0.9}, "name of a process"),
        ({"recruitment": [1, 0.9, 0.8]}, "Give yearly values as a dict"),
        ({"recruitment": np.ones(6)}, "must be a number, a dict by year"),
        ({"recruitment": {}}, "must be a number, a dict by year"),
        ({"recruitment": {5: 0.5}}, "5 is not a calendar year"),
        ({"recruitment": {2003: -0.2}}, "multiplier for 2003 must be at least 0"),
        ({"recruitment": {2003: np.nan}}, "finite"),
        ({"recruitment": mse.Trend(to=0.5, by=1999)}, "before the projection starts"),
        ({"recruitment": mse.PastYears(1995, 2000)}, "ResampledRecruitment"),
        ({"catchability": 0}, "above 0"),
        ({"biology": 1.2}, "takes mse.PastYears"),
        ({"biology": mse.PastYears(1995, 2000)}, "nothing to resample"),
        ({"biology": mse.PastYears(1995, 2001)}, "covers 1991-2000"),
        ({"recruitment": {"year": [2002], "Age 1": [1], "Age 2+": [2]}}, "seems to be by age"),
        ({"recruitment": {"year": [2002], "growth": [1], "M": [2]}}, "choose one column"),
        ({"recruitment": {"n": [1, 2, 3], "year": YEARS[:3], "a": [1] * 3}}, "numbers the rows"),
        ({"recruitment": {**CLIMATE, "mean": [1, 1]}}, "'mean' does not look like one"),
        ({"recruitment": {**CLIMATE, "warm": [1, None]}}, "'warm'.*is not a number"),
        ({"recruitment": {"year": [2002, 2003], "member": ["a", "b"], "x": [1, 1]}}, "no row for"),
    ],
)
def test_a_future_that_cannot_be_meant_is_refused(future, message):
    with pytest.raises(mse.InputError, match=message):
        run(future)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({2030: 0.5}, "names 2030, after the projection ends in 2006"),
        ({1995: 0.5}, "names 1995, but the fitted years never change"),
        ([CLIMATE, {**CLIMATE, "hot": [1, 1]}], "do not share the member 'hot'"),
        ({2003: 50}, "For 50% more write 1.5, and for 50% of the usual, 0.5"),
        ({"year": [2002, 2003], "a": [14.2, 14.4]}, "not temperatures"),
    ],
)
def test_a_likely_mistake_is_named(given, message):
    with pytest.warns(mse.ResultWarning) as caught:
        results = run({"recruitment": given})
    assert any(message in str(each.message) for each in caught)
    assert any(message in text for text in results.study.warnings)


def test_a_rate_given_for_a_multiplier_is_named():
    with pytest.warns(mse.ResultWarning, match=r"a cut of 98%.*you would write 1\.02"):
        run({"catchability": 0.02})
    with pytest.raises(mse.InputError, match=r"-0\.02 for a fall"):
        mse.Trend(per_year=0.98)
