import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import LBSPR, ConstantCatch, RFBRule, SPRRule
from operating_models import catch_at_age as ca
from tests.support import study

LIFE = {
    "natural_mortality": (0.2, 0.3),
    "asymptotic_length": (75, 85),
    "growth_rate": (0.15, 0.2),
    "maturity_length": (42, 48),
    "selection_length": (35, 45),
    "depletion": (0.2, 0.5),
    "draws": 60,
}
EFFORT = {1985: 0, 2005: 1, 2024: 0.8}
TONNES = np.interp(np.arange(40), [0, 20, 39], [50, 900, 600])


def catches():
    return ca.Catches.read({"year": range(1985, 2025), "catch_t": TONNES})


@pytest.mark.parametrize("by_catch", [True, False])
def test_each_draw_meets_its_own_depletion(by_catch):
    history = {"catches": catches()} if by_catch else {"effort": EFFORT, "last_catch": 600}
    model = ca.data_limited(**LIFE, **history)
    series = model.past.series
    assert series["depletion"][-1] == pytest.approx(model.parameters["depletion"], rel=1e-3)
    assert np.ptp(series["depletion"][-1]) > 0.25
    assert series["catch"][-1] == pytest.approx(600)
    if by_catch:
        assert series["catch"] / TONNES[:, None] == pytest.approx(1)
    else:
        f = series["fishing_mortality"]
        assert f[10] / f[20] == pytest.approx(0.5)


def test_without_variation_the_state_is_that_of_a_plain_calculation():
    fixed = {name: np.mean(value) for name, value in LIFE.items()} | {"draws": 1}
    knife = {"length_cv": 0.02, "steepness": 1, "recruitment_sd": 0}
    model = ca.data_limited(**fixed | knife, effort={1900: 1, 2000: 1})
    ages, f = np.arange(1, 20), model.past.series["fishing_mortality"][-1, 0]
    start, middle = (80 * -np.expm1(-0.175 * (ages + time)) for time in (0, 0.5))

    def spawners(f):
        total = 0.25 + f / (1 + 19 ** ((40 - middle) / 8))
        alive = np.exp(total - np.cumsum(total))
        alive[-1] /= -np.expm1(-total[-1])
        return alive @ (start**3 / (1 + 19 ** ((45 - start) / 6.75)))

    assert spawners(f) / spawners(0) == pytest.approx(0.35, rel=0.01)


def test_draws_that_cannot_are_counted_and_an_unreachable_range_is_explained():
    with pytest.warns(mse.ResultWarning, match=r"(\d+) of 60 draws cannot meet") as found:
        model = ca.data_limited(**LIFE | {"depletion": (0.6, 1.3)}, effort=EFFORT)
    assert f"{60 - model.past.draws} of 60" in str(found[0].message)
    with pytest.raises(mse.InputError, match=r"typical draw can reach from .* to 1\."):
        ca.data_limited(**LIFE | {"depletion": (1.2, 1.3)}, effort=EFFORT, recruitment_sd=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depletion": (20, 50)}, "depletion"),
        ({"natural_mortality": (0.3, 0.2)}, "from low to high"),
        ({"maturity_length": (420, 480)}, "same unit"),
        ({"linf": 80}, "linf"),
        ({"effort": None}, "either catches, or effort"),
        ({"effort": [0, 1]}, "dict by year"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(mse.InputError, match=message):
        ca.data_limited(**LIFE | {"effort": EFFORT} | change)


def test_it_runs_length_based_rules_says_what_is_simulated_and_can_be_saved(tmp_path):
    model = ca.data_limited(**LIFE, catches=catches())
    rules = {
        "rfb": RFBRule(first_capture=40, asymptotic_length=80),
        "SPR": SPRRule(LBSPR(80, 1.4, 45, 52)),
        "steady": ConstantCatch(600),
    }
    results = mse.run(study(rules, model, years=4, replicates=6))
    assert results.summary()["catch"].nunique() == 3
    notes = " ".join(results.notes["model"])
    assert "cpue from 1985, are simulated" in notes
    assert "lengths are simulated from the model, the past ones too, with an assumed 100" in notes
    mse.save_model(model, tmp_path / "model.npz")
    again = mse.run(study(rules, mse.load_model(tmp_path / "model.npz"), years=4, replicates=6))
    assert_frame_equal(again.trajectories(), results.trajectories(), check_exact=True)


@pytest.mark.parametrize(
    "mixed", [{"asymptotic_length": (750, 850)}, {"maturity_length": (4.2, 4.8)}]
)
def test_a_length_in_another_unit_is_converted(mixed):
    given = LIFE | {"effort": EFFORT, "draws": 5}
    with pytest.warns(mse.ResultWarning, match=f"same unit. Here, {next(iter(mixed))} was"):
        found = ca.data_limited(**given | mixed)
    assert_frame_equal(*map(ca.reference_points, (found, ca.data_limited(**given))))


def test_the_lightest_fishing_tried_is_not_taken_for_an_answer():
    """No stock of finite size is still unfished after its catches."""
    with pytest.raises(mse.InputError, match="Only 0 of 5 draws"):
        ca.data_limited(**LIFE | {"depletion": 1, "draws": 5}, catches=catches(), recruitment_sd=0)
