"""A surplus-production stock with its data, as an estimator and as an operating model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.fitting.index import Index
from mse.simulation.model import Fishing, Past
from mse.simulation.recruitment import LognormalRecruitment, Recruitment
from mse.support.arrays import Floats, Ints
from mse.support.lanes import stack
from mse.support.parameters import Checked, Estimate, Value, lanes_of, parameter
from operating_models.catch_history import (
    Catches,
    catch_penalty,
    check_indices,
    shortfall_ratio,
    starting_limits,
    starting_note,
    untaken_note,
)
from operating_models.lane_tools import named_rows, pick, widened
from operating_models.production import dynamics

_ASSUMED_VARIATION = LognormalRecruitment(sd=0.3)


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Checked):
    """All the error is in the indices, which follow biomass at the start of the year.

    Attributes:
        capacity: by default, estimated from 1 to 200 times the largest catch.
        recruitment: multiplies future production. The fit says nothing of this, so it is assumed.
    """

    catches: Catches
    indices: Mapping[str, Index]
    growth_rate: Value = parameter(
        "r, per year", default=Estimate(0.3, 0.005, 2), above=0, at_most=3
    )
    capacity: Value = parameter("K, tonnes", default=None, above=0)
    shape: Value = parameter("p; 1 is Schaefer's model", default=1.0, above=0, at_most=20)
    initial_depletion: Value = parameter(
        "first year's biomass over K", default=1.0, above=0, percentage_from=2
    )
    recruitment: Recruitment = field(default=_ASSUMED_VARIATION, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, Catches):
            raise InputError("Assessment.catches comes from production.Catches.read(...).")
        check_indices(list(self.indices.items()), self.catches.years, dynamics.OUTPUTS)
        if self.capacity is None:
            largest = float(self.catches.removals.max())
            object.__setattr__(self, "capacity", Estimate(20 * largest, largest, 200 * largest))

    def until(self, year: int) -> Assessment:
        cut = {name: index.until(year) for name, index in self.indices.items()}
        return replace(self, indices={name: index for name, index in cut.items() if index})

    def matches(self) -> dict[str, Match]:
        model = self.operating_model()
        found = {
            name: index.match(model.measured_by(index)) for name, index in self.indices.items()
        }
        excess = shortfall_ratio(self.catches.removals, model.rows["catch"])
        return {**found, "uncatchable catch": Match(catch_penalty(excess))}

    def operating_model(self) -> ProductionModel:
        return ProductionModel(self)


class ProductionModel:
    """Its reference levels are "unfished" (K), "b_msy", and the yield "msy"."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        values = (assessment.growth_rate, assessment.capacity, assessment.shape)
        self.parameters = stack(*map(lanes_of, values))
        start = self.parameters[1] * lanes_of(assessment.initial_depletion)
        self.rows = dynamics.reconstruct(
            start, self.parameters, assessment.catches.removals[:, None]
        )

    def measured_by(self, index: Index) -> Floats:
        return self.rows["biomass"][index.years - self.assessment.catches.years[0]]

    @cached_property
    def scaling(self) -> dict[str, tuple[Floats, Floats]]:
        """Each index's q and power."""
        indices = self.assessment.indices.items()
        return {n: (i.catchability(self.measured_by(i)), lanes_of(i.power)) for n, i in indices}

    @cached_property
    def past(self) -> Past:
        assessment, catches = self.assessment, self.assessment.catches
        expected = {
            name: q * self.rows["biomass"] ** power for name, (q, power) in self.scaling.items()
        }
        lanes = max(rows.shape[1] for rows in (self.rows["biomass"], *expected.values()))
        growth_rate, capacity, shape = self.parameters
        b_msy = capacity * (1 + shape) ** (-1 / shape)
        levels = {"unfished": capacity, "b_msy": b_msy, "msy": growth_rate * b_msy / (1 + shape)}
        notes = (
            *assessment.notes,
            "The variation in future production is assumed, since the fit has none.",
            starting_note(catches.years, catches.limits, catches.reported),
            *catches.remarks,
            *untaken_note(catches.years, catches.removals, self.rows["catch"]),
        )
        return Past(
            years=catches.years,
            series=widened({**self.rows, **expected}, lanes),
            references=widened(levels, lanes),
            limits=starting_limits(catches.limits, catches.reported),
            reported_catch=catches.reported,
            indices={
                name: index.observed(catches.years) for name, index in assessment.indices.items()
            },
            recruitment=assessment.recruitment,
            recruitment_multipliers=np.ones((len(catches.years), lanes)),
            biomass_meaning="Exploitable biomass at the start of the year",
            overrun=float(catches.overrun[-1]),
            notes=notes,
        )

    def start(self, draws: Ints, recruitment: Floats) -> ProductionStock:
        return ProductionStock(self, draws, recruitment)


class ProductionStock:
    """A batch of replicates under projection."""

    def __init__(self, model: ProductionModel, draws: Ints, recruitment: Floats) -> None:
        self.parameters, self.multipliers = pick(model.parameters, draws), recruitment
        self.is_schaefer = bool((model.parameters[2] == 1).all())
        self.biomass = model.past.series["next_biomass"][-1, draws]
        self.out = np.empty((len(recruitment), len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        self.scaling = {n: (pick(q, draws), pick(p, draws)) for n, (q, p) in model.scaling.items()}
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}

    def step(self, step: int, fishing: Fishing) -> None:
        drivers = fishing.catch[None], self.multipliers[step : step + 1]
        dynamics.run_years(
            self.biomass[None], self.parameters, self.is_schaefer, *drivers, self.out[step]
        )
        for name, (q, power) in self.scaling.items():
            self.series[name][step] = q * (
                self.biomass if (power == 1).all() else self.biomass**power
            )
        self.biomass = self.series["next_biomass"][step]

    def exploitable_biomass(self, step: int) -> Floats:
        return self.biomass
