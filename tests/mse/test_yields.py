import math

import pytest

import mse
from mse import yields
from mse.yields.reference_points import f_at_peak, f_zero_one
from scenarios import chatham_islands
from tests.support import MODELS, quick_model


def test_the_packhorse_lobster_example():
    assert yields.mcy_from_average_catch(20, natural_mortality=0.1) == pytest.approx(18)


def test_the_plenary_formulae():
    factors = [
        yields.natural_variability_factor(m) for m in (0.04, 0.05, 0.15, 0.16, 0.25, 0.3, 0.36)
    ]
    assert factors == [1, 0.9, 0.9, 0.8, 0.8, 0.7, 0.6]
    assert math.exp(-100 * yields.natural_mortality_from_age(100)) == pytest.approx(0.01)
    assert (yields.mcy_new_fishery(0.2, 1000), yields.mcy_from_average_biomass(0.2, 1000)) == (
        50,
        100,
    )
    assert (yields.mcy_from_msy(90), yields.mcy_from_msy(90, 30)) == (60, 20)
    timings = ("all year", "start", "middle", "end")
    found = [yields.current_annual_yield(100, math.log(2), math.log(4), when) for when in timings]
    assert found == pytest.approx([100 / 3 * 7 / 8, 50, 25, 12.5])


def test_points_on_a_parabola():
    assert f_at_peak(lambda f: f * (1 - f)) == pytest.approx(0.5)
    assert f_zero_one(lambda f: f * (1 - f)) == pytest.approx(0.45)
    assert f_at_peak(lambda f: f / (1 + f)) == math.inf


def test_without_noise_both_yields_are_schaefers_msy():
    known = {"growth_rate": 0.4, "capacity": 10_000, "initial_depletion": 1, "process_error": 0.1}
    model = chatham_islands.assessment(**known).operating_model()
    run = yields.LongRun(replicates=1, recruitment=mse.LognormalRecruitment(0))
    cay = yields.cay(model, run)
    assert (cay.level, cay.mean_catch, cay.mean_biomass) == pytest.approx((0.2, 0.1, 0.5), rel=0.01)
    assert yields.mcy(model, run, cv=0).level == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("kind", MODELS)
def test_any_model_has_yields_that_meet_the_constraint(kind):
    run = yields.LongRun(threshold=0.3, resting=60, settling=30, counted=30, replicates=32)
    mcy, cay = yields.mcy(quick_model(kind), run), yields.cay(quick_model(kind), run)
    assert 0.07 < mcy.risk <= 0.1
    assert cay.risk <= 0.1
    assert 0 < mcy.mean_catch < cay.mean_catch
