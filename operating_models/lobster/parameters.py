"""The biology of a lobster stock and the rules of its fishery. Sizes are tail widths in mm.

Defaults are the fixed values of Kim et al. (2004), Table 8. Any `Value` may be an `Estimate`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mse.errors import InputError
from mse.parameters import Checked, Value, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.growth import Growth
from operating_models.lobster.continuous_growth import ContinuousGrowth, GrowthPeriods

SEASONS = ("AW", "SS")
"""Autumn-winter is April to September, and spring-summer October to March."""


def check_seasons(label: str, seasons: tuple[str, ...]) -> None:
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
            check_seasons("Sex.moults_after", self.moults_after)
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
