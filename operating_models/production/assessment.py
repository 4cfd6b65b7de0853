"""A surplus-production stock with its data: the likelihood, and the operating model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.errors import InputError, require_type, unknown_name
from mse.fitting.assessment import FOR_PROJECTION, UNCATCHABLE, Match
from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import named_rows, pick, widened
from mse.kernels.lanes import stack
from mse.parameters import Deviations, Estimate, Value, check_number, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from mse.parameters.defaults import UnsetFloat, was_given
from mse.simulation.model import Fishing, Past
from mse.simulation.recruitment import LognormalRecruitment, Recruitment
from operating_models.common.catchability import Catchability
from operating_models.common.data import catches as catch_history
from operating_models.common.data.indices import check_indices, indices_until
from operating_models.common.inputs import SharedInputs
from operating_models.production import dynamics, seasons
from operating_models.production.catches import Catches
from operating_models.production.process_error import ProcessError, process_error

__all__ = ["Assessment", "Catches", "ProductionModel", "ProductionStock"]  # as released
_ASSUMED_VARIATION = LognormalRecruitment(sd=UnsetFloat(0.3))
_SCALED_LIMIT = 8.0


@with_aliases(unfished_biomass="capacity", intrinsic_rate="growth_rate")
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(SharedInputs):
    """Indices follow biomass at the start of their year or season.

    Attributes:
        capacity: by default, estimated from 1 to 200 times the largest catch.
        production_sd: a number or an `Estimate` gives each year's production a fitted lognormal
            multiplier. Without it all the error is in the indices.
        scaled_deviations: what the fit moves to set those multipliers. It is filled in for you.
        recruitment: multiplies future production. By default it is lognormal, with the
            `production_sd`, or else an assumed sd of 0.3.
        future_catches: tonnes a year for sectors outside the TAC; by default the last year's.
    """

    catches: Catches
    indices: Mapping[str, Index]
    growth_rate: Value = parameter(
        "r, per year", default=Estimate(0.3, 0.005, 2), above=0, at_most=3
    )
    capacity: Value = parameter("K, tonnes", default=None, above=0)
    shape: Value = parameter("exponent p; 1 is Schaefer's model", default=1.0, above=0, at_most=20)
    initial_depletion: Value = parameter(
        "first year's biomass, as a share of K", default=1.0, above=0, percentage_from=2
    )
    production_sd: Value = parameter(
        "process error: sd of log yearly production", default=None, above=0, at_most=3
    )
    scaled_deviations: Deviations | None = None
    recruitment: Recruitment | None = field(default=_ASSUMED_VARIATION, metadata=FOR_PROJECTION)
    future_catches: Mapping[str, float] = field(default_factory=dict, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, catch_history.Catches):
            raise InputError("Assessment.catches comes from production.Catches.read(...).")
        if not isinstance(self.catches, Catches):
            self._fill_in(catches=Catches(**vars(self.catches)))
        require_type(self.indices, Mapping, "Assessment.indices", "a dict by name")
        series = (*dynamics.OUTPUTS, "total_catch") if self.catches.others else dynamics.OUTPUTS
        check_indices(self.indices.items(), self.catches.years, series, self.catches.season_count)
        self._check_future_catches()
        if self.capacity is None:
            largest = float(self.catches.removals.max())
            self._fill_in(capacity=Estimate(20 * largest, largest, 200 * largest))
        self._set_process_error()

    def until(self, year: int) -> Self:
        return replace(self, indices=indices_until(self.indices, year))

    @property
    def future_others(self) -> dict[str, float]:
        """The tonnes that each sector outside the TAC seeks in a future year."""
        last = {name: float(tonnes[-1]) for name, tonnes in self.catches.others.items()}
        return last | dict(self.future_catches)

    def _set_process_error(self) -> None:
        given, future = self.scaled_deviations, self.recruitment
        if given and given != Deviations(given.first_year, given.last_year, limit=_SCALED_LIMIT):
            raise InputError("Assessment.scaled_deviations is not an input: give production_sd.")
        if self.production_sd is None:
            deviations, future = None, future or _ASSUMED_VARIATION
        else:
            first, last = self.catches.years[[0, -1]].tolist()
            deviations = Deviations(first, last, limit=_SCALED_LIMIT)
            if future == _ASSUMED_VARIATION and not was_given(getattr(future, "sd", None)):
                future = None  # the fitted size takes the place of the assumed one
        if isinstance(self.production_sd, Estimate) and self.production_sd.phase == 1:
            # Moved while r and K are still far off, it often sticks at a lesser peak at zero.
            self._fill_in(production_sd=replace(self.production_sd, phase=2))
        self._fill_in(scaled_deviations=deviations, recruitment=future)

    def _check_future_catches(self) -> None:
        if not isinstance(self.future_catches, Mapping):
            raise InputError("future_catches gives tonnes by sector, like {'recreational': 20}.")
        for name, tonnes in self.future_catches.items():
            if name not in self.catches.others:
                problem = unknown_name("sector", name, self.catches.others)
                raise InputError(f"future_catches is for sectors outside the limit. {problem}")
            check_number(f"future_catches[{name!r}] (tonnes)", tonnes, at_least=0)

    def matches(self) -> dict[str, Match]:
        model, indices = self.operating_model(), self.indices
        found = {name: index.match(model.measured_by(index)) for name, index in indices.items()}
        if self.production_sd is not None:
            found["process error"] = Match(model.process.cost, kind="prior")
        excess = catch_history.shortfall_ratio(self.catches.removals, model.rows["catch"])
        return {**found, UNCATCHABLE: Match(catch_history.catch_penalty(excess))}

    def operating_model(self) -> ProductionModel:
        return ProductionModel(self)


def by_sector(taken: Floats, sought: Floats, others: Mapping[str, Any]) -> dict[str, Floats]:
    """The catch under the TAC, and each other sector's. Where the cap binds, they come first."""
    outside = sum(others.values())
    limited = np.where(taken < sought + outside, np.maximum(taken - outside, 0), sought)
    met = np.minimum(ratio(taken, outside), 1)
    return {"catch": limited, **{f"catch_{name}": met * each for name, each in others.items()}}


class ProductionModel:
    """Its reference points are "unfished" (K), "bmsy" (or "b_msy"), the yield "msy", and its
    exploitation rate "fmsy".
    """

    def __init__(self, assessment: Assessment) -> None:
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
        growth_rate, capacity, shape = self.parameters
        bmsy = capacity * (1 + shape) ** (-1 / shape)
        msy = growth_rate * bmsy / (1 + shape)
        levels = {"unfished": capacity, "bmsy": bmsy, "b_msy": bmsy, "msy": msy, "fmsy": msy / bmsy}
        future = assessment.recruitment or LognormalRecruitment(round(self.production_sd, 3))
        return Past(
            years=years,
            series=widened(series, lanes),
            references=widened(levels, lanes),
            limits=catch_history.starting_limits(catches.limits, catches.reported),
            reported_catch=catches.reported,
            indices={name: seasons.observed_yearly(each, years) for name, each in indices.items()},
            recruitment=future,
            recruitment_multipliers=np.broadcast_to(self.process.multipliers, (len(years), lanes)),
            biomass_meaning="Exploitable biomass at the start of the year",
            overrun=float(catches.overrun[-1]),
            notes=tuple(self._notes()),
            controls=("tac", "fishing_mortality", *{"recreational"}.intersection(catches.others)),
            sectors=tuple(catches.others),
        )

    def start(self, draws: Ints, recruitment: Floats) -> ProductionStock:
        return ProductionStock(self, draws, recruitment)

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
        if self.others:
            self.series["total_catch"] = self.rows["catch"]
            names = ["catch", *(f"catch_{sector}" for sector in self.others)]
            self.series |= {name: np.empty(recruitment.shape) for name in names}

    def step(self, step: int, fishing: Fishing) -> None:
        others = self.others
        if fishing.recreational is not None:
            others = {**others, "recreational": fishing.recreational}
        sought = fishing.catch + sum(others.values()) if others else fishing.catch
        drivers = sought[None], self.multipliers[step : step + 1]
        biomass, out = self.biomass[None], self.out[step]
        dynamics.run_years(biomass, self.parameters, self.is_schaefer, *drivers, out)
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
