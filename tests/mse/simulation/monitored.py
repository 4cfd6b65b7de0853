"""A made-up pond with a survey and ages, whose every observation can be worked by hand."""

from dataclasses import dataclass, replace

import numpy as np

import mse
from mse.simulation.loop import Projection
from mse.simulation.model import RealSamples
from mse.simulation.preparation import PreparedModel, RandomInputs
from tests.support import Pond

AGES = np.arange(1.0, 5)
CAUGHT = np.array([0.1, 0.2, 0.3, 0.4])  # by age, in every projected year
CAUGHT_BEFORE = CAUGHT[::-1]
GROWTH = 120.0


@dataclass(frozen=True)
class Monitored(Pond):
    """It starts at 1,000 t, and each year loses its catch and then gains 120 t.

    "cpue" is a thousandth of the biomass at the start of the year, "survey" of that at its end
    (before growth), and "discards" a tenth of the catch.
    """

    real_ages: RealSamples | None = None
    years_of_catches: int = 0
    can_be_tried: bool = True

    @property
    def past(self):
        past, levels = super().past, {"cpue": 1.0, "survey": 0.9, "discards": 10.0}
        return replace(
            past,
            series={**past.series, **{n: np.full((10, 1), v) for n, v in levels.items()}},
            indices={n: mse.Observed(np.full(10, v), assumed_sd=0.0) for n, v in levels.items()},
            compositions={"ages": AGES, "lengths": 10 * AGES},
            samples={"ages": self.real_ages} if self.real_ages else {},
        )

    def start(self, draws, recruitment):
        return _Stock(self, recruitment)


class _Stock:
    def __init__(self, model, recruitment):
        self.model, self.biomass = model, np.full(recruitment.shape[1], 1000.0)
        self.series = {name: np.full(recruitment.shape, np.nan) for name in model.past.series}
        if model.can_be_tried:
            self.carried = (self.biomass,)

    def step(self, step, fishing):
        start = self.biomass.copy()
        catch = np.minimum(fishing.catch, start / 2)
        self.biomass += GROWTH - catch
        year = {"biomass": start, "depletion": start / 2000, "recruitment": 1, "catch": catch}
        year |= {"exploitation_rate": catch / start, "discards": catch / 10}
        year |= {"cpue": start / 1000, "survey": (start - catch) / 1000}
        for name, values in year.items():
            self.series[name][step] = values

    def step_and_sample(self, step, fishing, kind):
        self.step(step, fishing)
        return np.outer(CAUGHT, self.biomass)

    def past_catches(self, kind):
        return [np.outer(CAUGHT_BEFORE, self.biomass)] * self.model.years_of_catches

    def exploitable_biomass(self, step):
        return self.biomass.copy()


def observing(**series):
    return {name: mse.Observation(**settings) for name, settings in series.items()}


def histories(model, rule=lambda history: 100.0, **settings):
    """What the rule was shown in each year, read after the whole run."""
    scenario = mse.Scenario({"model": model}, {"rule": rule}, **{"years": 6, **settings})
    prepared = PreparedModel.of(scenario, "model", scenario.cases()["model"])
    projection = Projection(prepared, RandomInputs.of(prepared, range(3)), "rule", rule)
    projection.run()
    return {review.history.year: review.history for review in projection.reviews}
