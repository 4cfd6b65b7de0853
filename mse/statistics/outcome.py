"""What a statistic sees: the true course of one rule on one model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, Ints, read_only
from mse.statistics.regional import InRegion

DYNAMIC_B0 = "dynamic_b0"
"""The series of biomass had nobody ever fished. Statistics take it as a reference level too."""


@dataclass(frozen=True)
class Hindcast:
    """The part of a model's `Past` that results keep. Series are (years, draws)."""

    years: Ints
    series: Mapping[str, Floats]
    references: Mapping[str, Floats]

    @cached_property
    def draws(self) -> int:
        return self.series["biomass"].shape[1]


@dataclass(frozen=True)
class Outcome:
    """`outcome["catch"]` is any column of the trajectories, shaped (replicates, years).

    Attributes:
        years: the years in the statistic's window.
        regions: the names that `in_region` takes.
    """

    years: Ints
    _projected: Mapping[str, Floats]
    _hindcast: Hindcast
    _draws: Ints
    _agreed_years: int = 0
    regions: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        if str(name).startswith("dynamic_") and DYNAMIC_B0 not in self._projected:
            raise InputError("Dynamic B0 was not kept. Run again with Scenario(dynamic_b0=True).")
        first = self.years[0] - self._hindcast.years[-1] - 1
        rows = look_up("series", name, self._projected)[first : first + len(self.years)]
        return read_only(rows.T)

    @property
    def names(self) -> list[str]:
        """Of every series."""
        return list(self._projected)

    def in_year(self, name: str, year: int) -> Floats:
        """(replicates,) a series in one year, projected or past, inside the window or not."""
        past_years, projected = self._hindcast.years, look_up("series", name, self._projected)
        if not past_years[0] <= year <= past_years[-1] + len(projected):
            raise InputError(f"The year {year} is outside the model's history and projection.")
        if year > past_years[-1]:
            return read_only(projected[year - past_years[-1] - 1])
        past = look_up("past series", name, self._hindcast.series)
        return past[year - past_years[0], self._draws]

    def changes(self, name: str) -> tuple[Floats, Floats]:
        """Each year's value in the window and the year before's, both (replicates, years)."""
        now = self[name]
        return now, np.vstack([self.in_year(name, self.years[0] - 1), now.T[:-1]]).T

    def reference(self, name: str, series: str = "biomass") -> Floats:
        """(replicates,) a level of biomass.

        "unfished", "current" (the last fitted year), "minimum" (the lowest fitted year), or one
        of the model's own, such as "reference". Another `series` has a current and a minimum.
        """
        if series != "biomass":
            past = look_up("past series", series, self._hindcast.series)[:, self._draws]
            return look_up("level", name, {"current": past[-1], "minimum": past.min(axis=0)})
        return look_up("reference level", name, self._hindcast.references)[self._draws]

    def level(self, name: str, series: str = "biomass") -> Floats:
        """A `reference` as (replicates, 1), or "dynamic_b0" as (replicates, years)."""
        return self[name] if name == DYNAMIC_B0 else self.reference(name, series)[:, None]

    def has_reference(self, name: str) -> bool:
        return name in self._hindcast.references

    def in_region(self, region: str) -> Self:
        """One region's series and levels, under their plain names."""
        look_up("region", region, dict.fromkeys(self.regions))
        past = self._hindcast
        own = Hindcast(past.years, InRegion(past.series, region), InRegion(past.references, region))
        projected = InRegion(self._projected, region)
        return replace(self, _projected=projected, _hindcast=own, regions=())

    def under_rule(self) -> Self:
        """Without the years whose TACs were agreed beforehand, unless that leaves none."""
        if not self._agreed_years:
            return self
        ruled = self.years[self.years > self._hindcast.years[-1] + self._agreed_years]
        return replace(self, years=ruled) if len(ruled) else self

    def during(self, first: int | None, last: int | None) -> Self:
        if first is None and last is None:
            return self
        first = self.years[0] if first is None else first
        last = self.years[-1] if last is None else last
        if not self.years[0] <= first <= last <= self.years[-1]:
            raise InputError(
                f"The years {first}-{last} are not within the projection, "
                f"{self.years[0]}-{self.years[-1]}. Project more years, or change the window."
            )
        return replace(self, years=np.arange(first, last + 1))
