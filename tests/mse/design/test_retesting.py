import pytest

import mse
from harvest_rules import ConstantCatch
from tests.mse.design.lakes import Lake

LAKE = Lake((1000.0, 2000.0, 3000.0, 4000.0, 5000.0))


@pytest.mark.filterwarnings("ignore:.*one area or region falls")
@pytest.mark.parametrize(
    ("model", "more"), [(LAKE, 0), (mse.Regions({"a": LAKE, "b": Lake((100.0, 200.0))}), 100)]
)
def test_held_out_draws_keep_their_own_dynamic_b0_and_later_reference_points(model, more):
    statistics = [
        mse.Statistic("dynamic", lambda outcome: outcome["dynamic_b0"][:, -1]),
        mse.Statistic("unfished", lambda outcome: outcome.reference("unfished")),
    ]
    changed = {"future": {"growth": 0.8}, "dynamic_b0": True, "reference_year": 2002}
    rules = {"rule": ConstantCatch(10)}
    scenario = mse.Scenario({"model": model}, rules, 2, 4, statistics=statistics, **changed)
    tuned = mse.optimise(scenario, "dynamic", workers=1)
    for figures, size in ((tuned.searched, 2500 + 1.5 * more), (tuned.fresh, 5000 + more)):
        assert list(figures[["dynamic", "unfished"]]) == pytest.approx([0.8 * size, 1.6 * size])
