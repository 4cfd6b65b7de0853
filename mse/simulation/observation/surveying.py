"""A batch's surveys and catches by age. Each is simulated only once a rule reads it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats, ratio, read_only, row_total
from mse.simulation.any_model import undone
from mse.simulation.model import Fishing
from mse.simulation.observation import NO_CATCH, SMALLEST_INDEX
from mse.simulation.observation.ageing import as_read
from mse.simulation.observation.catch_model import CatchModel, step_and_catch
from mse.simulation.observation.survey_at_age import SurveyAtAge
from mse.simulation.observation.survey_model import SurveyModel
from mse.simulation.preparation import PreparedModel, RandomInputs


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
            model = prepared.surveys[name]
            kind = _Catches if isinstance(model, CatchModel) else _Series
            self.series[name] = kind(model, prepared, self.random)
        last_year = year - prepared.lags.get(name, prepared.data_lag)
        self.series[name].catch_up(self.fished, last_year + 1 - prepared.model.past.next_year)
        return self.series[name].whole.until(last_year)


class _Series:
    """Its past is the real survey's, or else is drawn from any past numbers that the stock has."""

    def __init__(self, model: SurveyModel, prepared: PreparedModel, random: RandomInputs) -> None:
        past, survey, draws = prepared.model.past, model.survey, random.draws
        self.model, self.start, self.done = model, len(past.years), 0
        self.prepared, self.draws = prepared, draws
        self.own_past = past.regions[model.region] if model.region else past
        self.all_regions = stock = random.new_stock(prepared.model)
        self.stock: Any = stock.regions[model.region] if model.region else stock
        self.survey = survey.of_draws(draws)
        self.age_rows = np.searchsorted(model.stock_ages, survey.ages)
        self.factors = model.factors(past, draws, random.streams, prepared.years)
        if model.name in random.future.of_indices:
            self.factors *= random.future.of_indices[model.name][:, None]
        years = past.years[0] + np.arange(self.start + prepared.years)
        self.values = np.full((len(years), len(survey.ages), len(draws)), np.nan)
        by_replicate = read_only(self.values.transpose(2, 0, 1))
        ages = read_only(survey.ages)
        self.whole = SurveyAtAge(read_only(years), ages, by_replicate, survey.timing)
        self.is_real = np.isin(years, model.real_projected_years)
        if len(survey.years):
            real = np.isin(survey.years, [*past.years, *years[self.is_real]])
            self.values[survey.years[real] - years[0]] = survey.values[real, :, None]
        if model.past_years_to_simulate and (earlier := self._past_numbers()):
            factors = model.past_factors(past, draws, random.streams)
            tonnes = self.own_past.series["catch"]
            for row in range(-min(len(earlier), model.past_years_to_simulate, self.start), 0):
                self._record(row, earlier[row], factors[row], tonnes[row, draws])

    def catch_up(self, fished: list[Fishing], years: int) -> None:
        """Until the survey has been taken in that many projected `years`."""
        for step in range(self.done, years):
            numbers = self._count(step, fished)
            if not self.is_real[self.start + step]:
                self._record(step, numbers, self.factors[step], self.stock.series["catch"][step])
        self.done = max(self.done, years)

    def _past_numbers(self) -> list[Floats]:
        stock = self.stock
        return list(
            stock.past_numbers(self.survey.timing) if hasattr(stock, "past_numbers") else ()
        )

    def _count(self, step: int, fished: list[Fishing]) -> Floats:
        if self.model.settings.lag == 0:
            return self._before_fishing(step, fished)
        return self.stock.step_and_count(step, self._own(fished[step]), self.survey.timing)

    def _before_fishing(self, step: int, fished: list[Fishing]) -> Floats:
        """The stock stays a year behind, and tries out each year with no catch under the TAC."""
        stock, closed = self.stock, Fishing(np.zeros(self.values.shape[-1]))
        if step:
            stock.step(step - 1, self._own(fished[step - 1]))
        with undone(stock):
            return stock.step_and_count(step, closed, self.survey.timing)

    def _own(self, fishing: Fishing) -> Fishing:
        region = self.model.region
        return self.all_regions.part_of(fishing, region) if region else fishing

    def _record(self, step: int, numbers: Floats, factors: Floats, tonnes: Floats) -> None:
        """`numbers` are (the stock's ages, replicates), and `tonnes` the catch under the TAC."""
        survey, counted = self.survey, numbers[self.age_rows]
        if survey.plus_group:
            counted[-1] = row_total(numbers[self.age_rows[-1] :])
        if np.any(self.model.survey.power != 1):
            counted = np.maximum(counted, 0) ** survey.power
        expected: Floats = survey.catchability * counted
        out = self.values[self.start + step]
        if self.model.misreading is not None:
            expected = as_read(expected, self.model.misreading)
        np.maximum(expected * factors, SMALLEST_INDEX, out=out)
        if self.model.settings.needs_catch:
            out[:, tonnes < NO_CATCH] = np.nan


class _Catches(_Series):
    """The fish caught, less any unreported overrun."""

    model: CatchModel

    def _past_numbers(self) -> list[Floats]:
        past, stock = self.own_past, self.stock
        caught = list(stock.past_catches("ages") or ()) if hasattr(stock, "past_catches") else []
        caught = caught[-len(past.years) :]
        true = past.series["catch"][:, self.draws]
        reported = np.ones(true.shape)
        # A model that gives a catchability has already said how much is reported.
        if not past.catch_is_simulated and np.all(self.model.survey.catchability == 1):
            reported = np.where(true > 0, ratio(past.reported_catch[:, None], true), 1)
        unit = past.fish_per_unit or 1.0
        return [unit * caught[row] * reported[row] for row in range(-len(caught), 0)]

    def _count(self, step: int, fished: list[Fishing]) -> Floats:
        past, prepared = self.own_past, self.prepared
        overrun = past.overrun if prepared.quota.overruns else prepared.overrun
        caught = step_and_catch(self.stock, past, step, self._own(fished[step]))
        return caught * ((past.fish_per_unit or 1.0) / (1 + overrun))

    def _record(self, step: int, numbers: Floats, factors: Floats, tonnes: Floats) -> None:
        super()._record(step, numbers, factors, tonnes)
        out = self.values[self.start + step]
        out[out <= SMALLEST_INDEX] = np.nan
        if not self.own_past.outside_tac:
            out[:, tonnes < NO_CATCH] = np.nan
