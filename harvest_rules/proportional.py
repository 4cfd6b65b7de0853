"""Rules whose limit depends on the level of one index, and not on the last limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import IndexRule
from mse import History, InputError, check_number, parameter


@dataclass(frozen=True)
class CPUEMultiplier(IndexRule):
    """The limit is a multiple of CPUE."""

    multiplier: float = parameter("tonnes per unit of the index", at_least=0)

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        return self.multiplier * level

    def in_words(self) -> str:
        level = say.latest(self.index, self.average_of)
        words = f"The TAC is {say.tonnes(self.multiplier)} times {level}."
        return say.paragraph(words, say.details(self))


@dataclass(frozen=True)
class ExploitationRate(IndexRule):
    """A constant share of biomass, which is taken to be the index over `catchability`."""

    rate: float = parameter("share of biomass", at_least=0, at_most=1)
    catchability: float = parameter("index units per tonne", default=1.0, above=0)

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        return self.rate * level / self.catchability

    def in_words(self) -> str:
        return say.paragraph(
            f"The TAC is {say.percent(self.rate)} of the biomass, which in tonnes is taken to be "
            f"{_as_biomass(self)}.",
            say.details(self),
        )


@dataclass(frozen=True)
class HockeyStick(IndexRule):
    """A share of biomass that falls in a line, from `rate` at `full_at` to zero at `closing`."""

    rate: float = parameter("share of biomass when healthy", at_least=0, at_most=1)
    closing: float = parameter("index at which fishing stops", at_least=0)
    full_at: float = parameter("index from which the full rate applies", above=0)
    catchability: float = parameter("index units per tonne", default=1.0, above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.closing >= self.full_at:
            raise InputError("HockeyStick.closing must be below HockeyStick.full_at.")

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        ramp = np.clip((level - self.closing) / (self.full_at - self.closing), 0, 1)
        return self.rate * ramp * level / self.catchability

    def in_words(self) -> str:
        return say.paragraph(
            f"The TAC is a share of the biomass, which in tonnes is taken to be {_as_biomass(self)}"
            f". The share is {say.percent(self.rate)} at an index of {say.number(self.full_at)} or "
            f"more, and falls in a line to zero at {say.number(self.closing)}.",
            say.details(self),
        )


@dataclass(frozen=True)
class CPUEBands(IndexRule):
    """A table of {lowest CPUE of a band: limit}. Below the lowest band the fishery closes."""

    bands: Mapping[float, float] = parameter("limit in each band, tonnes", at_least=0)

    def __post_init__(self) -> None:
        if not isinstance(self.bands, Mapping) or not self.bands:
            raise InputError("CPUEBands takes a dict such as {0.5: 150, 0.8: 250}.")
        for edge in self.bands:
            check_number("The lower edge of a band", edge, at_least=0)
        super().__post_init__()

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        edges = sorted(self.bands)
        limits = np.array([0.0, *(self.bands[edge] for edge in edges)])
        return np.where(np.isnan(level), np.nan, limits[np.searchsorted(edges, level, "right")])

    def in_words(self) -> str:
        edges = sorted(self.bands)
        bands = [f"{say.tonnes(self.bands[edge])} from {say.number(edge)}" for edge in edges]
        closed = [f"zero below {say.number(edges[0])}"] if edges[0] else []
        level = say.latest(self.index, self.average_of)
        words = f"The TAC is set by {level}: {say.listed(closed + bands)}."
        return say.paragraph(words, say.details(self))


def _as_biomass(rule: ExploitationRate | HockeyStick) -> str:
    level = say.latest(rule.index, rule.average_of)
    return level if rule.catchability == 1 else f"{level}, over {say.number(rule.catchability)}"
