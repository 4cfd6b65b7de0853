"""Each curve's formula, steady state and fit, and that a new curve takes only its class."""

import os
import shutil
import subprocess
import sys
import types
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numba import njit
from scipy.optimize import brentq

from mse.kernels.lanes import load, pack, store
from operating_models.catch_at_age.tables import stock_recruit as fitting
from operating_models.common.biology import stock_recruit
from operating_models.common.biology.stock_recruit import BevertonHolt, HockeyStick, Ricker

SOURCE = Path(stock_recruit.__file__)
DEPLETION = np.linspace(0, 1.5, 16)
CURVES = [BevertonHolt(0.7), BevertonHolt(1), Ricker(0.6), Ricker(1.4), HockeyStick(0.3)]
SHEPHERD = """
@dataclass(frozen=True, eq=False)
class Shepherd(NamedCurve):
    crowding: Value | Floats = parameter("unfished SSB over that at the bend, squared", above=0)
    name, title = "shepherd", "Shepherd"

    @property
    def slope(self):
        return 1 + self.crowding

    @staticmethod
    @for_lanes_and_arrays
    def formula(depletion, slope, crowding):
        return slope * depletion / (1 + crowding * depletion * depletion)

    def steady_recruits(self, spr):
        return np.sqrt(np.maximum(self.slope * spr - 1, 0) / self.crowding) / spr

    @classmethod
    def bending_at(cls, depletion):
        return cls(depletion**-2)

"""


def with_shepherd():
    before, after = SOURCE.read_text().split("\nCURVES = ")
    return f"{before}{SHEPHERD}\nCURVES = {after}"


@pytest.fixture(scope="module")
def extended():
    """The module of curves with one more class in it, and the kernel's side of that module."""
    module = sys.modules["more_curves"] = types.ModuleType("more_curves")
    exec(with_shepherd(), vars(module))
    expected_recruits = module.expected_recruits

    @njit
    def run(number, table, ssb):
        store(ssb, 0, 0, expected_recruits(load(ssb, 0, 0), number, table, 0))

    def in_kernel(curve):
        table, ssb = module.curve_table(curve, 7.0, 500.0), 500 * DEPLETION[None]
        run(module.curve_number(curve), pack(table, np.arange(16)), ssb)
        return ssb[0] / 7

    yield module, in_kernel
    del sys.modules["more_curves"]


@pytest.mark.parametrize("kind", [BevertonHolt, Ricker])
def test_steepness_is_the_share_of_recruits_left_at_a_fifth_of_unfished(kind):
    assert kind(0.7)(np.array([0, 0.2, 1])) == pytest.approx([0, 0.7, 1])


@pytest.mark.parametrize("curve", CURVES, ids=repr)
def test_steady_recruits_replace_themselves(curve):
    def solved(spr):
        def surplus(recruits):
            return curve(np.array([recruits * spr]))[0] - recruits

        return brentq(surplus, 1e-9, 50, xtol=1e-14) if surplus(1e-9) > 0 else 0

    ratios = np.array([0, 0.05, 0.2, 0.35, 0.7, 1, 1.3])
    assert curve.steady_recruits(ratios) == pytest.approx([solved(spr) for spr in ratios], 1e-10)


def test_the_kernel_and_numpy_agree_on_every_curve_and_on_a_new_one(extended):
    module, in_kernel = extended
    assert list(module.CURVES) == [*stock_recruit.CURVES, "shepherd"]
    for kind in module.CURVES.values():
        curve = kind.bending_at(np.linspace(0.2, 0.9, 16))
        assert in_kernel(curve) == pytest.approx(curve(DEPLETION), 1e-13)
    by_hand = 4 * DEPLETION / (1 + 3 * DEPLETION**2)
    assert in_kernel(module.Shepherd(3.0)) == pytest.approx(by_hand, 1e-13)


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("beverton_holt", lambda ssb: 900 * ssb / (400 + ssb)),
        ("ricker", lambda ssb: 2 * ssb * np.exp(-ssb / 1100)),
        ("hockey_stick", lambda ssb: np.minimum(ssb, 800)),
        ("shepherd", lambda ssb: 2 * ssb / (1 + (ssb / 900) ** 2)),
    ],
)
def test_a_fit_by_name_recovers_a_simulated_curve(name, true, extended, monkeypatch):
    monkeypatch.setattr(fitting, "CURVES", extended[0].CURVES)
    ssb = np.linspace(200, 3000, 20)[:, None]
    fitted = fitting.fit_curve(name, ssb, true(ssb), np.array([3.0]), draws=1, seed=1)
    found = fitted.unfished_recruits * fitted.curve(ssb / fitted.unfished_ssb)
    assert found == pytest.approx(true(ssb), rel=0.02)  # the bends tried are 2% apart
    unfished = brentq(lambda ssb: 3 * true(ssb) - ssb, 1, 1e5)
    assert fitted.unfished_ssb == pytest.approx(unfished, rel=0.02)


def test_a_users_subclass_keeps_its_own_formula():
    @dataclass(frozen=True, eq=False)
    class Halved(BevertonHolt):
        label: str = "mine"

        def __call__(self, depletion):
            return super().__call__(depletion) / 2

    assert stock_recruit.curve_number(Halved(0.7)) == stock_recruit.OWN_CURVE
    assert Halved(0.7)(np.array([0.2])) == pytest.approx(0.35)


PROJECT_BY_NAME = """
import numpy as np, mse
from harvest_rules import ConstantCatch
from operating_models import catch_at_age as ca
from operating_models.common.biology.stock_recruit import curve_number
from tests.simulated_imports import F, MATURITY, WEIGHT, by_age, simulated

numbers = simulated(lambda ssb: ssb / (1 + (ssb / 2000) ** 2))
model = ca.read_tables(
    by_age(numbers), by_age(F), natural_mortality=0.2, weight=WEIGHT, maturity=MATURITY,
    f_before_spawning=0.25, m_before_spawning=0.25, curve="shepherd",
)
assert "A Shepherd curve was fitted" in " ".join(model.past.notes)
assert curve_number(model.benchmark.population.curve) == 3
settings = {"years": 80, "replicates": 1, "recruitment": mse.LognormalRecruitment(0)}
scenario = mse.Scenario({"m": model}, {"r": ConstantCatch(0)}, **settings)
last = mse.run(scenario, workers=1).trajectories().iloc[-1]
assert np.isclose(last.recruitment, last.biomass / (1 + (last.biomass / 2000) ** 2), rtol=0.02)
assert np.isclose(last.biomass, model.references["unfished"][0], rtol=1e-3)
"""


@pytest.mark.long
def test_one_class_in_one_file_gives_a_curve_that_is_fitted_by_name_and_projected(tmp_path):
    root, ignored = SOURCE.parents[3], shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "operating_models", tmp_path / "operating_models", ignore=ignored)
    (tmp_path / SOURCE.relative_to(root)).write_text(with_shepherd())
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(root)])}
    command = [sys.executable, "-c", PROJECT_BY_NAME]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=600)


def test_without_a_seed_each_draw_has_its_own_best_hockey_stick():
    ssb = np.linspace(100, 1000, 30)[:, None] * np.ones(2)
    bends = np.array([300, 700])
    fitted = fitting.fit_curve(
        "hockey_stick", ssb, np.minimum(ssb, bends), np.array([3.0]), 2, None
    )
    assert fitted.bend == pytest.approx(bends, rel=0.01)
    assert fitted.unfished_recruits == pytest.approx(bends, rel=0.01)
