"""A batch's surveys by age. Each is simulated only once a rule reads it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats, read_only
from mse.simulation.any_model import undone
from mse.simulation.model import Fishing
from mse.simulation.observation import NO_CATCH, SMALLEST_INDEX
from mse.simulation.observation.ageing import as_read
from mse.simulation.observation.survey_at_age import SurveyAtAge
from mse.simulation.observation.survey_model import MOST_PAST_YEARS, SurveyModel
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.statistics.regional import regional


class Surveying:
    """A second copy of the stock repeats the years `fished` so far, and is counted as it goes."""

    def __init__(
        self, prepared: PreparedModel, random: RandomInputs, fished: list[Fishing]
    ) -> None:
        self.prepared, self.random, self.fished = prepared, random, fished
        self.series: dict[str, _Series] = {}  # by each survey that has been read

    def seen_in(self, year: int) -> Mapping[str, SurveyAtAge]:
        """Each as far as it has arrived when the TAC for `year` is set."""
        return OnDemand(self.prepared.surveys, lambda name: self._seen(name, year))

    def _seen(self, name: str, year: int) -> SurveyAtAge:
        prepared = self.prepared
        if name not in self.series:
            self.series[name] = _Series(prepared.surveys[name], prepared, self.random)
        last_year = year - prepared.lags.get(name, prepared.data_lag)
        self.series[name].catch_up(self.fished, last_year + 1 - prepared.model.past.next_year)
        return self.series[name].whole.until(last_year)


class _Series:
    """Its past is the real survey's, or else is drawn from any past numbers that the stock has."""

    def __init__(self, model: SurveyModel, prepared: PreparedModel, random: RandomInputs) -> None:
        past, survey, draws = prepared.model.past, model.survey, random.draws
        self.model, self.start, self.done = model, len(past.years), 0
        self.all_regions = stock = random.new_stock(prepared.model)
        self.stock: Any = stock.regions[model.region] if model.region else stock
        self.catchability = survey.of_draws(draws).catchability
        self.age_rows = np.searchsorted(model.stock_ages, survey.ages)
        self.factors = model.factors(past, random.streams, prepared.years)
        if model.name in random.future.of_indices:
            self.factors *= random.future.of_indices[model.name][:, None]
        years = past.years[0] + np.arange(self.start + prepared.years)
        self.values = np.full((len(years), len(survey.ages), len(draws)), np.nan)
        by_replicate = read_only(self.values.transpose(2, 0, 1))
        ages = read_only(survey.ages)
        self.whole = SurveyAtAge(read_only(years), ages, by_replicate, survey.timing)
        if len(survey.years):
            fitted = np.isin(survey.years, past.years)
            self.values[survey.years[fitted] - years[0]] = survey.values[fitted, :, None]
        elif hasattr(self.stock, "past_numbers"):
            earlier = self.stock.past_numbers(survey.timing)
            factors = model.past_factors(past, random.streams)
            tonnes = past.series[regional("catch", model.region)]
            for row in range(-min(len(earlier), MOST_PAST_YEARS, self.start), 0):
                self._record(row, earlier[row], factors[row], tonnes[row, draws])

    def catch_up(self, fished: list[Fishing], years: int) -> None:
        """Until the survey has been taken in that many projected `years`."""
        stock, timing = self.stock, self.model.survey.timing
        for step in range(self.done, years):
            if self.model.settings.lag == 0:
                numbers = self._before_fishing(step, fished)
            else:
                numbers = stock.step_and_count(step, self._own(fished[step]), timing)
            self._record(step, numbers, self.factors[step], stock.series["catch"][step])
        self.done = max(self.done, years)

    def _before_fishing(self, step: int, fished: list[Fishing]) -> Floats:
        """The stock stays a year behind, and tries out each year with no catch under the TAC."""
        stock, closed = self.stock, Fishing(np.zeros(self.values.shape[-1]))
        if step:
            stock.step(step - 1, self._own(fished[step - 1]))
        with undone(stock):
            return stock.step_and_count(step, closed, self.model.survey.timing)

    def _own(self, fishing: Fishing) -> Fishing:
        region = self.model.region
        return self.all_regions.part_of(fishing, region) if region else fishing

    def _record(self, step: int, numbers: Floats, factors: Floats, tonnes: Floats) -> None:
        """`numbers` are (the stock's ages, replicates), and `tonnes` the catch under the TAC."""
        expected: Floats = self.catchability * numbers[self.age_rows]
        out = self.values[self.start + step]
        if self.model.misreading is not None:
            expected = as_read(expected, self.model.misreading)
        np.maximum(expected * factors, SMALLEST_INDEX, out=out)
        if self.model.settings.needs_catch:
            out[:, tonnes < NO_CATCH] = np.nan
