"""Rules that read samples, on simulated ones as a user would have them."""

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import LBSPR, AgeStructuredRefit, FortyTen, SPRRule
from operating_models import catch_at_age as ca
from tests.harvest_rules.test_length_based import CENTRES, followed_by_age

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

YEARS, AGES, M = np.arange(1985, 2025), np.arange(1, 16), 0.15
WEIGHT, MATURE = 5 * (1 - np.exp(-0.25 * AGES)) ** 3, 1.0 * (AGES > 3)
STOCK = ca.Stock(
    ages=(1, 15),
    natural_mortality=M,
    weight=list(WEIGHT),
    maturity=list(MATURE),
    curve=ca.BevertonHolt(1.0),
    recruitment_sd=0.3,
)
REFIT = ca.Refit(STOCK, ca.Logistic(3, 1.5))


def spr_advice(lengths, asymptote=100):
    rule = SPRRule(LBSPR(asymptote, 1.5, 66, 70, mid_class=True))
    table = pd.DataFrame(lengths).assign(year=2024)
    return mse.advise(rule, {"year": [2024], "tac": [800]}, year=2025, lengths=table)


def test_lbspr_groups_single_fish():
    shares, eggs = followed_by_age(1)
    random = np.random.default_rng(1)
    lengths = random.choice(CENTRES, 20_000, p=shares) + random.uniform(-1, 1, 20_000)
    found = spr_advice({"length": lengths[lengths > 25].round(1)}).steps["spr"]
    assert found == pytest.approx(eggs / followed_by_age(0)[1], abs=0.015)


def test_lbspr_takes_a_plus_group():
    shares, eggs = followed_by_age(0.3)
    counts = {f"{low}-{low + 2}": [shares[low // 2]] for low in range(0, 80, 2)}
    found = spr_advice(counts | {"80+": [shares[40:].sum()]}).steps["spr"]
    assert found == pytest.approx(eggs / followed_by_age(0)[1], rel=0.01)
    with pytest.warns(mse.ResultWarning) as caught:
        spr_advice(counts | {"80-82": [shares[40:].sum()]})
    assert "looks like a plus group" in str(caught[-1].message)


@pytest.mark.parametrize("asymptote", [68, 80])
def test_fish_that_are_too_long_do_not_raise_the_tac(asymptote):
    with pytest.warns(mse.ResultWarning, match=f"asymptotic_length of {asymptote}"):
        advice = spr_advice({"midpoint": CENTRES, "n": followed_by_age(0.3)[0]}, asymptote)
    assert advice.tac == 800
    assert any("asymptotic_length" in note for note in advice.notes)


def fishery():
    """Exact data by Baranov's equation, and the last year's SSB."""
    effort = np.linspace(0.0001, 0.15, len(YEARS))
    f = np.outer(effort, 1 / (1 + 19.0 ** ((3 - AGES) / 1.5)))
    alive, numbers = np.exp(-f - M), np.empty(f.shape)
    numbers[0] = 1e4 * np.exp(-M * (AGES - 1))
    numbers[0, -1] /= 1 - np.exp(-M)
    for row in range(1, len(YEARS)):
        left = numbers[row - 1] * alive[row - 1]
        numbers[row] = np.r_[1e4, left[:-2], left[-2:].sum()]
    caught = numbers * f / (f + M) * (1 - alive)
    tonnes = caught @ WEIGHT
    record = {"year": YEARS, "tac": tonnes, "catch": tonnes, "cpue": tonnes / effort / 1e4}
    return record, caught, numbers[-1] @ (WEIGHT * MATURE)


@pytest.mark.parametrize("headers", ["1 2 3 4 5 6 7 8 9+", "1 2 3 4 5-6 7-8 9-15"])
def test_the_refit_pools_ages_as_the_samples_do(headers):
    record, caught, ssb = fishery()
    starts = [int(header[0]) - 1 for header in headers.split()]
    ages = pd.DataFrame(np.add.reduceat(caught, starts, axis=1), columns=headers.split())
    rule = FortyTen(AgeStructuredRefit(REFIT))
    advice = mse.advise(rule, record, year=2025, ages=ages.assign(year=YEARS))
    assert advice.steps["biomass"] == pytest.approx(ssb, rel=0.05)
    assert any("ages from 2000 on" in note for note in advice.notes)


def test_a_refit_fails_if_nothing_bounds_the_size_of_the_stock():
    index = np.array([np.ones(40), np.linspace(1, 0.5, 40)])
    found = REFIT.fit(YEARS, np.full(index.shape, 100.0), index)
    assert found.converged.tolist() == [False, True]
