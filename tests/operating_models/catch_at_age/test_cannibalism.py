"""M that follows the numbers at age. The stock is simulated, but for the last test's."""

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantF
from mse.design.retesting import SomeDraws
from mse.simulation.model import Future
from operating_models import catch_at_age as ca
from tests.operating_models.catch_at_age.test_changing_future import at_f, from_tables, stepped
from tests.simulated_imports import MATURITY, WEIGHT, simulated
from tests.support import Pond, study

pytestmark = pytest.mark.filterwarnings("error")
TABLE = pd.DataFrame(
    {
        "Prey": [1, 1, 2],
        "Predator": [4, None, None],
        "Intercept": [-7.0, -6.0, -2.0],
        "logbPredator": [0.9, 0.5, None],
        "logbPrey": [-0.2, -0.1, -0.25],
        "Npred": [None, 100, 224],
    }
)


@pytest.mark.parametrize("numbers_in", [1000, 1, 1e6])
def test_m_follows_the_equation_in_thousands(numbers_in):
    numbers = simulated(recruit_sd=0.3)
    model = from_tables(numbers * 1000 / numbers_in, numbers_in=numbers_in)
    feedback = ca.Cannibalism(TABLE)
    feedback.check_suits("natural_mortality", model)
    future = Future(
        {"natural_mortality": np.full((3, 1), 1.1)}, {}, {"natural_mortality": feedback}
    )
    series, now = stepped(model, at_f(0.0), 3, future).series, numbers[-1].copy()
    for step in range(3):
        now[0] = series["recruitment"][step, 0] * numbers_in / 1000
        m = np.full(5, 0.2)
        m[0] += np.exp(-7) * now[0] ** -0.2 * now[3] ** 0.9 + np.exp(-6) * now[0] ** -0.1 * 10
        m[1] += np.exp(-2) * now[1] ** -0.25
        expected = (now * np.exp(-0.25 * 1.1 * m)) @ (WEIGHT * MATURITY)
        assert series["biomass"][step, 0] == pytest.approx(expected)
        alive = now * np.exp(-1.1 * m)
        now = np.r_[0, alive[:3], alive[3:].sum()]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"Prey": [0, 1, 9]}, "has the ages 0, 9, but the model's are 1-5"),
        ({"Predator": [6, None, None]}, "has the ages 6"),
        ({"Npred": [5, 100, 224]}, "Give only one"),
        ({"Npred": [None, None, 224]}, "has no Predator or Npred"),
        ({"logbPredator": [None, 0.5, None]}, "is needed"),
        ({"Intercept": [-7, "big", -2]}, "number"),
    ],
)
def test_bad_tables_are_refused(changes, problem):
    with pytest.raises(mse.InputError, match=problem):
        ca.Cannibalism(TABLE.assign(**changes)).check_suits("natural_mortality", from_tables())


def test_it_says_what_it_does_and_warns_of_another_unit():
    feedback = ca.Cannibalism(TABLE.assign(source="mine"))
    assert "Npred was not used" in str(feedback)
    assert "were not used: source" in str(feedback)
    for process, model in [("growth", from_tables()), ("natural_mortality", Pond())]:
        with pytest.raises(mse.InputError, match="only the natural_mortality of a catch-at-age"):
            feedback.check_suits(process, model)
    model = SomeDraws(from_tables(simulated(recruit_sd=0.3) * 1000), range(1))  # as in tuning
    scenario = study(ConstantF(0.1), model, years=1, future={"natural_mortality": feedback})
    with pytest.warns(mse.ResultWarning):
        assert "far from the model's own at ages 1:" in " ".join(mse.run(scenario).warnings)


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
def test_north_sea_cods_table_gives_about_its_assessed_m(outside):
    folder = outside / "ices_loop" / "cod"
    model, feedback = (
        ca.read_lowestoft(folder, draws=20),
        ca.Cannibalism(folder / "cannibalism.csv"),
    )
    assert feedback.warnings_for(model) == []
    scenario = study(ConstantF(0.3), model, replicates=4, future={"natural_mortality": feedback})
    assert np.isfinite(mse.run(scenario, workers=1).trajectories()["biomass"]).all()
