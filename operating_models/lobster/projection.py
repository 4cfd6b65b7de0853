"""Lobster replicates under projection: each sector's catch, and what is in the pots."""

from collections.abc import Mapping

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, row_total
from mse.kernels.lane_tools import named_rows, pick
from mse.kernels.lanes import TINY, empty_packed, pack_state, unpack
from mse.simulation.model import Fishing, Future
from operating_models.common.data.indices import Catchability
from operating_models.lobster import dynamics
from operating_models.lobster.data.catches import OtherCatch
from operating_models.lobster.future import ChangingBiology, YearTables
from operating_models.lobster.layout import OUTPUTS, WHOLE_YEAR_STEP, Drivers
from operating_models.lobster.reconstruction import Calendar, Reconstruction, follows, scratch_for

_WORKING = ("excess", "start", "middle", "undersized", "other_sl")
REPORTED = [name for name in OUTPUTS if not name.startswith(_WORKING)]


class InitialState:
    """What every rule's stock on the same draws starts from, and only reads.

    `numbers` is the (rows, draws) state at the end of the history.
    """

    def __init__(self, history: Reconstruction, numbers: Floats, draws: Ints, count: int) -> None:
        self.history = history
        self.assessment = assessment = history.assessment
        self.draws, future, catches = draws.copy(), assessment.future, assessment.catches
        self.calendar = Calendar(assessment, catches.years[-1] + 1 + np.arange(count), draws)
        years = self.calendar.years
        fixed, following = future.other_catches(catches)
        years["other_sl"], years["nsl"] = fixed
        years["carry_over"], share = future.carry_over, future.autumn_share
        years["autumn_share"] = catches.autumn_shares[-1] if share is None else share
        last = [history.rows[f"start_{season}"][-1] for season in ("aw", "ss")]
        self.last_biomass = pick(np.array(last), draws)
        self.proportional: Floats = np.zeros((4, 1))
        if following.any():
            self.proportional = ratio(following[:, :, None], self.last_biomass).reshape(4, -1)
        self.sought, self.reported = future.by_sector(catches), catches.illegal_reported[-1]
        tables = assessment.stock.tables
        self.tables = YearTables(tables.biology(draws), tables.series(draws))
        self.numbers = pack_state(numbers, draws)

    def serves(self, draws: Ints, count: int) -> bool:
        return len(self.calendar.years) == count and np.array_equal(self.draws, draws)


class LobsterStock:
    """A batch of replicates."""

    def __init__(
        self, initial: InitialState, catchability: Mapping[str, Catchability], recruitment: Floats
    ) -> None:
        self.initial, self.assessment, draws = initial, initial.assessment, initial.draws
        self.calendar = initial.calendar
        self.changing: ChangingBiology | None = None
        self.years = initial.calendar.years.copy()
        count = len(self.years)
        self.allowances: dict[int, Floats] = {}
        self.recruits = self.calendar.mean_recruits * recruitment[:count]
        self.numbers = empty_packed(len(draws), initial.numbers.shape[1])
        self.numbers[:] = initial.numbers
        self.carried = (self.numbers,)
        self.scratch = scratch_for(self.numbers, initial.tables.baranov)
        self.out = np.empty((count, len(OUTPUTS), len(draws)))
        self.rows = named_rows(self.out, OUTPUTS)
        self.series = {name: self.rows[name] for name in REPORTED}
        self.potted = {name: q.of_draws(draws) for name, q in catchability.items()}
        self.series |= {name: np.empty((count, len(draws))) for name in self.potted}
        if settlement := self.potted.pop("settlement", None):
            settlement.expected(recruitment[-count:], out=self.series["settlement"])
        if self.assessment.current_cpue:
            self.series["cpue"] = self.series[self.assessment.current_cpue]
            self.series["effort"] = np.empty((count, len(draws)))

    def use_future(self, future: Future) -> None:
        usual, draws = self.initial.tables, self.initial.draws
        self.changing = ChangingBiology(self.calendar.tables, usual, draws, self.years, future)

    def step(self, step: int, fishing: Fishing) -> None:
        self._run_year(self.numbers, step, fishing, self.scratch)
        for name, q in self.potted.items():
            q.expected(self.rows[follows(name)][step], out=self.series[name][step])
        if "cpue" in self.series:
            catch, cpue = self.series["catch"][step], self.series["cpue"][step]
            np.divide(catch, cpue / 1000 + TINY, out=self.series["effort"][step])

    def closing_series(self) -> dict[str, Floats]:
        usual = np.minimum(self.initial.reported, self.initial.sought["recreational"])
        moved = np.full(self.out[:, 0].shape, usual.sum())
        for step, allowance in self.allowances.items():
            moved[step] = row_total(np.minimum(self.initial.reported[:, None], allowance))
        customary, illegal = self._sought_by("customary"), self._sought_by("illegal")
        return sector_catches(self.rows, customary, illegal, moved)

    def _sought_by(self, sector: str) -> Floats:
        tonnes = self.initial.sought[sector]
        if not (getattr(self.assessment.future, sector).proportional and tonnes.any()):
            return tonnes.sum()
        autumn, spring = ratio(tonnes[:, None], self.initial.last_biomass)
        return autumn * self.rows["start_aw"] + spring * self.rows["start_ss"]

    def exploitable_biomass(self, step: int) -> Floats:
        year = self.years[step : step + 1]
        standing = year["standing_epoch"].copy()
        if self.changing and self.changing.changes_selectivity:  # which "biomass" does not follow
            year["standing_epoch"] = year["epoch"]
        self._run_year(self.numbers.copy(), step, Fishing(np.zeros(1)), self.scratch)
        year["standing_epoch"] = standing
        return self.rows["biomass"][step].copy()

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """All the lobsters in the pots, legal or not. Seasons count by their catch."""
        return row_total([share * row_total(each) for share, each in self._potted(step, fishing)])

    def past_catches(self, kind: str) -> list[Floats]:
        """What `step_and_sample` would have given in the last fitted years, oldest first."""
        history = self.initial.history
        return [pots[:, self.initial.draws * (history.lanes > 1)] for pots in history.recent_pots]

    def step_and_grade(self, step: int, fishing: Fishing) -> Floats:
        """Only the lobsters that may be landed, by weight."""
        biology, seasons = self._tables_in(step).biology, self._potted(step, fishing)
        tonnes = unpack(biology.tonnes, len(fishing.catch)).reshape(3, len(biology.sizes), -1)
        landed = []
        for season, (share, potted) in enumerate(seasons):
            limits = self._size_limits(step, fishing)[2 * season + np.array([0, 1, 1])]
            kept = potted * tonnes * (biology.sizes[:, None] > limits[:, None])
            is_berried = biology.berried[season if len(seasons) == 2 else WHOLE_YEAR_STEP]
            by_size = row_total(kept[:2] if is_berried else kept)
            landed.append(share * ratio(by_size, row_total(by_size)))
        return row_total(landed)

    def _potted(self, step: int, fishing: Fishing) -> list[tuple[float, Floats]]:
        """Step, and give each season's share of the catch and its (class, bin, lanes) pots."""
        year, lanes = self.years[step], len(fishing.catch)
        year["sample"] = 0, 1
        potted = empty_packed(lanes, 2 * self.numbers.shape[1])
        self._run_year(self.numbers, step, fishing, potted)
        shares = (year["autumn_share"], 1 - year["autumn_share"]) if year["steps"] == 2 else (1.0,)
        return list(zip(shares, unpack(potted, lanes).reshape(2, 3, -1, lanes), strict=False))

    def _size_limits(self, step: int, fishing: Fishing) -> Floats:
        """(season and sex, lanes)"""
        if fishing.size_limit is None:
            return self.calendar.size_limits[step][:, None]
        return np.tile(fishing.size_limit, (2, 1))

    def _tables_in(self, step: int) -> YearTables:
        return self.changing.in_year(step) if self.changing else self.initial.tables

    def _run_year(self, numbers: Floats, step: int, fishing: Fishing, pots: Floats) -> None:
        biology, baranov, growth = self._tables_in(step)
        drivers = Drivers(
            fishing.catch[None],
            self.recruits[step : step + 1],
            self._size_limits(step, fishing),
            self.calendar.unfished[step],
            self.initial.proportional,
            growth=growth,
        )
        year = self.years[step : step + 1]
        if fishing.recreational is not None:  # in place of the sector's usual catch
            shares = OtherCatch(1.0).by_season(self.assessment.catches.recreational[-1])
            self.allowances[step] = allowance = shares[:, None] * fishing.recreational
            year, proportional = year.copy(), self.initial.proportional.copy()
            year["other_sl"] = proportional[:2] = 0
            unreported = np.maximum(allowance - self.initial.reported[:, None], 0)
            drivers = drivers._replace(proportional=proportional, allowance=unreported)
        out = self.out[step]
        dynamics.run_years(numbers, biology, baranov, year, drivers, out, pots, self.scratch)


def sector_catches(
    rows: Mapping[str, Floats], customary: Floats, illegal: Floats, reported: Floats
) -> dict[str, Floats]:
    """Each sector's tonnes, from those that two of them sought. With `catch`, they are the total.

    The `reported` illegal catch is within `catch` already, so the kernel took it off the
    recreational catch. Here it goes back, and "illegal" is the rest.
    """
    any_size = np.maximum(rows["total_catch"] - rows["catch"] - rows["other_sl"], 0)
    poached = any_size * ratio(illegal, illegal + customary)
    moved = np.minimum(reported, poached)
    return {
        "catch_recreational": np.maximum(rows["other_sl"] + moved, 0),
        "catch_customary": (any_size - poached) * (customary > 0),
        "catch_illegal": poached - moved,
    }
