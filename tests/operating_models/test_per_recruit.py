import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from operating_models import per_recruit
from scenarios.fiordland import FEMALES, MALES

# One kilogram at every size, and a moult every year.
SIMPLE = mse.change(MALES, weight_scale=1, weight_power=1e-12, intermoult={1: 1}, moult_groups=400)


@given(st.floats(0.05, 3))
def test_at_constant_weight_yield_is_the_share_of_deaths_by_fishing(f):
    assert SIMPLE.per_recruit(f, 0).grams == pytest.approx(1000 * f / (f + 0.1))
    assert SIMPLE.per_recruit(f, 81).grams == pytest.approx(1000 * np.exp(-0.1) * f / (f + 0.1))


def test_berried_females_are_safe_for_half_of_each_year():
    breeding = mse.change(
        FEMALES.breeding, apparent_maturity={1: 1}, fecundity_scale=1, fecundity_power=1e-12
    )
    result = mse.change(SIMPLE, breeding=breeding).per_recruit(1, 0)
    survival = np.exp(-0.1 - 0.5)
    assert result.eggs == pytest.approx(1 / (1 - survival))
    assert result.grams == pytest.approx(
        1000 * np.exp(-0.05) / 1.1 * (1 - np.exp(-0.55)) / (1 - survival)
    )


def test_recovered_maturation_gives_back_the_apparent_maturity():
    immature, mature = 1.0, 0.0
    for size, maturing in list(zip(FEMALES.sizes, FEMALES.maturing, strict=True))[:17]:
        immature, mature = immature * (1 - maturing), mature + immature * maturing
        table = FEMALES.breeding.apparent_maturity
        assert (
            mature / (mature + immature)
            >= np.interp(size, list(table), list(table.values())) - 1e-12
        )
        if maturing > 0:
            assert mature / (mature + immature) == pytest.approx(
                np.interp(size, list(table), list(table.values()))
            )
        period, f = (
            np.interp(size, list(FEMALES.intermoult), list(FEMALES.intermoult.values())),
            float(size >= 93),
        )
        immature, mature = (
            immature * np.exp(-(f + 0.1) * period),
            mature * np.exp(-f * (period - 0.5) - 0.1 * period),
        )


def test_the_best_points_beat_their_neighbours():
    f, size = per_recruit.best_f(MALES, 100), per_recruit.best_size_limit(MALES, 1)
    assert MALES.per_recruit([0.99 * f, f, 1.01 * f], 100).grams.argmax() == 1
    assert MALES.per_recruit(1, [size - 8, size, size + 1]).grams.argmax() == 1
    assert size > 122  # as in the paper's Table 2


def test_areas_are_weighted_by_landings_and_unfished_eggs():
    assert per_recruit.weighted_egg_share([0.1, 0.4], [2, 1], [1, 4]) == pytest.approx(0.3)


def test_sensitivity_to_pure_scales_is_exact():
    table = per_recruit.sensitivity(FEMALES, 1, 93)
    assert table.loc["weight_scale"].tolist() == pytest.approx([0.1, 0.1, 0, 0])
    assert table.loc["fecundity_scale"].tolist() == pytest.approx([0.1, 0, 0.1, 0])


def test_isopleths_have_an_egg_panel_for_females_only():
    assert [len(per_recruit.isopleths(sex, range(80, 120)).axes) for sex in (MALES, FEMALES)] == [
        2,
        4,
    ]
