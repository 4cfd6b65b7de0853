"""SPiCT's fit, against an independent calculation and the program's own printed results."""

import functools
import re

import numpy as np
import pytest

import mse
from operating_models import production
from tests.oracles import spict as oracle

TRUE = {"m": 100, "K": 1000, "sdb": 0.08, "sdf": 0.3, "sdc": 0.05, "q_cpue": 0.002}
TRUE |= {"sdi_cpue": 0.1, "q_survey": 0.5, "sdi_survey": 0.15}
LOGS = {f"log{name}": np.log(value) for name, value in TRUE.items()}


@functools.cache
def fitted():
    table = oracle.simulated_table()
    return mse.fit(production.state_space(table, steps=2, timing={"survey": 0.5}))


@pytest.mark.parametrize("n", [2, 1, 1.0007, 0.4])
def test_the_objective_matches_dense_algebra_with_gaps_a_closure_timing_and_weights(n):
    table = oracle.simulated_table(years=9)
    table.loc[[0, 4], "survey"], table.loc[[3, 6], "catch_t"] = np.nan, [np.nan, 0]
    table["cpue_se"] = errors = np.tile([0.1, 0.2, 0.3], 3)
    assessment = production.state_space(
        table, steps=2, timing={"Survey": 0.6}, shape=n, parameters=LOGS
    )
    indices = {
        "cpue": (table["cpue"].to_numpy(), 0, errors / 0.2),
        "survey": (table["survey"].to_numpy(), 1, np.ones(9)),
    }
    expected = oracle.objective(LOGS | {"logn": np.log(n)}, table["catch_t"].to_numpy(), indices, 2)
    assert mse.fit(assessment).cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.long
def test_with_its_shape_and_process_error_known_it_finds_simulated_stocks():
    known = {"steps": 4, "timing": {"survey": 0.5}, "shape": 2}
    known["parameters"] = {"logsdb": LOGS["logsdb"]}
    tables = map(oracle.simulated_table, range(20))
    found = [mse.fit(production.state_space(each, **known)).levels["value"] for each in tables]
    for name in ("m", "K", "q_cpue", "sdi_survey"):
        assert np.median([each[name] for each in found]) == pytest.approx(TRUE[name], rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("prior", "year", "column"),
    [
        ("logB", 2005, "biomass"),
        ("logBBmsy", 2005, "b_bmsy"),
        ("logFFmsy", 2005, "f_fmsy"),
        ("logF", 2005, "fishing_mortality"),
        ("logbkfrac", 1991, "depletion"),
    ],
)
def test_a_narrow_prior_on_a_state_sets_it(prior, year, column):
    wanted = 1.1 * fitted().history()[column][year]
    given = (np.log(wanted), 0.002, 1, year)[: 2 if prior == "logbkfrac" else 4]
    found = mse.fit(mse.change(fitted().assessment, steps=1, priors={prior: given}))
    assert found.history()[column][year] == pytest.approx(wanted, rel=0.005)


def test_other_columns_are_not_taken_for_indices():
    table = oracle.simulated_table(years=8).assign(tac=90.0, effort=5.0, discards_t=3.0)
    table = table.rename(columns={"catch_t": "Landings (kg)", "survey": "Survey biomass (t)"})
    with pytest.warns(mse.ResultWarning) as caught:
        assessment = production.state_space(table.rename(columns={"tac": "tac_kg"}))
    assert any("discards_t" in str(each.message) for each in caught)
    assert list(assessment.indices) == ["cpue", "survey_biomass_t"]
    assert assessment.reported == pytest.approx(table["Landings (kg)"] / 1000)
    assert "effort" in " ".join(assessment.notes)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"robflagc": 1}, "robflagc"),
        ({"priors": {"logpsi": (0, 1)}}, "logpsi"),
        ({"priors": {"logK": (3000, 1)}}, "logarithm"),
        ({"priors": {"logB": (5, 1)}}, "year"),
        ({"priors": {"logB": (5, 1, 1, 1900)}}, "1900"),
        ({"parameters": {"logsde": 0}}, "logsde"),
        ({"timing": {"trawl": 0.5}}, "trawl"),
        ({"timing": 6}, "timing"),
        ({"steps": 0.25}, "steps"),
        ({"shape": 2, "parameters": {"logn": 0}}, "shape"),
        ({"indices": "trawl"}, "trawl"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(settings, named):
    with pytest.raises(mse.InputError, match=named):
        production.state_space(oracle.simulated_table(years=8), **settings)


@pytest.mark.long
def test_the_diagnostics_take_it():
    fit = fitted()
    early = production.state_space(oracle.simulated_table()[:-2], steps=2, timing={"survey": 0.5})
    peeled = mse.retrospective(fit, 2, workers=1).fits[2018]
    assert peeled.cost == pytest.approx(mse.fit(early).cost, abs=1e-6)
    assert mse.hindcast_skill(fit, 2, workers=1).table["predictions"].tolist() == [2, 2]
    assert not mse.jitter(fit, 3, workers=1).warnings
    assert (mse.profile(fit, "logn", [0, 1.5], workers=1).table["total"] > fit.cost).all()
    assert len(mse.plots.residuals(fit).axes) >= 3


@pytest.mark.long
def test_the_health_check_names_a_skewed_curve_and_unstable_steps():
    fixed = LOGS | {"logn": np.log(0.05)}
    fit = mse.fit(production.state_space(oracle.simulated_table(), steps=1, parameters=fixed))
    assert any("very skewed" in line for line in fit.health.mild)
    assert any("too fast" in line for line in fit.health.serious)


ALBACORE = {
    "default": {},
    "n_alpha_beta_fixed": {
        "priors": {"logn": (np.log(2), 1e-3), "logalpha": (0, 1e-3), "logbeta": (0, 1e-3)}
    },
    "no_priors": {"priors": {"logn": None, "logalpha": None, "logbeta": (1, 1, 0)}},
    "prior_on_K": {"priors": {"logK": mse.Normal(np.log(300), 2)}},
    "sdb_fixed_at_0.1": {"parameters": {"logsdb": np.log(0.1)}},
}
PRINTED = {name: name for name in ("r", "m", "K", "n", "sdf", "sdc")}
PRINTED |= {"q": "q_index", "sdi": "sdi_index", "Bmsys": "bmsy", "Fmsys": "fmsy", "MSYs": "msy"}
PRINTED |= {"Bmsyd": "bmsy_deterministic", "Fmsyd": "fmsy_deterministic"}
PRINTED |= {"B_1989.94": "last_biomass", "F_1989.94": "last_fishing_mortality"}
PRINTED |= {"B_1989.94/Bmsy": "last_b_bmsy", "F_1989.94/Fmsy": "last_f_fmsy"}


@pytest.mark.long
@pytest.mark.parametrize("name", ALBACORE)
def test_albacore_matches_spict(name, outside):
    folder = outside / "spict" / "albacore"
    text = (folder / f"official_{name}.txt").read_text()
    rows = {words[0]: words[1:] for words in map(str.split, text.splitlines()) if words}
    fit = mse.fit(production.state_space(folder / "data.csv", unit="t", **ALBACORE[name]))
    assert fit.converged
    assert fit.cost == pytest.approx(float(rows["Objective"][-1]), abs=1e-5)
    levels = fit.levels
    for theirs, ours in PRINTED.items():
        value, _, upper = map(float, rows[theirs][:3])
        expected = value, np.log(upper / value) / 1.959964
        assert tuple(levels.loc[ours]) == pytest.approx(expected, rel=0.001), theirs


@pytest.mark.long
def test_albacores_management_options_match_spict(outside):
    folder = outside / "spict" / "albacore"
    lines = (folder / "official_management.txt").read_text().strip().splitlines()[1:]
    official = np.array([re.findall(r"\d+\.\d+", line) for line in lines], float)
    ours = mse.fit(production.state_space(folder / "data.csv", unit="t")).catch_options()
    assert ours.round({"catch": 1, "b_bmsy": 2, "f_fmsy": 2}).to_numpy() == pytest.approx(official)


def test_a_prior_on_f_in_a_closed_year_is_refused():
    table = {
        "year": range(2000, 2008),
        "catch_t": [5, 6, 0, 7, 6, 5, 6, 7],
        "cpue": range(9, 1, -1),
    }
    with pytest.raises(mse.InputError, match="2002, which had no fishing"):
        production.state_space(table, priors={"logF": (-1.6, 0.1, 1, 2002)})
