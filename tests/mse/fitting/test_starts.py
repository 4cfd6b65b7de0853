"""Other starts, on a likelihood with two valleys."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.fitting.assessment import Match, Objective
from mse.fitting.best_fit import _verdict
from mse.fitting.search import optimum_at, search
from mse.fitting.starts import Starts, with_other_starts
from mse.parameters import lanes_of


@dataclass(frozen=True)
class Valleys:
    """Minima of 3 at x = 2, and of `lowest` at x = -2."""

    x: object = mse.Estimate(2.5, -5, 5)
    lowest: float = 0.0
    rate: float = 0.5
    offered: object = None

    def matches(self):
        x = lanes_of(self.x)
        return {
            "data": Match(np.minimum((x - 2) ** 2 + 3, (x + 2) ** 2 + self.lowest), kind="prior")
        }

    def operating_model(self):
        series = {"exploitation_rate": np.full((1, 1), self.rate), "biomass": np.ones((1, 1))}
        return SimpleNamespace(past=SimpleNamespace(series=series))

    def other_starts(self):
        return self.offered()


def searched(assessment):
    objective = Objective(assessment)
    found = with_other_starts(objective, search(objective, objective.start), is_refit=False)
    values = optimum_at(objective, found.best).values
    return values[0], *found.verdict(*_verdict(found.best, objective, values))


def test_the_best_start_is_kept_and_the_message_says_that_they_disagreed():
    x, converged, message = searched(Valleys(offered=lambda: Starts([{"x": -3}, {"x": 1.5}])))
    assert x == pytest.approx(-2, abs=1e-3)
    assert converged
    assert "disagreed: 2 of 3 ended up to 3.0 " in message


def test_starts_that_agree_are_not_mentioned():
    assert searched(Valleys(offered=lambda: Starts([{"x": 1}])))[2] == "The best fit converged."


def test_a_lightly_fished_stock_that_fits_well_is_searched_once():
    assert searched(Valleys(rate=0.1, offered=pytest.fail))[0] == pytest.approx(2, abs=1e-3)


def test_a_stand_in_leads_to_the_better_valley():
    easier = Valleys(mse.Estimate(-3, -5, 5))
    x, converged, _ = searched(Valleys(offered=lambda: Starts([], [easier], "", True)))
    assert converged
    assert x == pytest.approx(-2, abs=1e-3)


def test_a_fit_that_its_stand_in_beats_has_not_converged():
    easier = Valleys(mse.Estimate(-3, -5, 5), lowest=-4)
    hard = Valleys(offered=lambda: Starts([], [easier], "Do this.", is_comparable=True))
    _, converged, message = searched(hard)
    assert not converged
    assert "4.0 log-likelihood units better. Do this." in message
    assert searched(replace(hard, offered=lambda: Starts([], [easier])))[1]
