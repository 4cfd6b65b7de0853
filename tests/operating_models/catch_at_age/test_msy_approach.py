import numpy as np
import pytest

import mse
from operating_models import catch_at_age

# These values are made up. The advice year is the table's own.
NUMBERS, WEIGHT, MATURITY = np.array([[900, 500, 300], [0.2, 1, 2], [0, 0.5, 1]])
TABLE = {"age": [1, 2, 3], "numbers": NUMBERS, "weight": WEIGHT, "maturity": MATURITY}
TABLE |= {"fishing_mortality": [0.4] * 3, "natural_mortality": [0.2] * 3}
SSB = NUMBERS @ (WEIGHT * MATURITY)


def first_row(before_spawning=0, **settings):
    table = {**TABLE, "f_before_spawning": [before_spawning] * 3}
    options = catch_at_age.short_term_forecast(
        table, year=2025, advice_year=2025, f_ages=(2, 3), recruits=900, **settings
    ).options
    assert options.index[0] == "MSY approach"
    return options.iloc[0]


@pytest.mark.parametrize(("btrigger", "f"), [(SSB / 2, 0.3), (2 * SSB, 0.15)])
def test_f_is_in_proportion_to_ssb_below_the_trigger(btrigger, f):
    assert first_row(fmsy=0.3, btrigger=btrigger)["f"] == pytest.approx(f)


def test_f_agrees_with_the_ssb_that_it_leaves_at_spawning():
    f = first_row(0.5, fmsy=0.3, btrigger=1000)["f"]
    assert f == pytest.approx(0.3 * SSB * np.exp(-0.5 * f) / 1000)


def test_f_is_cut_to_reach_blim_and_is_zero_if_none_does():
    unfished = np.exp(-0.2) * (900 * 0.5 + 800 * 2)
    row = first_row(fmsy=0.5, btrigger=2000, blim=1600)
    assert row["f"] == pytest.approx(np.log(unfished / 1600))
    assert first_row(fmsy=0.5, btrigger=2000, blim=unfished + 1)["catch"] == 0


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"fmsy": 0.3}, "btrigger"),
        ({"btrigger": 900}, "fmsy"),
        ({"fmsy": 0.3, "btrigger": 900, "blim": 1000}, "btrigger"),
    ],
)
def test_mistakes_are_named(given, named):
    with pytest.raises(mse.InputError, match=named):
        first_row(**given)
