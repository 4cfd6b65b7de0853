"""A stock and its fleets as tables. Assessments and imports all come down to these.

Every table's first axis is years and its last is lanes. Either has length 1 where all share a
value, and a projection that outlasts the years keeps the last. A group is a kind of fish with
tables of its own: a sex, or a sex born in one season. Numbers may be in any unit that gives tonnes
when multiplied by the weights.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.lane_tools import pick
from mse.parameters.aliases import with_aliases
from mse.parameters.changes import Path, replace_at, walk
from operating_models.common.biology.stock_recruit import Curve

FBasis = Literal["mean", "fully_selected", "biomass", "numbers", "weighted_mean"]
"""What a year's F is: the mean over `f_ages`, which is Fbar; the sum of the fleets' F at a
selectivity of 1; all the fish killed over those of `f_ages` at the start of the year, by weight or
in numbers; or the mean over `f_ages` weighted by their numbers."""
_PRINTING_ERROR = 3e-5  # in a product of a few numbers that have six digits each

HIGHEST_M = 5  # a year. More than this is a percentage or a mistake


@dataclass(frozen=True)
class Settlement:
    """A group's recruits arrive at the start of `season`. Both it and `age_row` count from 0.

    Attributes:
        next_year: they arrive in the year after the one whose recruits they are counted as.
    """

    season: int = 0
    age_row: int = 0
    next_year: bool = False


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is the same in every year and draw. Seasons and areas count from 0.

    Attributes:
        fleets: each fleet's area, by name.
        f_ages: the first and last of the ages that F is measured over, by `f_basis`.
        settlements: one for each group.
        recruitment_lag: a year's recruits come from the SSB of this many years before.
        plus_group: the oldest age keeps its survivors.
        max_f: the highest yearly rate at which a fleet can fish, at a selectivity of 1.
        limit_counts_discards: catch, TACs and MSY include dead discards, or else are landings.
    """

    youngest: int
    oldest: int
    fleets: Mapping[str, int]
    f_ages: tuple[int, int]
    season_lengths: tuple[float, ...] = (1.0,)
    areas: int = 1
    settlements: tuple[Settlement, ...] = (Settlement(),)
    spawning_season: int = 0
    recruitment_lag: int = 0
    plus_group: bool = True
    max_f: float = 3.0
    limit_counts_discards: bool = True
    f_basis: FBasis = "mean"
    area_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.youngest <= self.f_ages[0] <= self.f_ages[1] <= self.oldest:
            within = f"a first and last age within {self.youngest}-{self.oldest}"
            raise InputError(f"f_ages must be {within}, not {self.f_ages}.")
        for area in self.fleets.values():
            self.require_within(self.spawning_season, area)
        for settlement in self.settlements:
            self.require_within(settlement.season, 0)
            if not 0 <= settlement.age_row < self.oldest - self.youngest:
                raise InputError("Recruits must arrive younger than the oldest age.")
            waits = self.recruitment_lag or settlement.next_year
            if settlement.season < self.spawning_season and not waits:
                raise InputError("Recruits cannot arrive in a season before they are spawned.")

    def require_within(self, season: int, area: int) -> None:
        for kind, position, count in (("season", season, self.seasons), ("area", area, self.areas)):
            if not 0 <= position < count:
                raise InputError(f"There is no {kind} {position + 1}: the stock has {count}.")

    @property
    def ages(self) -> Ints:
        return np.arange(self.youngest, self.oldest + 1)

    @property
    def seasons(self) -> int:
        return len(self.season_lengths)

    @property
    def groups(self) -> int:
        return len(self.settlements)

    @property
    def named_areas(self) -> tuple[str, ...]:
        """Those with series of their own: none if the stock has only one."""
        numbered = tuple(f"area{number}" for number in range(1, self.areas + 1))
        return () if self.areas == 1 else self.area_names or numbered

    @property
    def f_is_linear(self) -> bool:
        """Whether the year's F is a weighted sum of the fleets' own."""
        return self.f_basis in ("mean", "fully_selected")

    def among_fleets(self, names: Collection[str]) -> Flags:
        """(fleets, 1)"""
        return np.array([[name in names] for name in self.fleets])


@dataclass(frozen=True, eq=False)
class Sampler:
    """What a survey measures: the sum of numbers times `weights`, (years, groups, ages, lanes).

    Attributes:
        timing: the share of the season gone by. None takes the season's mean, as CPUE does.
        area: None covers them all.
        by_weight: it weighs its fish, and does not count them. None if that is not known.
        fleet: whose catch rate it is.
    """

    weights: Floats
    season: int = 0
    timing: float | None = 0.0
    area: int | None = None
    by_weight: bool | None = None
    fleet: str | None = None


@with_aliases(unfished_spawners="unfished_ssb")
@dataclass(frozen=True, kw_only=True, eq=False)
class Population:
    """Shapes are given without the years before them and the lanes after.

    Attributes:
        natural_mortality: (seasons, groups, ages) as a yearly rate.
        weight: (groups, ages) at the start of the year, for total biomass.
        spawning_output: (groups, ages) maturity times weight or eggs; zero for males.
        share_mature, output_if_mature: its two factors, where they are known.
        m_before_spawning: (ages,) the share of the spawning season's M that comes first.
        f_before_spawning: (ages,) likewise for F.
        recruit_shares: (areas, groups) fish at the start of their first season, per recruit.
        selectivity: (seasons, fleets, groups, ages) the yearly rate of death at an F of 1, so
            without the discards that survive.
        landed_weight: as `selectivity`; the weight landed for each fish killed.
        discarded_weight: as `selectivity`; the weight of dead discards for each fish killed.
        movement: (seasons, groups, from area, to area, ages) shares that move at the season's
            end, after any birthday. The diagonal is not read: the rest stay.
        unfished_recruits, unfished_ssb: (lanes,), with no years. They scale `curve`.
    """

    layout: Layout
    natural_mortality: Floats
    weight: Floats
    spawning_output: Floats
    share_mature: Floats | None = None
    output_if_mature: Floats | None = None
    m_before_spawning: Floats
    f_before_spawning: Floats
    recruit_shares: Floats = field(default_factory=lambda: np.ones((1, 1, 1, 1)))
    selectivity: Floats
    landed_weight: Floats
    discarded_weight: Floats | None = None
    movement: Floats | None = None
    samplers: Mapping[str, Sampler] = field(default_factory=dict)
    curve: Curve
    unfished_recruits: Floats = field(default_factory=lambda: np.ones(1))
    unfished_ssb: Floats = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        """The kernel trusts these shapes, so a wrong one must never reach it."""
        layout = self.layout
        cells = (layout.groups, len(layout.ages))
        by_fleet = (layout.seasons, len(layout.fleets), *cells)
        expected = {
            "natural_mortality": (layout.seasons, *cells),
            **dict.fromkeys(("weight", "spawning_output"), cells),
            **dict.fromkeys(("m_before_spawning", "f_before_spawning"), cells[1:]),
            "recruit_shares": (layout.areas, layout.groups),
            **dict.fromkeys(("selectivity", "landed_weight", "discarded_weight"), by_fleet),
            "movement": (layout.seasons, cells[0], layout.areas, layout.areas, cells[1]),
        }
        tables = [(name, getattr(self, name), shape) for name, shape in expected.items()]
        tables += [(name, sampler.weights, cells) for name, sampler in self.samplers.items()]
        for name, table, shape in tables:
            if table is not None and table.shape[1:-1] != shape:
                raise InputError(f"The table {name!r} has shape {table.shape[1:-1]}, not {shape}.")
        for sampler in self.samplers.values():
            layout.require_within(sampler.season, sampler.area or 0)

    @property
    def lanes(self) -> int:
        return max(node.shape[-1] for node in self._arrays().values())

    def expected_recruits(self, ssb: Floats) -> Floats:
        return self.unfished_recruits * self.curve(ssb / self.unfished_ssb)

    def with_curve(self, curve: Curve, recruits: Floats, ssb: Floats) -> Self:
        """`recruits` and `ssb` are the unfished stock's."""
        return replace(self, curve=curve, unfished_recruits=recruits, unfished_ssb=ssb)

    def during(self, rows: slice) -> Population:
        """The tables of some of the years."""
        return replace_at(self, {p: a[rows] for p, a in self._yearly().items()}, check=False)

    def in_year(self, row: int) -> Population:
        """One year's tables. The last stands for all later years."""
        rows = {p: a[min(row, len(a) - 1), None] for p, a in self._yearly().items()}
        return replace_at(self, rows, check=False)

    def averaged(self, rows: slice) -> Population:
        """One year's tables: the mean of those in `rows`, such as slice(-3, None)."""
        means = {p: a[rows].mean(axis=0, keepdims=True) for p, a in self._yearly().items()}
        return replace_at(self, means, check=False)

    def compacted(self) -> Population:
        """Without the last years, once nothing changes. A table that never does keeps one row."""
        tables, settled_by = self._yearly(), {}
        for path, table in tables.items():
            differs = abs(table - table[-1]) > _PRINTING_ERROR * abs(table[-1])
            changing = np.flatnonzero(differs.reshape(len(table), -1).any(axis=1))
            settled_by[path] = changing[-1] + 2 if len(changing) else 1
        years = max(settled_by.values(), default=1)
        kept = {p: a[: years if settled_by[p] > 1 else 1].copy() for p, a in tables.items()}
        return replace_at(self, kept, check=False)

    def with_layout(self, **changes: Any) -> Self:
        return replace(self, layout=replace(self.layout, **changes))

    def of_lanes(self, lanes: Ints) -> Population:
        return replace_at(self, {p: pick(a, lanes) for p, a in self._arrays().items()}, check=False)

    def _arrays(self) -> dict[Path, Floats]:
        return {path: node for path, node in walk(self) if isinstance(node, np.ndarray)}

    def _yearly(self) -> dict[Path, Floats]:
        return {path: a for path, a in self._arrays().items() if a.ndim > 1 and len(a) > 1}


@with_aliases(spawners="ssb")
@dataclass(frozen=True, eq=False)
class State:
    """A stock at the start of a year, before that year's recruits arrive.

    Attributes:
        numbers: (areas, groups, ages, lanes). The youngest age is not read.
        ssb: (years, lanes) for as many years as the recruitment lag, the newest last.
        last_recruits: (lanes,) last year's, for groups that settle in the next year.
    """

    numbers: Floats
    ssb: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    last_recruits: Floats = field(default_factory=lambda: np.zeros(1))


class Rates:
    """A population's tables, with the same axes, as rates for a whole season and not a year.

    Attributes:
        counted: the weight counted against the TAC, at an F of 1, per fish there all season.
        discarded: likewise, the weight of dead discards.
        spawning: the output of a fish alive at the start of the spawning season, without fishing.
        moves: as `Population.movement`, with nothing on the diagonal.
    """

    def __init__(self, population: Population) -> None:
        self.population, self.layout = population, population.layout
        self.fleet_areas = list(self.layout.fleets.values())
        lengths = np.array(self.layout.season_lengths)[:, None, None, None]
        self.mortality = population.natural_mortality * lengths
        self.selectivity = population.selectivity * lengths[..., None]
        in_season = self.mortality[:, self.layout.spawning_season]
        before = population.m_before_spawning[:, None] * in_season
        self.spawning = population.spawning_output * np.exp(-before)
        shares_before = population.f_before_spawning, population.m_before_spawning
        self.spawns_first = not any(shares.any() for shares in shares_before)
        discarded, weight = population.discarded_weight, population.landed_weight
        if discarded is not None and self.layout.limit_counts_discards:
            weight = weight + discarded
        self.counted = self.selectivity * weight
        self.discarded = None if discarded is None else self.selectivity * discarded
        self.moves = population.movement
        if self.moves is not None:
            self.moves = self.moves * (1 - np.eye(self.layout.areas))[..., None, None]
        self._leave_out_the_unborn()

    @property
    def killed(self) -> Floats:
        """As `counted`, with the dead discards whether the TAC counts them or not."""
        if self.discarded is None or self.layout.limit_counts_discards:
            return self.counted
        return self.counted + self.discarded

    def _leave_out_the_unborn(self) -> None:
        """The year's young neither spawn nor are caught in a season that began without them."""
        layout = self.layout
        for group, settlement in enumerate(layout.settlements):
            if layout.recruitment_lag or settlement.next_year:
                continue
            self.spawning[:, group, settlement.age_row] = 0
            if settlement.season == layout.spawning_season and not self.spawns_first:
                for table in (self.counted, self.discarded):
                    if table is not None:
                        table[:, settlement.season, :, group, settlement.age_row] = 0
