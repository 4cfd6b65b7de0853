"""The biology of a lobster stock and the rules of its fishery. Sizes are tail widths in mm.

Defaults are the fixed values of Kim et al. (2004), Table 8. Any `Value` may be an `Estimate`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.parameters import Checked, Value, check_number, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.growth import Growth, SizeBins
from operating_models.lobster.continuous_growth import ContinuousGrowth, GrowthPeriods

SEASONS = ("AW", "SS")
"""Autumn-winter is April to September, and spring-summer October to March."""


def _check_seasons(label: str, seasons: tuple[str, ...]) -> None:
    if not set(seasons) <= set(SEASONS):
        raise InputError(f"{label} must be a tuple of 'AW' and 'SS', not {seasons!r}.")


@with_aliases(weight_scale_kg="weight_scale")
@dataclass(frozen=True)
class Sex(Checked):
    """Growth and weight (Eq 4) of one sex.

    With a `Growth`, it moults at the end of each of `moults_after`. Otherwise `growth` is a
    `ContinuousGrowth`, or a dict of them by any name, each with its `period`.
    """

    growth: Growth | ContinuousGrowth | Mapping[str, ContinuousGrowth]
    weight_scale: Value = parameter("a in kg = a x size ^ b", above=0)
    weight_power: Value = parameter("b in kg = a x size ^ b", above=0, at_most=5)
    moults_after: tuple[str, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.growth, Growth):
            if self.moults_after is None:
                raise InputError("With a Growth, Sex needs moults_after, such as ('AW', 'SS').")
            _check_seasons("Sex.moults_after", self.moults_after)
            return
        curves = list(self.growth.values()) if isinstance(self.growth, Mapping) else [self.growth]
        if not curves or not all(isinstance(each, ContinuousGrowth) for each in curves):
            raise InputError("Sex.growth is a Growth, a ContinuousGrowth or a dict of the latter.")
        if self.moults_after is not None:
            raise InputError("Continuous growth happens in every step, so leave out moults_after.")
        GrowthPeriods(self.growth)  # checks the periods


@dataclass(frozen=True)
class Selectivity(Checked):
    """Two half-normal limbs about the size of full selection (Eq 2). Each limb falls to a half
    at its width from that size."""

    male_full: Value = parameter("size of full selection, eta, mm", above=0)
    female_full: Value = parameter("size of full selection, eta, mm", above=0)
    male_left: Value = parameter("width of the left limb, v, mm", above=0)
    female_left: Value = parameter("width of the left limb, v, mm", above=0)
    male_right: Value = parameter("width of the right limb, w, mm", default=200.0, above=0)
    female_right: Value = parameter("width of the right limb, w, mm", default=200.0, above=0)
    mixing: Value = parameter("sharpness of the join, lambda, per mm", default=5.0, above=0)


def _relative(whose: str, default: float | None = 1.0) -> Any:
    return parameter(f"relative vulnerability of {whose}", default=default, at_least=0, at_most=1)


@dataclass(frozen=True)
class Vulnerability(Checked):
    """Relative vulnerability by class and season, r. Keep at least one of them at 1."""

    male_aw: Value = _relative("males in AW")
    male_ss: Value = _relative("males in SS")
    immature_aw: Value = _relative("immature females in AW")
    immature_ss: Value = _relative("immature females in SS")
    mature_aw: Value = _relative("mature females in AW")
    mature_ss: Value = _relative("mature females in SS; None is as immature_ss", default=None)


@dataclass(frozen=True)
class SizeLimit(Checked):
    """A bin is legal if its centre is above the limit (Eq 5)."""

    male: float = parameter("mm", at_least=0)
    female: float = parameter("mm", at_least=0)
    male_ss: float | None = parameter("mm, if it differs in SS", default=None, at_least=0)
    female_ss: float | None = parameter("mm, if it differs in SS", default=None, at_least=0)

    def by_season(self) -> tuple[float, float, float, float]:
        male_ss = self.male if self.male_ss is None else self.male_ss
        female_ss = self.female if self.female_ss is None else self.female_ss
        return self.male, self.female, male_ss, female_ss


@dataclass(frozen=True, kw_only=True)
class StockParameters(Checked):
    """The fields of `Stock`, which says what they mean."""

    natural_mortality: Value = parameter("M, per year", above=0, at_most=5)
    male: Sex
    female: Sex
    maturity_size: Value = parameter("size at which half mature in a season, m50, mm", above=0)
    maturity_width: Value = parameter("further size to 95%, m95-50, mm", above=0)
    selectivity: Mapping[int, Selectivity] = field(metadata={"years": True})
    size_limits: Mapping[int, SizeLimit] = field(metadata={"years": True})
    vulnerability: Vulnerability = field(default_factory=Vulnerability)
    bins: SizeBins = SizeBins(first_edge=30, width=2, count=31)
    recruit_size: Value = parameter("mean size of recruits, phi, mm", default=32.0, above=0)
    recruit_size_sd: Value = parameter("sd of recruits' size, gamma, mm", default=2.0, above=0)
    fecundity_power: Value = parameter("b in eggs = a x size ^ b", default=2.91, at_least=0)
    berried_in: tuple[str, ...] = ("AW",)
    handling_mortality: Value = parameter(
        "share of returned lobsters that die", default=0.1, at_least=0, at_most=1
    )
    max_exploitation: float = parameter(
        "largest share of legal biomass caught in a step, Umax", default=0.9, above=0, below=1
    )
    initial_exploitation: Value = parameter(
        "rate on legal lobsters in each season before the first", default=0.0, at_least=0, below=1
    )
    instantaneous: bool = False
    seasons_from: int | None = parameter(
        "first year with two steps; earlier years have one", default=None, whole=True, years=True
    )
    todays_regulations: bool = False

    @property
    def grows_continuously(self) -> bool:
        return not isinstance(self.male.growth, Growth)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_seasons("Stock.berried_in", self.berried_in)
        if self.grows_continuously == isinstance(self.female.growth, Growth):
            raise InputError("Both sexes must moult, or both must grow continuously.")
        if self.seasons_from is not None and not self.grows_continuously:
            raise InputError("Moults need seasons, so Stock.seasons_from needs ContinuousGrowth.")
        if isinstance(self.size_limits, Mapping):  # a plain number holds for both sexes
            plain = {y: SizeLimit(mm, mm) for y, mm in self.size_limits.items() if np.isscalar(mm)}
            object.__setattr__(self, "size_limits", {**self.size_limits, **plain})
        for label, kind in (("selectivity", Selectivity), ("size_limits", SizeLimit)):
            by_year = getattr(self, label)
            is_dict = isinstance(by_year, Mapping) and by_year
            if not (is_dict and all(isinstance(each, kind) for each in by_year.values())):
                raise InputError(f"Stock.{label} must be a dict of {kind.__name__} by first year.")
            for year in by_year:
                check_number(f"A year in Stock.{label}", year, whole=True)
        if any(
            min(limit.by_season()[:2]) >= self.bins.centres[-1]
            for limit in self.size_limits.values()
        ):
            raise InputError("Stock.size_limits has a size limit above every size bin.")
