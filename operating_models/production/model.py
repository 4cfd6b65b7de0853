"""A surplus-production assessment as an operating model, and its stock under projection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import named_rows, pick, together, widened
from mse.kernels.lanes import stack
from mse.parameters import lanes_of
from mse.simulation.model import Fishing, Future, Past, SteadyConditions
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.common.data import catches as catch_history
from operating_models.common.data.absolute import is_absolute
from operating_models.common.data.indices import Catchability
from operating_models.production import dynamics, seasons
from operating_models.production.inputs import Inputs
from operating_models.production.process_error import ProcessError, process_error

PROCESSES = {
    "growth": "the intrinsic rate of increase, r",
    "carrying_capacity": "K",
    "recruitment": "each year's surplus production, if positive, so a stock at K feels nothing",
}


def by_sector(taken: Floats, sought: Floats, others: Mapping[str, Any]) -> dict[str, Floats]:
    """The catch under the TAC, and each other sector's. Where the cap binds, they come first."""
    outside = sum(others.values())
    limited = np.where(taken < sought + outside, np.maximum(taken - outside, 0), sought)
    met = np.minimum(ratio(taken, outside), 1)
    return {"catch": limited, **{f"catch_{name}": met * each for name, each in others.items()}}


def _reference_points(growth_rate: Floats, capacity: Floats, shape: Floats) -> dict[str, Floats]:
    bmsy = capacity * (1 + shape) ** (-1 / shape)
    msy = growth_rate * bmsy / (1 + shape)
    return {"unfished": capacity, "bmsy": bmsy, "b_msy": bmsy, "msy": msy, "fmsy": ratio(msy, bmsy)}


class ProductionModel:
    """Its reference points are "unfished" (K), "bmsy" (or "b_msy"), the yield "msy", and its
    exploitation rate "fmsy".
    """

    is_fished = True

    def __init__(self, assessment: Inputs) -> None:
        self.assessment, catches = assessment, assessment.catches
        values = (assessment.growth_rate, assessment.capacity, assessment.shape)
        self.parameters = stack(*map(lanes_of, values))
        start = self.parameters[dynamics.CAPACITY] * lanes_of(assessment.initial_depletion)
        self.process = ProcessError(np.ones((len(catches.years), 1)), np.zeros(1))
        if scaled := assessment.scaled_deviations:
            initial = stack(start, lanes_of(assessment.production_sd))
            indices = assessment.indices.values()
            self.process = process_error(scaled, catches, indices, initial, self.parameters)
        removals, multipliers = catches.removals[:, None], self.process.multipliers
        self.rows = dynamics.reconstruct(start, self.parameters, removals, multipliers)

    @property
    def production_sd(self) -> float:
        """The root mean square over the draws, since one size serves every future."""
        return float(np.sqrt(np.mean(lanes_of(self.assessment.production_sd) ** 2)))

    @cached_property
    def by_season(self) -> Floats:
        """(years, seasons, lanes) biomass. Yearly catches have one season."""
        shares = self.assessment.catches.season_shares
        if shares is None:
            return self.rows["biomass"][:, None]
        return seasons.biomass_by_season(self.rows, shares)

    def measured_by(self, index: Index) -> Floats:
        rows = index.years - self.assessment.catches.years[0]
        return self.by_season[rows, seasons.season_positions(index)]

    @cached_property
    def scaling(self) -> dict[str, Catchability]:
        return {
            name: Catchability.of(index.catchability(self.measured_by(index)), index.power)
            for name, index in self.assessment.indices.items()
        }

    @cached_property
    def covered(self) -> dict[str, np.ndarray]:
        """The seasons of each index that has a value after the start of a year."""
        catches = self.assessment.catches
        return {
            name: seasons.seasons_covered(index, catches.years, catches.season_count)
            for name, index in self.assessment.indices.items()
            if index.seasons.max() > 1
        }

    @cached_property
    def past(self) -> Past:
        assessment, catches = self.assessment, self.assessment.catches
        series, years, indices = dict(self.rows), catches.years, assessment.indices
        for name, q in self.scaling.items():
            level = self.rows["biomass"]
            if name in self.covered:
                level = seasons.geometric_mean(self.by_season, self.covered[name][:-1])
            series[name] = q.expected(level)
        if catches.others:
            sought = catches.reported * (1 + catches.overrun)
            others = {name: tonnes[:, None] for name, tonnes in catches.others.items()}
            series["total_catch"] = self.rows["catch"]
            series |= by_sector(self.rows["catch"], sought[:, None], others)
        lanes = max(rows.shape[1] for rows in series.values())
        observed = {
            name: replace(seasons.observed_yearly(each, years), of_abundance=not is_absolute(each))
            for name, each in indices.items()
        }
        future = assessment.recruitment or LognormalRecruitment(round(self.production_sd, 3))
        return Past(
            years=years,
            series=widened(series, lanes),
            references=widened(_reference_points(*self.parameters), lanes),
            limits=catch_history.starting_limits(catches.limits, catches.reported),
            reported_catch=catches.reported,
            indices=observed,
            recruitment=future,
            recruitment_multipliers=np.broadcast_to(self.process.multipliers, (len(years), lanes)),
            biomass_meaning="Exploitable biomass at the start of the year",
            overrun=float(catches.overrun[-1]),
            notes=tuple(self._notes()) if self.is_fished else (),
            controls=("tac", "fishing_mortality", *{"recreational"}.intersection(catches.others)),
            sectors=tuple(catches.others),
            processes=dict(PROCESSES),
        )

    def start(self, draws: Ints, recruitment: Floats) -> ProductionStock:
        return ProductionStock(self, draws, recruitment)

    def without_fishing(self) -> ProductionModel:
        """It starts at K. The fitted process errors stay, but have no production to act on."""
        unfished = ProductionModel(self.assessment)
        capacity = np.broadcast_to(self.parameters[dynamics.CAPACITY], self.past.draws)
        multipliers = self.process.multipliers
        no_catch = np.zeros((len(multipliers), 1))
        unfished.rows = dynamics.reconstruct(capacity, self.parameters, no_catch, multipliers)
        unfished.is_fished = False
        return unfished

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        """Below K, a steady multiplier on production is the same as one on r."""
        times = conditions.multipliers.get
        growth_rate, capacity, shape = self.parameters
        growth_rate = growth_rate * times("growth", 1) * times("recruitment", 1)
        # With no production at all, a stock has no level to return to.
        capacity = np.where(growth_rate > 0, capacity * times("carrying_capacity", 1), 0)
        return widened(_reference_points(growth_rate, capacity, shape), self.past.draws)

    def _notes(self) -> Iterator[str]:
        assessment, catches = self.assessment, self.assessment.catches
        yield from assessment.notes
        if assessment.production_sd is None:
            yield "The variation in future production is assumed, since the fit has none."
        else:
            yield f"Past production has process error with a log sd of {self.production_sd:.2f}."
            if assessment.recruitment:
                yield "Future production follows the assessment's `recruitment`, and not that sd."
        yield catch_history.starting_note(catches.years, catches.limits, catches.reported)
        if catches.others:
            others = ", ".join(f"{n} {t:,.4g} t" for n, t in assessment.future_others.items())
            yield (
                f"The limit applies to: {', '.join(catches.limited)}. These go on beside it each "
                f"year, even when it is zero: {others}."
            )
        if self.covered:
            yield (
                "Rules see the geometric mean of an index's seasons. Future catches keep the "
                f"seasonal split of {catches.years[-1]}."
            )
        yield from catches.notes
        yield from catch_history.untaken_note(catches.years, catches.removals, self.rows["catch"])


class ProductionStock:
    """A batch of replicates under projection."""

    def __init__(self, model: ProductionModel, draws: Ints, recruitment: Floats) -> None:
        self.parameters, self.multipliers = pick(model.parameters, draws), recruitment
        self.is_schaefer = bool((model.parameters[dynamics.SHAPE] == 1).all())
        self.biomass = model.past.series["next_biomass"][-1, draws]
        self.carried = (self.biomass,)
        self.out = np.empty((len(recruitment), len(dynamics.OUTPUTS), len(draws)))
        self.rows = named_rows(self.out, dynamics.OUTPUTS)
        self.scaling = {name: q.of_draws(draws) for name, q in model.scaling.items()}
        self.series = self.rows | {name: np.empty(recruitment.shape) for name in self.scaling}
        self.covered, self.catches = model.covered, model.assessment.catches
        self.others: dict[str, Any] = model.assessment.future_others
        if not model.is_fished:
            self.others = dict.fromkeys(self.others, 0.0)
        self.by_year: Floats | None = None  # (years, rows, lanes) parameters, if they change
        self.linear_up_to = None if self.others else dynamics.MAX_EXPLOITATION
        if self.others:
            self.series["total_catch"] = self.rows["catch"]
            names = ["catch", *(f"catch_{sector}" for sector in self.others)]
            self.series |= {name: np.empty(recruitment.shape) for name in names}

    def use_future(self, future: Future) -> None:
        growth_rate, capacity, shape = self.parameters
        times, same = future.multipliers.get, np.ones((len(self.out), 1))
        rows = growth_rate * times("growth", same), capacity * times("carrying_capacity", same)
        self.by_year = np.ascontiguousarray(together(*rows, shape * same).swapaxes(0, 1))

    def step(self, step: int, fishing: Fishing) -> None:
        others = self.others
        if fishing.recreational is not None:
            others = {**others, "recreational": fishing.recreational}
        sought = fishing.catch + sum(others.values()) if others else fishing.catch
        drivers = sought[None], self.multipliers[step : step + 1]
        biomass, out = self.biomass[None], self.out[step]
        parameters = self.parameters if self.by_year is None else self.by_year[step]
        dynamics.run_years(biomass, parameters, self.is_schaefer, *drivers, out)
        if self.by_year is not None:  # depletion stays a share of the fitted K
            self.rows["depletion"][step] = self.biomass / self.parameters[dynamics.CAPACITY]
        if others:
            for name, tonnes in by_sector(self.rows["catch"][step], fishing.catch, others).items():
                self.series[name][step] = tonnes
        for name, q in self.scaling.items():
            level = self._over_seasons(name, step) if name in self.covered else self.biomass
            q.expected(level, out=self.series[name][step])
        self.biomass[:] = self.rows["next_biomass"][step]

    def exploitable_biomass(self, step: int) -> Floats:
        return self.biomass.copy()

    def _over_seasons(self, name: str, step: int) -> Floats:
        assert self.catches.season_shares is not None
        year = {series: rows[step : step + 1] for series, rows in self.rows.items()}
        by_season = seasons.biomass_by_season(year, self.catches.season_shares[-1:])
        return seasons.geometric_mean(by_season, self.covered[name][-1:])[0]
