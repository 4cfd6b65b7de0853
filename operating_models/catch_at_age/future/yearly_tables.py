"""The kernel's tables for one projected year at a time, under a batch's `Future`.

M, weight and growth only scale tables that are already packed, which keeps them quick. Any other
change makes the year's `Population` again, and packs that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.kernels.lane_tools import pick
from mse.kernels.lanes import empty_packed, pack, unpack
from mse.simulation.model import Future
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.future import kernels, processes
from operating_models.catch_at_age.one_recruit import fbar_parts
from operating_models.catch_at_age.packing import Tables
from operating_models.catch_at_age.population import Population, Rates
from operating_models.catch_at_age.stepping import Stepper

_ONLY_SCALED = {"natural_mortality", "weight", "growth", "catchability"}
_BY_WEIGHT = ("weight", "spawning", "counted", "discarded", "sampled")
_NEVER_CHANGED = ("f_before_spawning", "recruit_shares", "moves", "curve")


class YearlyTables:
    """`move_to` gives the `stepper` a year's tables, from the stock at the start of that year.

    Attributes:
        population: the year's, with the batch's lanes, if it was made again.
        f_weights: (seasons, fleets, lanes) likewise, if selectivity changes.
    """

    def __init__(self, model: Any, stepper: Stepper, future: Future) -> None:
        self.model, self.stepper, self.future = model, stepper, future
        self.draws, self.shape, self.usual = stepper.lanes, stepper.shape, stepper.tables
        self.layout = stepper.prepared.population.layout
        self.population: Population | None = None
        self.f_weights: Floats | None = None
        self.step = -1
        self._only_scales = set(future.multipliers) <= _ONLY_SCALED
        self._only_scales &= not (future.past_years or future.feedbacks)
        self._heavier: Any = None  # packed, by cell
        self.gained: list[Floats] = []
        if "growth" in future.multipliers:
            # Last year's gains are kept beside this year's and the next's, so a year can be undone.
            cells = self.shape.groups * self.shape.ages
            self._heavier, *self.gained = (empty_packed(len(self.draws), cells) for _ in range(4))
            self.gained[0][:] = 0
        self._scaled: dict[str, tuple[Floats, Flags]] = {}

    def move_to(self, step: int, numbers_at_age: Callable[[], Floats]) -> None:
        if step == self.step:
            return
        self.step, self.stepper.tables = step, self.usual
        factors = {name: rows[step] for name, rows in self.future.multipliers.items()}
        if "growth" in factors:
            self._grow(step, factors["growth"])
        if self._only_scales:
            self.stepper.tables = self._scaled_tables(step, factors)
            return
        if self._heavier is not None:
            heavier = unpack(self._heavier, len(self.draws))
            heavier = heavier.reshape(self.shape.groups, self.shape.ages, -1)
            factors["weight"] = heavier * factors.get("weight", 1.0)
        year = self._resampled(step)
        if feedback := self.future.feedbacks.get("natural_mortality"):
            rates = feedback.mortality(numbers_at_age(), self.model)
            cells = (*year.natural_mortality.shape[:-1], len(self.draws))
            year = replace(year, natural_mortality=np.broadcast_to(rates, cells))
        self.population = processes.multiplied(year, factors)
        if "selectivity" in {*factors, *self.future.past_years}:
            self.f_weights = self._f_weights(self.population.selectivity, year.selectivity)
        self.stepper.tables = self._packed(self.population)

    @property
    def stretch(self) -> Floats | None:
        """(cells, lanes) the year's lengths over their usual values, if growth changes."""
        return None if self._heavier is None else np.cbrt(unpack(self._heavier, len(self.draws)))

    def _grow(self, step: int, multiplier: Floats) -> None:
        """The year's own growth is felt in the next, so it is only put by."""
        state, gained = self.stepper.state, self.gained
        now, then = gained[step % len(gained)], gained[(step + 1) % len(gained)]
        rows = np.array(multiplier, float, ndmin=2)
        kernels.grow(state, self.shape, self._sizes, step, rows, now, then, self._heavier)

    @cached_property
    def _sizes(self) -> Floats:
        return pack(processes.sizes_at_age(self.stepper.prepared.population), self.draws)

    def _scaled_tables(self, step: int, factors: dict[str, Floats]) -> Tables:
        tables = self.usual._asdict()

        def scale(names: Iterable[str], by: Floats) -> None:
            for name in names:
                if tables[name].shape[1]:
                    out, applies = self._room_for(name)
                    kernels.scale(tables[name], step, by, applies, out)
                    tables[name] = out

        if self._heavier is not None:
            scale(_BY_WEIGHT, self._heavier)
        if "weight" in factors:
            scale(_BY_WEIGHT, np.array(factors["weight"], float, ndmin=2))
        if "natural_mortality" in factors:
            scale(["mortality"], np.array(factors["natural_mortality"], float, ndmin=2))
            if (before := self._m_before_spawning) is not None:
                spared = before[min(step, len(before) - 1)] * (1 - factors["natural_mortality"])
                scale(["spawning"], np.exp(spared.reshape(-1, spared.shape[-1]), order="C"))
        return Tables(**tables)

    def _room_for(self, name: str) -> tuple[Floats, Flags]:
        """A packed table for one year, and which of its runs of cells are to be scaled."""
        if name not in self._scaled:
            prepared = self.stepper.prepared
            plain: Any = prepared.tables[Tables._fields.index(name)]
            rows = plain[0, ..., 0].size
            applies = np.ones(rows // (self.shape.groups * self.shape.ages), bool)
            if name == "sampled":
                applies[:] = [each.by_weight for each in prepared.population.samplers.values()]
            self._scaled[name] = empty_packed(len(self.draws), rows), applies
        return self._scaled[name]

    @cached_property
    def _m_before_spawning(self) -> Floats | None:
        """(years, groups, ages, lanes) over the part of its season that comes before spawning."""
        if not self.stepper.prepared.population.m_before_spawning.any():
            return None
        population, season = self._of_draws, self.layout.spawning_season
        rates = population.natural_mortality[:, season] * self.layout.season_lengths[season]
        return population.m_before_spawning[:, None] * rates

    @cached_property
    def _of_draws(self) -> Population:
        return replace(self.stepper.prepared.population, movement=None).of_lanes(self.draws)

    def _resampled(self, step: int) -> Population:
        usual = self._of_draws.in_year(step)
        if not self.future.past_years:
            return usual
        picks = {
            name: partial(_of_years, years[step] - self.model.years[0], self.draws)
            for name, years in self.future.past_years.items()
        }
        year = processes.resampled(usual, self.model.fitted_years, picks)
        if "selectivity" not in picks or self.layout.f_basis != "mean":
            return year
        # The TAC's fleets keep the Fbar that their usual effort gives.
        effort = pick(self.model.future.relative_f, self.draws)
        before, after = (
            row_total(row_total(effort * self._f_weights(each.selectivity, each.selectivity)))
            for each in (usual, year)
        )
        is_outside = self.layout.among_fleets(self.model.future.uncounted)
        factors = np.where(is_outside | (after == 0), 1, ratio(before, after))
        return processes.with_selectivity_scaled(year, factors)

    def _f_weights(self, selectivity: Floats, unmultiplied: Floats) -> Floats:
        """As `one_recruit.f_weights`, but added up in the same order in any batch."""
        lengths = np.array(self.layout.season_lengths)[:, None, None]
        if self.layout.f_basis == "fully_selected":
            new, old = (processes.peak(each)[0, :, :, 0, 0] for each in (selectivity, unmultiplied))
            return lengths * np.where(old > 0, ratio(new, old), 1)
        ages = slice(self.shape.first_f_age, self.shape.last_f_age + 1)
        parts = selectivity[0, ..., ages, :] * self._fbar_parts
        return lengths * row_total(row_total(np.moveaxis(parts, (2, 3), (0, 1))))

    @cached_property
    def _fbar_parts(self) -> Floats:
        return pick(fbar_parts(self.stepper.prepared.population), self.draws)

    def _packed(self, year: Population) -> Tables:
        plain = packing.plain_tables(Rates(year), self.shape, self.f_weights)
        lanes = np.arange(len(self.draws))
        tables = zip(Tables._fields, plain, strict=True)
        return self.usual._replace(
            **{n: pack(t, lanes) for n, t in tables if t is not None and n not in _NEVER_CHANGED}
        )


def _of_years(rows: Ints, draws: Ints, table: Floats) -> Floats:
    """Each replicate's year, in its own draw. A table's last year stands for any later ones."""
    chosen = table[np.minimum(rows, len(table) - 1), ..., draws * (table.shape[-1] > 1)]
    return np.ascontiguousarray(np.moveaxis(chosen, 0, -1))[None]
