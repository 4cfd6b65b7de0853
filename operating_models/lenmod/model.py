"""A LenMod assessment as an operating model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import named_rows, pick
from mse.kernels.lanes import pack_state, unpack
from mse.simulation.model import (
    ENORMOUS,
    YEARS_SAMPLED,
    Fishing,
    Future,
    Observed,
    Past,
    SteadyConditions,
)
from operating_models.common import equilibrium
from operating_models.common.biology.changing_moults import checked_growth
from operating_models.common.data import catches as catch_history
from operating_models.common.data.columns import notes_of
from operating_models.common.data.indices import Catchability
from operating_models.common.equilibrium import WITHOUT_A_CURVE, SteadyState
from operating_models.lenmod import dynamics, pots, reconstruction
from operating_models.lenmod.future import (
    PROCESSES,
    ChangingBiology,
    steady_unfished,
)
from operating_models.lenmod.inputs import Inputs
from operating_models.lenmod.parameters import STEPS
from operating_models.lenmod.reconstruction import NO_ROWS, Reconstruction, calendar

_REPORTED = [name for name in dynamics.OUTPUTS if name not in ("undersized", "excess")]
_UNITS = {"cpue": "kg per unit of effort", "mean_weight": "kg"}
_HARDEST_F, _SECTIONS, _YEARS_TO_SETTLE = 3.0, 18, 60  # of the search for MSY


class LenModModel:
    """Rules set catch, effort or the size limit, and see `cpue`, `mean_weight` and `prerecruit`."""

    def __init__(self, assessment: Inputs, *, fished: bool = True) -> None:
        self.assessment, history = assessment, Reconstruction(assessment)
        # Effort and yearly CPUE need the catchabilities, which only the fished past can give.
        if history.is_estimated.any() or not fished:
            history = Reconstruction(assessment, history.best_catchability(), fished=fished)
        self.history, self.numbers = history, unpack(history.numbers, history.lanes)
        self.prerecruit_scale, self.prerecruit = None, None
        if index := assessment.prerecruit:
            potted = history.rows["undersized"][index.years - assessment.landings.years[0]]
            self.prerecruit_scale = index.catchability(potted)
            self.prerecruit = Catchability.of(self.prerecruit_scale, index.power)

    @cached_property
    def past(self) -> Past:
        assessment, history, landings = self.assessment, self.history, self.assessment.landings
        years, catch = landings.years, landings.commercial.sum(axis=1)
        series = {name: history.rows[name] for name in _REPORTED}
        observed = self._landings_indices()
        given = {"cpue": assessment.yearly_cpue, "mean_weight": assessment.mean_weight}
        observed |= {name: index.observed(years) for name, index in given.items() if index}
        if assessment.prerecruit and self.prerecruit:
            observed["prerecruit"] = assessment.prerecruit.observed(years)
            series["prerecruit"] = self.prerecruit.expected(history.rows["undersized"])
        if "mean_weight" in observed:
            observed["mean_weight"] = replace(observed["mean_weight"], of_abundance=False)
        cpue = observed["cpue"].values if "cpue" in observed else np.nan
        multipliers = history.settlers / history.mean_settlers
        sexes = assessment.stock.male, assessment.stock.female
        start = catch_history.starting_note(years, landings.limits, catch)
        notes = [*assessment.notes, start, *notes_of(landings, assessment.lengths)]
        if history.fished and not assessment.effort_driven:
            notes += catch_history.untaken_note(years, catch, series["catch"])
        samples = {}
        if assessment.lengths and assessment.lengths.counts.any():
            samples["lengths"], pooling = pots.real_samples(assessment, assessment.lengths)
            notes.append(pooling)
        size_limits = assessment.stock.size_limits.values()
        return Past(
            years=years,
            series=series,
            references=self._references({}),
            limits=catch_history.starting_limits(landings.limits, catch),
            reported_catch=catch,
            indices=observed,
            recruitment=assessment.future_recruitment(years),
            recruitment_multipliers=np.broadcast_to(multipliers, series["catch"].shape),
            biomass_meaning="Legal-sized biomass, averaged over the year",
            effort=np.where(np.isnan(landings.effort), 1000 * catch / cpue, landings.effort),
            controls=("tac", "effort", "size_limit", "fishing_mortality", "recreational"),
            sectors=("recreational",),
            compositions={"lengths": max((sex.bins.centres for sex in sexes), key=len)},
            notes=(*notes, WITHOUT_A_CURVE),
            warnings=assessment.stock.male.bins.size_limit_warnings(size_limits),
            processes=PROCESSES,
            samples=samples,
        )

    @cached_property
    def past_catches(self) -> Floats:
        return self.history.potted_lengths(YEARS_SAMPLED)

    def start(self, draws: Ints, recruitment: Floats) -> LenModStock:
        return LenModStock(self, draws, recruitment)

    def without_fishing(self) -> LenModModel:
        return LenModModel(self.assessment, fished=False)

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        return self._references(conditions.multipliers)

    def _references(self, by: Mapping[str, float]) -> Mapping[str, Floats]:
        history, unfished = self.history, self.history.unfished[-1, 0]
        if by:
            size_limit = history.years["standing_limit"][-1]
            per_settler = steady_unfished(self.assessment.stock.tables, by, size_limit)
            unfished = by.get("recruitment", 1.0) * history.mean_settlers * per_settler
        msy = partial(self._msy, by)
        return equilibrium.with_msy_on_demand({"unfished": unfished}, msy, history.lanes)

    def _msy(self, by: Mapping[str, float]) -> dict[str, Floats]:
        """The first projected year, at mean settlement, is repeated under each effort tried."""
        lanes = self.history.lanes
        settlement = np.full((1, lanes), by.get("recruitment", 1.0))
        stock, series = self.start(np.arange(lanes), settlement), self.past.series
        stock.use_future(Future({name: np.full((1, 1), by[name]) for name in by}, {}, {}))

        def steady_state(effort: Floats) -> SteadyState:
            for _ in range(_YEARS_TO_SETTLE):
                stock.step(0, Fishing(np.full(1, ENORMOUS), effort))
            settled = (stock.series[name][0] for name in ("catch", "biomass", "exploitation_rate"))
            return SteadyState(*settled)

        hardest = _HARDEST_F * (1000 * series["biomass"][-1] / series["cpue"][-1])  # as effort
        hardest = hardest / min(by.get("selectivity", 1.0), 1.0)
        return equilibrium.msy_levels(steady_state, hardest, _SECTIONS, scan=False)

    def _landings_indices(self) -> dict[str, Observed]:
        """Yearly ratios of totals, over the steps that have the data."""
        landings, indices = self.assessment.landings, {}
        kilograms = 1000 * landings.commercial
        divisors = {"cpue": kilograms / landings.cpue, "mean_weight": landings.catch_number}
        for name, per in divisors.items():
            values = ratio((kilograms * np.isfinite(per)).sum(axis=1), np.nansum(per, axis=1))
            if values.any():
                indices[name] = Observed(np.where(values > 0, values, np.nan), _UNITS[name])
        return indices


class LenModStock:
    """A batch of replicates under projection, fished through the year as in the last one."""

    def __init__(self, model: LenModModel, draws: Ints, recruitment: Floats) -> None:
        assessment, history, count = model.assessment, model.history, len(recruitment)
        self.model, self.draws, years = model, draws, model.past.next_year + np.arange(count)
        self.years = calendar(assessment, years, -1, fished=history.fished)
        mean = pick(history.mean_settlers, draws)
        self.settlers = mean * recruitment
        self.unfished = reconstruction.unfished_levels(assessment, self.years, mean, draws)
        self.catchability = pick(history.catchability, draws)
        most_effort = assessment.effort_cap * pick(history.rows["effort"].max(axis=0), draws)
        self.effort_cap = np.tile(most_effort, (count, 1))
        self.changing: ChangingBiology | None = None
        self.growth = NO_ROWS
        self.biology, self.scratch = assessment.stock.tables.biology(draws), history.scratch()
        self.numbers = pack_state(model.numbers, draws)
        self.carried = (self.numbers,)
        self.out = np.empty((count, len(dynamics.OUTPUTS), len(draws)))
        self.rows = named_rows(self.out, dynamics.OUTPUTS)
        self.series = {name: self.rows[name] for name in _REPORTED}
        self.prerecruit = model.prerecruit and model.prerecruit.of_draws(draws)
        if self.prerecruit:
            self.series["prerecruit"] = np.empty(recruitment.shape)

    def use_future(self, future: Future) -> None:
        by, tables = future.multipliers, self.model.assessment.stock.tables
        self.effort_cap = self.effort_cap * by.get("catchability", 1.0)
        self.changing = ChangingBiology(tables, self.biology, self.draws, by)
        if "growth" in by:
            self.growth = np.array(checked_growth(by["growth"]), order="C")

    def step(self, step: int, fishing: Fishing) -> None:
        self._run_year(self.numbers, step, fishing, self.years[step : step + 1], self.scratch)
        if self.prerecruit:
            self.prerecruit.expected(self.rows["undersized"][step], self.series["prerecruit"][step])

    def exploitable_biomass(self, step: int) -> Floats:
        """The year's average if there were no commercial catch."""
        year = self.years[step : step + 1]
        self._run_year(self.numbers.copy(), step, Fishing(np.zeros(1)), year, self.scratch)
        return self.rows["biomass"][step].copy()

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """All the lobsters in the pots, legal or not. The steps count by their shares of catch."""
        return self._step_and_tally(step, fishing, np.ones(1))

    def past_catches(self, kind: str) -> list[Floats]:
        return list(self.model.past_catches[:, :, self.draws])

    def step_and_grade(self, step: int, fishing: Fishing) -> Floats:
        """Only the lobsters that may be landed, by weight."""
        biology, lanes = self._biology_in(step), len(fishing.catch)
        is_female = np.arange(len(biology.edges)) >= biology.males
        limits = self._size_limits(step, fishing)[is_female.astype(int)]
        legal = np.clip((biology.edges[:, None] - limits) / biology.width + 1, 0, 1)
        returned = unpack(biology.returned, lanes).reshape(STEPS, len(legal), -1)
        worth = (1 - returned) * legal * unpack(biology.tonnes, lanes)
        return self._step_and_tally(step, fishing, worth)

    def _step_and_tally(self, step: int, fishing: Fishing, worth: Floats) -> Floats:
        run_year = partial(self._run_year, self.numbers, step, fishing)
        shape = self.numbers.shape[1], len(fishing.catch)
        return pots.tally(run_year, self.years[step : step + 1], shape, self.biology.males, worth)

    def _biology_in(self, step: int) -> dynamics.Biology:
        return self.changing.in_year(step) if self.changing else self.biology

    def _size_limits(self, step: int, fishing: Fishing) -> Floats:
        if fishing.size_limit is None:
            return np.full((2, 1), self.years["standing_limit"][step])
        return fishing.size_limit

    def _run_year(
        self, numbers: Floats, step: int, fishing: Fishing, year: Any, potted: Floats
    ) -> None:
        drivers = dynamics.Drivers(
            fishing.catch[None],
            (self.effort_cap[step] if fishing.effort is None else fishing.effort)[None],
            self.settlers[step : step + 1],
            self._size_limits(step, fishing),
            self.unfished[step],
            self.catchability,
            growth=self.growth[step : step + 1],
        )
        if fishing.recreational is not None:  # in place of the sector's usual catch
            usual, year = year["recreational"][0], year.copy()
            shares = usual / usual.sum() if usual.any() else year["shares"][0]
            drivers = drivers._replace(allowance=shares[:, None] * fishing.recreational)
            year["recreational"] = 0
        biology, out = self._biology_in(step), self.out[step]
        dynamics.run_years(numbers, biology, year, drivers, out, NO_ROWS, potted, self.scratch)
