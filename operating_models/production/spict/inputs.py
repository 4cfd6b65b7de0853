"""The data and settings of a state-space production model, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError, require_type
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.laplace.assessment import StateSpace
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, parameter
from mse.simulation.model import CORE_SERIES
from operating_models.common.data.indices import check_names
from operating_models.production.spict.equations import (
    CATCH,
    CLOSURES,
    OTHER_TERMS,
    IndexRows,
    SPiCTEquations,
    nearest_step,
)
from operating_models.production.spict.priors import IN_A_YEAR, checked_priors

_FEWEST_CATCHES = 3
_TAKEN = (*CORE_SERIES, "fishing_mortality", "next_biomass", "priors", CLOSURES, *OTHER_TERMS)


@dataclass(frozen=True, eq=False)
class TimedIndex(Checked):
    """By year, with NaN in gaps. Only the ratios among its `errors` count, as SPiCT's stdevfacI."""

    values: Floats
    errors: Floats
    timing: float = parameter("share of the year gone by", default=0.0, at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inputs(StateSpace):
    """`production.state_space` says what these mean. Arrays are by year, with NaN in gaps."""

    years: Ints
    reported: Floats
    overrun: Floats
    indices: Mapping[str, TimedIndex]
    steps: int = parameter("Euler steps a year", default=16, whole=True, at_least=1, at_most=64)
    priors: Mapping[str, Any] = field(default_factory=dict)
    stabilise: bool = True
    limits: Floats | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_type(self.stabilise, bool, "stabilise", "True or False")
        check_names(self.indices, _TAKEN)
        if not self.indices or (self.reported > 0).sum() < _FEWEST_CATCHES:
            raise InputError(f"SPiCT needs an index, and catches in {_FEWEST_CATCHES} years.")
        object.__setattr__(self, "priors", checked_priors(self.priors, list(self.indices)))
        for name in ("logF", "logFFmsy"):
            if (prior := self.priors.get(name)) and int(prior[-1]) in self.years[
                self.reported == 0
            ]:
                raise InputError(f"The prior {name} is for {int(prior[-1])}, which had no fishing.")
        self.fill_in_parameters()

    def __repr__(self) -> str:
        span, indices = f"{self.years[0]}-{self.years[-1]}", ", ".join(self.indices)
        return f"<SPiCT on the catches of {span} and {indices}, at {self.steps} steps a year>"

    def __str__(self) -> str:
        lines = [f"Note: {note}" for note in self.notes] + [f"Warning: {w}" for w in self.warnings]
        return "\n".join([repr(self), *lines])

    def new_equations(self) -> SPiCTEquations:
        indices = tuple(
            IndexRows.of(name, nearest_step(index.timing, self.steps), index.errors)
            for name, index in self.indices.items()
        )
        data: dict[str, Any] = {CATCH: self.reported * (1 + self.overrun)}
        data |= {name: index.values for name, index in self.indices.items()}
        return SPiCTEquations(self.years, self.steps, indices, self.priors, self.stabilise, data)

    def until(self, year: int) -> Self:
        """Without the later catches too, nor any prior or parameter that goes with later data."""
        kept = self.years <= year
        indices = {
            name: replace(index, values=index.values[kept], errors=index.errors[kept])
            for name, index in self.indices.items()
            if np.isfinite(index.values[kept]).any()
        }

        def still_needed(given: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: each
                for name, each in given.items()
                if name.partition("_")[2] in ("", *indices)
                and not (name in IN_A_YEAR and each and each[-1] > year + 1)
            }

        return replace(
            self,
            years=self.years[kept],
            reported=self.reported[kept],
            overrun=self.overrun[kept],
            limits=None if self.limits is None else self.limits[kept],
            indices=indices,
            priors=still_needed(self.priors),
            parameters=still_needed(self.parameters),
        )
