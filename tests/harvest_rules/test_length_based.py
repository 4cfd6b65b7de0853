import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mse
from harvest_rules import LBSPR, SPRRule
from tests.support import limit_of

CENTRES = np.arange(1.0, 130, 2)


def followed_by_age(f_over_m):
    """A simulated catch at length, and eggs, from fish followed in small steps of age. k is 1."""
    step, scores = 0.002, np.linspace(-2, 2, 13)[:, None]
    longest = 100 + 10 * scores
    length = longest * -np.expm1(-np.arange(step / 2, 12, step))
    selected = 1 / (1 + 19 ** ((50 - length) / 12))
    deaths = 1.5 * (1 + f_over_m * selected) * step
    alive = norm.pdf(scores) * np.exp(deaths / 2 - np.cumsum(deaths, axis=1))
    caught = np.histogram(length, np.arange(0, 131, 2), weights=alive * selected)[0]
    mature = 1 / (1 + 19 ** ((66 - 100 * length / longest) / 4))
    return caught / caught.sum(), (alive * mature * length**3).sum()


@pytest.mark.parametrize("f_over_m", [0.3, 1, 2.5])
def test_it_recovers_a_stock_that_was_followed_by_age(f_over_m):
    shares, eggs = followed_by_age(f_over_m)
    found = LBSPR(100, 1.5, 66, 70, mid_class=True).fit(CENTRES, shares[None])
    truth = [eggs / followed_by_age(0)[1], f_over_m, 50, 62]
    assert np.ravel(found) == pytest.approx(truth, rel=0.01)


def test_each_replicate_is_fitted_alone_and_an_empty_sample_has_no_answer():
    random = np.random.default_rng(1)
    shares = random.multinomial(300, followed_by_age(1)[0], 6) / 300
    shares[2] = np.nan
    model = LBSPR(100, 1.5, 66, 70)
    together = model.fit(CENTRES, shares).spr
    assert np.isnan(together).tolist() == [False, False, True, False, False, False]
    assert model.fit(CENTRES, shares[4:5]).spr[0] == together[4]


def test_the_printed_fits_of_the_lbspr_package(outside):
    counts = pd.read_csv(outside / "lbspr" / "LFreq_MultiYr.csv", header=None, index_col=0)
    rule = SPRRule(LBSPR(100, 1.5, 66, 70))
    lengths = counts.rename(columns=lambda year: 2000 + year).stack()
    lengths = lengths.rename_axis(["length", "year"]).reset_index(name="numbers")
    table = {"year": range(2001, 2007), "tac": 100}
    for printed in pd.read_csv(outside / "lbspr" / "expected.csv").itertuples():
        found = mse.advise(rule, table, year=2001 + printed.year, lengths=lengths).steps
        assert found["spr"] == pytest.approx(printed.SPR, abs=0.005)
        assert found["f_over_m"] == pytest.approx(printed.FM, abs=0.01)
        selection = found["half_selected"], found["fully_selected"]
        assert selection == pytest.approx((printed.SL50, printed.SL95), abs=0.05)


def test_the_rule_takes_any_estimator_and_holds_without_an_estimate():
    rule = SPRRule(lambda history: np.array([0.2, 0.6, np.nan]), target=0.4, gain=0.5)
    assert limit_of(rule, cpue=np.ones((3, 2))) == pytest.approx([75, 125, 100])


def test_a_life_history_in_another_unit_is_refused():
    lengths = pd.DataFrame({"year": 2000, "length": CENTRES, "numbers": 10})
    with pytest.raises(mse.MismatchError, match="same unit"):
        rule = SPRRule(LBSPR(1000, 1.5, 660, 700))
        mse.advise(rule, {"year": [2000], "tac": [1]}, year=2001, lengths=lengths)
