import importlib
import warnings
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.cli.finding import installed
from scenarios import _northern_zone_stand_ins, chatham_roughy, cra4, cra4_robustness, cra5, nss

MODULES = {name: importlib.import_module(entry.module) for name, entry in installed().items()}
QUICK = {
    "reproduce": {"fiordland", "northern_zone", "nss"},
    "scenario": {"chatham_roughy"},
}


def those_with(function):
    return [
        pytest.param(name, marks=() if name in QUICK[function] else pytest.mark.long)
        for name, module in MODULES.items()
        if hasattr(module, function)
    ]


@pytest.fixture(autouse=True)
def every_fit_converges():
    with warnings.catch_warnings():
        warnings.simplefilter("error", mse.ResultWarning)
        yield


@pytest.mark.parametrize("name", those_with("reproduce"))
def test_published_figures_are_within_tolerance(name):
    rows = MODULES[name].reproduce()
    assert rows
    assert all(row.reason for row in rows)
    assert [row for row in rows if not row.passes] == []


@pytest.mark.parametrize("name", those_with("scenario"))
def test_each_scenario_runs_and_states_its_assumptions(name):
    scenario = replace(MODULES[name].scenario(), replicates=10)
    if name == "cra7_cra8":  # CRA 7's collapse beside a healthy total is that study's finding
        warnings.filterwarnings("ignore", ".*in many futures one area or region falls below")
    summary = mse.run(scenario).summary()
    assert len(summary) == len(scenario.rules) * len(scenario.operating_models)
    assert np.isfinite(summary[[each.name for each in scenario.statistics]]).all(axis=None)
    assert all(len(case.model.past.notes) > 2 for case in scenario.cases().values())


@pytest.mark.long
@pytest.mark.parametrize("stock", [cra4, cra5])
def test_cpue_residuals_are_of_unit_size_and_replicates_start_apart(stock):
    assert mse.fit(stock.assessment()).data_sets.loc["cpue", "sdnr"] == pytest.approx(1, abs=0.1)
    biomass = stock.operating_model().past.series["biomass"][-1]
    assert 0.02 < biomass.std() / biomass.mean() < 0.3


@pytest.mark.long
def test_each_robustness_case_differs_from_the_base_in_the_expected_direction():
    scenario = cra4_robustness.scenario()
    rule = {"rule": scenario.rules["450 x CPUE"]}
    summary = mse.run(replace(scenario, rules=rule)).summary().set_index("operating_model")
    for case in ("low recruitment", "catchability creep", "doubled illegal catch"):
        assert summary.loc[case, "depletion"] < summary.loc["base", "depletion"]
    assert summary.loc["hyperstable CPUE", "aav"] < summary.loc["base", "aav"]


def test_life_history_changes_reach_the_roughy_fit():
    usual, changed = (
        chatham_roughy.operating_model(2, **c) for c in ({}, {"natural_mortality": 0.06})
    )
    assert (
        changed.past.references["unfished"].mean() < 0.95 * usual.past.references["unfished"].mean()
    )


def test_the_stand_in_weights():
    weights = _northern_zone_stand_ins.weights_at_age()
    assert [*weights[:3], weights[-1]] == pytest.approx([0.62, 0.73, 0.84, 3.21], abs=0.01)


def test_the_nss_target_is_built_like_the_original():
    assert nss.rescaled_target() == pytest.approx({1997: 0.66, 2015: (1.58 + 1.49 + 1.48) / 3})
