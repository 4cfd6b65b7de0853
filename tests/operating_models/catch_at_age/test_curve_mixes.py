"""A mix of stock-recruit curves across draws, on a simulated stock, against SciPy's fits."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, least_squares

import mse
from harvest_rules import ConstantCatch, ConstantF
from operating_models import catch_at_age as ca
from operating_models.catch_at_age.tables.curve_mixes import fit_curves
from tests.simulated_imports import (
    MATURITY,
    SELECTED,
    WEIGHT,
    F,
    by_age,
    simulated,
    spawning,
    write_lowestoft,
)
from tests.support import study, wide

NUMBERS = simulated(lambda ssb: 1200 * ssb / (500 + ssb), recruit_sd=0.3)[:-1]
SSB, RECRUITS = spawning(NUMBERS, F)[:-1], NUMBERS[1:, 0]
SHAPES = {
    "beverton_holt": lambda ssb, bend: ssb / (bend + ssb),
    "hockey_stick": np.minimum,
    "ricker": lambda ssb, bend: ssb * np.exp(-ssb / bend),
}
SHARES = {"ricker": 0.25, "hockey_stick": 0.5, "beverton_holt": 0.25}


def read(curve, draws=20, numbers=None, f=None):
    return ca.read_tables(
        by_age(NUMBERS) if numbers is None else numbers,
        by_age(F) if f is None else f,
        natural_mortality=0.2,
        weight=WEIGHT,
        maturity=MATURITY,
        f_before_spawning=0.25,
        m_before_spawning=0.25,
        f_ages=(3, 5),
        curve=curve,
        draws=draws,
    )


@functools.cache
def mixed():
    return read(SHARES)


def curves_by_hand(model):
    """Each draw's recruits from its SSB, from only its kind, its bend and its unfished point."""
    population = model.future.population
    mix, unfished = population.curve, population.unfished_ssb

    def recruits(ssb, draw):
        shape, bend = SHAPES[mix.kinds[mix.chosen[draw]]], mix.bend[draw] * unfished[draw]
        return population.unfished_recruits[draw] * shape(ssb, bend) / shape(unfished[draw], bend)

    return [functools.partial(recruits, draw=draw) for draw in range(len(unfished))]


def test_the_shares_are_met_and_stated_even_in_the_first_draws():
    chosen = mixed().future.population.curve.chosen
    assert np.bincount(chosen).tolist() == [5, 10, 5]
    assert np.bincount(chosen[:4]).tolist() == [1, 2, 1]
    notes = " ".join(mixed().notes)
    assert "Beverton-Holt in 5 (25%), hockey-stick in 10 (50%), Ricker in 5 (25%)" in notes
    assert "20 draws of the stock-recruit curve" in notes
    assert "divided by their sum of 3" in " ".join(read({"ricker": 1, "hockey_stick": 2}).notes)


def test_a_curves_draws_are_those_that_it_has_alone():
    alone, own = read({"ricker": 1}, 5), mixed().future.population.curve.chosen == 2
    for name in ("unfished", "fmsy", "msy"):
        assert mixed().references[name][own] == pytest.approx(alone.references[name])


def test_residuals_and_projections_follow_each_draws_curve():
    steady = mse.LognormalRecruitment(0)
    results = mse.run(study(ConstantF(0.9), mixed(), recruitment=steady, replicates=20))
    ssb, recruits = wide(results, "biomass"), wide(results, "recruitment")
    for draw, curve in enumerate(curves_by_hand(mixed())):
        assert mixed().past.recruitment_multipliers[1:, draw] == pytest.approx(
            RECRUITS / curve(SSB)
        )
        assert recruits[draw, 1:] == pytest.approx(curve(ssb[draw, :-1]))


def test_reference_points_follow_each_draws_curve():
    def equilibrium(fbar, curve):
        f = fbar * SELECTED
        alive = np.r_[1, np.exp(-np.cumsum(0.2 + f))[:-1]]
        alive[-1] /= 1 - np.exp(-0.2 - f[-1])
        per_recruit = spawning(alive, f)
        if curve(1e-6) * per_recruit <= 1e-6:
            return 0, 0
        ssb = brentq(lambda ssb: curve(ssb) * per_recruit - ssb, 1e-6, 1e7)
        return ssb, curve(ssb) * (alive * f / (0.2 + f) * (1 - np.exp(-0.2 - f))) @ WEIGHT

    levels = mixed().references
    for draw, curve in enumerate(curves_by_hand(mixed())[:4]):
        assert levels["unfished"][draw] == pytest.approx(equilibrium(0, curve)[0])
        highest = max(equilibrium(f, curve)[1] for f in np.linspace(0, 2, 400))
        assert levels["msy"][draw] == pytest.approx(highest, rel=1e-3)


def by_scipy(name, ssb, recruits):
    """The variance of the log residuals, and the mean curve."""

    def errors(logs):
        return np.log(recruits / SHAPES[name](ssb, np.exp(logs[1]))) - logs[0]

    starts = np.log(np.quantile(ssb, np.linspace(0.05, 0.95, 8 if name == "hockey_stick" else 1)))
    best = min((least_squares(errors, [0, start]) for start in starts), key=lambda fit: fit.cost)
    variance, (scale, bend) = np.mean(best.fun**2), np.exp(best.x)
    return variance, scale * np.exp(variance / 2) * SHAPES[name](SSB, bend)


def test_each_bootstrap_keeps_the_curve_that_scipy_finds_likeliest():
    fitted = fit_curves(list(SHAPES), SSB[:, None], RECRUITS[:, None], np.array([8.0]), 12, seed=4)
    found = fitted.unfished_recruits * fitted.curve(SSB[:, None] / fitted.unfished_ssb)
    samples = np.random.default_rng(4).integers(len(SSB), size=(12, len(SSB)))
    for draw, rows in enumerate(samples):
        fits = {name: by_scipy(name, SSB[rows], RECRUITS[rows]) for name in SHAPES}
        best = min(fits, key=lambda name: fits[name][0])
        assert fitted.curve.kinds[fitted.curve.chosen[draw]] == best
        assert found[:, draw] == pytest.approx(fits[best][1], rel=1e-3)
    assert len(set(fitted.curve.chosen)) > 1


def test_herrings_shares_are_eqsims(outside):
    pairs = pd.read_csv(outside / "eqsim/herring/stock_recruit_pairs.csv")
    ssb, recruits = (pairs[[name]].to_numpy() for name in ("ssb", "rec"))
    fitted = fit_curves(["beverton_holt", "ricker"], ssb, recruits, np.array([0.3]), 2000, seed=1)
    # EqSim's runs 1, 2, 5 and 6 have these pairs, and gave Ricker 65% to 68% of 2,000 draws.
    assert fitted.curve.chosen.mean() == pytest.approx(0.66, abs=0.035)


def test_tables_with_draws_keep_them_and_fit_each_ones_own_pairs():
    def with_draws(tables):
        return pd.concat([by_age(each).assign(draw=n) for n, each in enumerate(tables)])

    numbers, f = with_draws([NUMBERS, 1.5 * NUMBERS] * 10), with_draws([F] * 20)
    for curve in (SHARES, list(SHARES)):
        model = read(curve, numbers=numbers, f=f)
        assert model.past.recruitment_multipliers[1:].mean(axis=0) == pytest.approx(1, abs=0.17)


def test_a_mix_is_read_from_lowestoft_files_changed_and_saved(tmp_path):
    model = ca.read_lowestoft(write_lowestoft(tmp_path), curve=["ricker", "hockey_stick"], draws=9)
    assert "bootstrap" in " ".join(model.notes)
    changed = mse.change(model, curve={"ricker": 2 / 3, "hockey_stick": 1 / 3})
    assert "Ricker in 6 " in " ".join(mse.change(changed, natural_mortality=0.25).notes)
    mse.save_model(changed, tmp_path / "model.zip")
    both = (changed, mse.load_model(tmp_path / "model.zip"))
    first, second = (wide(mse.run(study(ConstantCatch(100), each)), "biomass") for each in both)
    assert (first == second).all()


def test_weighted_cases_mix_the_results_of_whole_models():
    cases = {n: mse.Case(read(n, 1), weight=w) for n, w in [("ricker", 2), ("hockey_stick", 3)]}
    results = mse.run(mse.Scenario(cases, {"F": ConstantF(0.3)}, years=10, replicates=20))
    each, combined = results.summary(), results.summary(combined=True)
    assert combined["catch"].item() == pytest.approx(each["catch"] @ [0.4, 0.6])


@pytest.mark.parametrize(
    ("curve", "problem"),
    [
        ({"riker": 1}, "Did you mean 'ricker'"),
        ({"ricker": -1, "hockey_stick": 2}, "share in curve"),
        ({"ricker": "40%"}, "must be a number"),
        ({"ricker": 0}, "sum of the shares"),
        ([], "a list of names"),
        (np.array(["ricker", "hockey_stick"]), "a list of names"),
        (["ricker", "ricker"], "twice"),
        ([ca.Ricker(0.8), "ricker"], "A mix takes the names"),
    ],
)
def test_a_bad_mix_is_named(curve, problem):
    with pytest.raises(mse.InputError, match=problem):
        read(curve)
