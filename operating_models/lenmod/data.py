"""LenMod's data: landings and catch rates by step, and length samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError
from mse.support.arrays import Floats, Ints, ratio
from mse.support.parameters import Checked, parameter
from operating_models.lenmod.parameters import STEPS
from operating_models.size_samples import read_size_samples

CLASSES = ("male", "female", "spawner")
OBSERVED = ("cpue", "catch_number", "spawners")


def _steps(table: Table) -> Ints:
    steps = table.whole_numbers("step")
    table.require((steps >= 1) & (steps <= STEPS), "step", f"is not a step from 1 to {STEPS}")
    return steps


@dataclass(frozen=True, eq=False)
class Landings:
    """(year, step) arrays. Masses are tonnes; the last three are NaN where not observed."""

    years: Ints
    limits: Floats  # by year
    effort: Floats  # by year
    commercial: Floats
    recreational: Floats
    dead: Floats  # commercial discards
    cpue: Floats  # kg per unit of effort
    catch_number: Floats
    spawners: Floats  # number returned

    @classmethod
    def read(
        cls, source: Source, *, unit: str | None = None, step_shares: Sequence[float] | None = None
    ) -> Landings:
        """From a table with `year`, `step` and `catch`. A step without a row had no fishing.

        Optional columns are `recreational`, `dead`, `tac`, `effort`, `cpue`, `catch_number` and
        `spawners`.
        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. A table without
        `step` has yearly masses, which `step_shares` divides among the eight steps.
        """
        table = Table.read(source)
        table.refuse_repeats("year", "step")
        table.refuse_gaps()
        given = table.whole_numbers("year")
        years, rows = np.arange(given[0], given[-1] + 1), given - given[0]
        observed = {name: np.full((len(years), STEPS), np.nan) for name in OBSERVED}
        if "step" in table:
            shares = np.eye(STEPS)[_steps(table) - 1]
            for name in (name for name in OBSERVED if name in table):
                observed[name][rows, _steps(table) - 1] = table.numbers(name, gaps=True)
            if "cpue" in table:
                table.numbers("cpue", gaps=True, positive=True)
        else:
            shares = np.array(() if step_shares is None else step_shares, float)
            if shares.shape != (STEPS,) or shares.min() < 0 or not np.isclose(shares.sum(), 1):
                raise InputError(
                    f"{table.name} is yearly, so it needs {STEPS} step_shares summing to 1."
                )
        masses = np.zeros((3, len(years), STEPS))
        for mass, name in zip(masses, ("catch", "recreational", "dead"), strict=True):
            if name == "catch" or table.mass_column(name):
                np.add.at(mass, rows, table.tonnes(name, unit)[:, None] * shares)
        limits = np.full(len(years), np.nan)
        if table.mass_column("tac"):
            np.fmax.at(limits, rows, table.tonnes("tac", unit, gaps=True))
        effort = np.full(len(years), np.nan)
        if "effort" in table:
            effort = np.bincount(rows, table.numbers("effort", gaps=True))
        if not masses[0].any():
            raise InputError(f"{table.name} has no catch.")
        return cls(years, limits, effort, masses[0], masses[1], masses[2], **observed)

    @property
    def shares(self) -> Floats:
        """Of each year's commercial catch by step; for a closed year, of all years'."""
        totals = self.commercial.sum(axis=1, keepdims=True)
        usual = self.commercial.sum(axis=0) / totals.sum()
        return np.where(totals > 0, ratio(self.commercial, totals), usual)

    def until(self, year: int) -> Landings:
        later = (self.years > year)[:, None]
        return replace(self, **{n: np.where(later, np.nan, getattr(self, n)) for n in OBSERVED})


@dataclass(frozen=True, eq=False)
class LengthSamples(Checked):
    """Numbers measured in pots, undersized ones too, as (sample, class, bin)."""

    years: Ints
    steps: Ints
    sizes: Floats
    counts: Floats
    weight: float = parameter("down-weighting, omega", default=0.0125, above=0)

    @classmethod
    def read(cls, source: Source, *, weight: float = 0.0125) -> LengthSamples:
        """From a table with `year`, `step`, `sex` (male, female or spawner), and a count under
        the centre of each of the males' bins."""
        sizes, counts, firsts = read_size_samples(Table.read(source), CLASSES, ("year", "step"))
        return cls(firsts.whole_numbers("year"), _steps(firsts), sizes, counts, weight)

    def until(self, year: int) -> LengthSamples | None:
        keep = self.years <= year
        kept = {name: getattr(self, name)[keep] for name in ("years", "steps", "counts")}
        return replace(self, **kept) if keep.any() else None
