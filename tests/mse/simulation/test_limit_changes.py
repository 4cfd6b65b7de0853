"""Changes in a limit on effort or F, and not in the catch that follows from it."""

import pytest

import mse
from harvest_rules import ByRegion, ConstantCatch, ConstantEffort, ConstantF
from mse import statistics as s
from tests.support import quick_model, study

STATISTICS = [s.limit_change_frequency(), s.limit_change_size(), s.closure_probability()]


def figures(rule, model, statistics=STATISTICS, **settings):
    results = mse.run(study(rule, model, replicates=3, statistics=statistics, **settings))
    names = [each.name for each in statistics]
    during, afterwards = results.summary()[names], results.summary(statistics)[names]
    assert during.equals(afterwards)
    return during.iloc[0].tolist()


def stepping(model, control, levels):
    first = model.past.next_year
    return lambda history: mse.Decision(**{control: levels[history.year - first]})


def test_a_fixed_effort_or_f_never_changes():
    model = quick_model("qr")
    assert figures(ConstantEffort(300_000), model) == [0, 0, 0]
    assert figures(ConstantF(0.1), model, interval=3) == [0, 0, 0]
    agreed = {model.past.next_year: 1.5 * model.past.limits[-1]}
    assert figures(ConstantF(0.1), model, agreed_limits=agreed) == pytest.approx([1 / 8, 0.5, 0])


@pytest.mark.parametrize(("control", "unit"), [("effort", 1e5), ("fishing_mortality", 0.05)])
def test_changes_are_those_of_the_limit_that_the_rule_sets(control, unit):
    model = quick_model("qr")
    rule = stepping(model, control, [unit * each for each in (2, 2, 3, 3, 0, 0, 1, 1)])
    assert figures(rule, model) == pytest.approx([3 / 8, (0.5 + 1 + 1) / 3, 2 / 8])


@pytest.mark.long
def test_each_region_has_its_own_changes():
    model = quick_model("qr")
    rule = ByRegion({"a": ConstantEffort(3e5), "b": ConstantCatch(0.8 * model.past.limits[-1])})
    statistics = [*STATISTICS, *(STATISTICS[0].in_region(name) for name in "ab")]
    found = figures(rule, mse.Regions({"a": model, "b": model}), statistics)
    assert found == pytest.approx([1 / 8, 0.2, 0, 0, 1 / 8])


@pytest.mark.long
def test_efforts_by_fleet_alone_and_beside_a_tac():
    model = quick_model("catch_at_age")
    one, other = model.past.fleet_shares
    levels = [{one: 1.0, other: each} for each in (1, 1, 1, 0.5, 0.5, 0, 0, 0)]
    assert figures(stepping(model, "effort", levels), model) == pytest.approx([2 / 8, 0.75, 0])
    tac = model.past.limits[-1] * model.past.fleet_shares[one]
    assert figures(lambda history: mse.Decision(tac, {other: 1.0}), model) == [0, 0, 0]
    fishing_on = figures(lambda history: mse.Decision(0.0, {other: 1.0}), model)
    assert fishing_on == pytest.approx([1 / 8, 1, 0])
