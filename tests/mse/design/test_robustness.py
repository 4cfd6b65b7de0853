import pickle
import warnings

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from tests.mse.design.lakes import Lake
from tests.support import MODELS, Pond, quick_model

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")
NAMES = [
    "recruitment failure",
    "rising M",
    "slower growth",
    "catchability creep",
    "hyperstable CPUE",
    "overcatch",
]
YEARS = np.arange(1, 13)


def over_base(model, trials, **settings):
    """A function from a trial and a series to its (years, replicates) ratio to the base's."""
    rules = {"rule": ConstantCatch(10)}
    scenario = mse.Scenario({"base": model, **trials}, rules, years=12, replicates=3, **settings)
    results = mse.run(scenario, workers=1)
    series = {name: results.series("rule", name) for name in scenario.operating_models}
    return lambda trial, name: series[trial][name] / series["base"][name]


def yearly(values):
    return pytest.approx(np.broadcast_to(np.reshape(values, (-1, 1)), (12, 3)))


def test_each_trial_is_the_base_with_one_change_on_top_of_all_that_was_set():
    noise = mse.Noise(0.1)
    case = mse.Case(
        Lake(sd=0.2, overrun=0.1),
        future={"growth": noise, "catchability": noise},
        observation={"cpue": mse.Observation(sd=0.2)},
        implementation=mse.Implementation(sd=0.1),
    )
    settings = {
        "future": {"recruitment": noise, "natural_mortality": {2003: 1.1}, "growth": 0.5},
        "implementation": mse.Implementation(overrun=0.3),
    }
    scenario = mse.Scenario({"base": case}, {"rule": ConstantCatch(10)}, **settings)
    trials = mse.robustness_trials(case, scenario=scenario)
    assert list(trials) == NAMES
    ratio, ramp = over_base(case, trials, **settings), np.minimum(YEARS, 10) / 10
    biomass = {
        "recruitment failure": np.where(YEARS <= 5, 0.5, 1),
        "rising M": 1 / (1 + 0.25 * ramp),
        "slower growth": 1 - 0.2 * ramp,
    }
    for name in NAMES:
        assert trials[name].robustness
        assert ratio(name, "biomass") == yearly(biomass.get(name, 1))
        assert ratio(name, "catch") == yearly(1.2 if name == "overcatch" else 1)
        if name != "hyperstable CPUE":
            seen = 1.02**YEARS if name == "catchability creep" else biomass.get(name, 1)
            assert ratio(name, "observed_cpue") == yearly(seen)


def test_hyperstability_adds_to_the_cases_own_and_keeps_its_error():
    given = {"cpue": mse.Observation(sd=0.2, hyperstability=0.8)}
    case = mse.Case(Lake(), observation=given, future={"recruitment": 0.25})
    ratio = over_base(case, mse.robustness_trials(case))
    assert ratio("hyperstable CPUE", "observed_cpue") == yearly(0.25**0.4 / 0.25**0.8)


def test_sizes_and_years_can_be_changed_and_are_described():
    off = dict.fromkeys(["slower_growth", "catchability_creep", "hyperstable_cpue"])
    model = Lake(overrun=0.1)
    trials = mse.robustness_trials(
        model, recruitment_failure=0, failure_years=2, rising_m=2, trend_years=4, **off
    )
    assert [
        case.description.removeprefix("Assumed for this trial: ") for case in trials.values()
    ] == [
        "recruitment is 0% of what it would have been in 2001-2002, and then returns to normal.",
        "natural mortality rises steadily from 2001, until in 2004 it is 100% above what it would "
        "have been, and it stays so.",
        "from 2001, the fleet takes an unreported 20% more, on top of the usual overrun of 10%.",
    ]
    del trials["recruitment failure"]
    ratio = over_base(model, trials)
    assert ratio("rising M", "biomass") == yearly(1 / (1 + np.minimum(YEARS, 4) / 4))
    assert ratio("overcatch", "catch") == yearly(1.2)


@pytest.mark.parametrize(
    ("offered", "named", "changed"),
    [
        (("cpue", "survey"), None, ["cpue"]),
        (("trawl_cpue", "line_LPUE", "survey"), None, ["trawl_cpue", "line_LPUE"]),
        (("spring", "autumn", "mean_weight"), None, ["spring", "autumn"]),
        (("cpue", "survey"), "survey", ["survey"]),
    ],
)
def test_which_indices_mislead(offered, named, changed):
    case = mse.Case(Lake(indices=offered), future={"recruitment": 0.25})
    ratio = over_base(case, mse.robustness_trials(case, indices=named))
    for index in offered:
        creep, stable = (1.02**YEARS, 2) if index in changed else (1, 1)
        assert ratio("catchability creep", f"observed_{index}") == yearly(creep)
        assert ratio("hyperstable CPUE", f"observed_{index}") == yearly(stable)


def test_a_failure_says_what_the_model_means_by_recruitment():
    trials = mse.robustness_trials(Lake(processes=("natural_mortality", "growth", "recruitment")))
    assert "In this model, recruitment means made up." in trials["recruitment failure"].description


def test_a_trial_that_a_model_cannot_have_is_named_and_left_out():
    with pytest.warns(mse.ResultWarning) as caught:
        trials = mse.robustness_trials(Lake(indices=("mean_weight",), processes=("growth",)))
    assert list(trials) == ["recruitment failure", "slower growth", "overcatch"]
    named = [str(each.message).split("'")[1] for each in caught]
    assert named == ["rising M", "catchability creep", "hyperstable CPUE"]
    assert len(mse.robustness_trials(Pond(), rising_m=None, slower_growth=False)) == 4


def test_regions_keep_their_own_overruns_indices_and_processes():
    north, south = Lake(overrun=0.5), Lake(indices=("survey",), processes=("growth",))
    settings = {"cpue": mse.Observation(hyperstability=0.5)}
    regions = mse.Regions({"north": north, "south": south})
    case = mse.Case(regions, observation=settings, future={"recruitment": 1 / 16})
    with pytest.warns(mse.ResultWarning, match="'rising M' finds no natural mortality .* in south"):
        trials = pickle.loads(pickle.dumps(mse.robustness_trials(case, recruitment_failure=None)))
    ramp = np.minimum(YEARS, 10) / 10
    ratio = over_base(case, trials, dynamic_b0=True)
    assert ratio("rising M", "biomass_north") == yearly(1 / (1 + 0.25 * ramp))
    assert ratio("rising M", "biomass_south") == yearly(1)
    assert ratio("hyperstable CPUE", "observed_cpue_north") == yearly(2)
    assert ratio("hyperstable CPUE", "observed_survey_south") == yearly(4)
    for region, index in (("north", "cpue"), ("south", "survey")):
        assert ratio("catchability creep", f"observed_{index}_{region}") == yearly(1.02**YEARS)
        assert ratio("overcatch", f"catch_{region}") == yearly(1.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rising_m": 0.25}, "rising_m must be above 1.*such as 1.25"),
        ({"overcatch": 20}, "overcatch must be .*such as 0.2"),
        ({"catchability_creep": True}, "must be a number"),
        ({"failure_years": 2005.5}, "whole number"),
        ({"trend_years": 2030}, "trend_years must be"),
        ({"indices": ["cpeu"]}, "Did you mean 'cpue'"),
        ({"indices": []}, "indices is empty"),
        ({"scenario": {}}, "an mse.Scenario"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(mse.InputError, match=message):
        mse.robustness_trials(Lake(), **given)


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_has_each_trial_that_it_can_and_is_changed_by_it(kind):
    model = quick_model(kind)
    needs = {"rising M": "natural_mortality", "slower growth": "growth"}
    lacking = [name for name, process in needs.items() if process not in model.past.processes]
    with warnings.catch_warnings(record=True, action="always") as caught:
        trials = mse.robustness_trials(model)
    assert [str(each.message).split("'")[1] for each in caught] == lacking
    assert list(trials) == [name for name in NAMES if name not in lacking]

    years = 50 if kind == "age_structured" else 12  # roughy take decades to recruit
    rules = {"rule": ConstantCatch(0.2 * model.past.limits[-1])}
    with warnings.catch_warnings(action="ignore", category=mse.ResultWarning):  # of the quick fits
        results = mse.run(mse.Scenario({"base": model, **trials}, rules, years, 4), workers=1)
    base, index = results.series("rule", "base"), f"observed_{next(iter(model.past.indices))}"
    for name in trials:
        own = results.series("rule", name)
        if name in ("catchability creep", "hyperstable CPUE"):
            assert own["biomass"] == pytest.approx(base["biomass"])
            assert own[index] != pytest.approx(base[index], rel=0.01)
        else:
            assert own["biomass"].mean() < base["biomass"].mean()
    assert results.series("rule", "overcatch")["catch"][0] == pytest.approx(1.2 * base["catch"][0])
