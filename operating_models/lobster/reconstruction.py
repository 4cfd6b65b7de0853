"""The kernel run through the years of the catch history, for each lane of an assessment."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from mse.fitting.index import WHOLE_YEAR
from mse.kernels.arrays import Flags, Floats, Ints, row_total
from mse.kernels.lane_tools import among_distinct, named_rows, pick, together
from mse.kernels.lanes import WIDTH, empty_packed, pack_state, unpack
from mse.parameters import lanes_of
from mse.simulation.model import YEARS_SAMPLED
from operating_models.common.data.catches import in_force
from operating_models.common.data.samples import number_samples
from operating_models.lobster import dynamics
from operating_models.lobster.data.lengths import LengthSamples
from operating_models.lobster.inputs import Inputs
from operating_models.lobster.layout import OUTPUTS, ROWS, WHOLE_YEAR_STEP, YEAR, Drivers
from operating_models.lobster.shared_years import SharedYears
from operating_models.lobster.stock import Tables

Stretches = Callable[[Floats], Iterable[tuple[Floats, int, int]]]
_NO_FURTHER_CATCH = np.zeros((4, 1))


def follows(name: str) -> str:
    """The kernel's output that an index from the pots follows."""
    return "undersized" if name == "prerecruit" else "middle"


class Calendar:
    """The rules in force in some years, and the lanes' recruitment and unfished levels in them."""

    def __init__(
        self, assessment: Inputs, years: Ints, lanes: Ints, tables: Tables | None = None
    ) -> None:
        stock, reserve = assessment.stock, assessment.reserve
        self.tables = tables = tables or stock.tables
        self._lanes = lanes
        self.limit = in_force(stock.size_limits, years)
        self.size_limits = tables.size_limits[self.limit]
        today = np.full_like(years, assessment.catches.years[-1])
        measured_as = today if stock.todays_regulations else years
        self._standing_limit = in_force(stock.size_limits, measured_as)
        self.years = np.zeros(len(years), YEAR)
        self.years["epoch"] = in_force(stock.selectivity, years)
        self.years["standing_epoch"] = in_force(stock.selectivity, measured_as)
        self.years["standing_limits"] = tables.size_limits[self._standing_limit, :2]
        self.years["steps"], self.years["growth"] = tables.steps_in(years), tables.growth_in(years)
        self.years["sample"] = -1
        lost, begins = (reserve.share, reserve.year) if reserve else (0.0, 0)
        self.years["kept"] = 1 - lost * (years == begins)
        mean = pick(np.exp(lanes_of(assessment.log_r0)), lanes)
        self.mean_recruits = (1 - lost * (years >= begins))[:, None] * mean

    @cached_property
    def unfished(self) -> Floats:
        """(year, biomass and eggs, lanes)"""
        tables, lanes, epochs = self.tables, self._lanes, self.years["standing_epoch"]
        regimes = list(zip(epochs.tolist(), self._standing_limit.tolist(), strict=True))
        eggs = tables.unfished_eggs(lanes)
        levels = {key: together(tables.unfished_biomass(*key, lanes), eggs) for key in set(regimes)}
        return np.array([levels[each] for each in regimes]) * self.mean_recruits[:, None]


def scratch_for(numbers: Floats, series: Floats | None) -> Floats:
    """Three blocks: for growth, and for the legal and protected terms of `series`."""
    return empty_packed(3 * WIDTH, max(numbers.shape[1], 0 if series is None else series.shape[1]))


class Reconstruction:
    """Attributes: `rows`, each of `OUTPUTS` as (years, lanes), and the final `numbers`.

    Fitting needs no census of 1 April, and passes `with_levels=False`. Each lane's `numbers` and
    `samples` are then at its `position`. With `last_years`, they are of each step in that many
    years, in place of the steps that have real samples.
    """

    def __init__(
        self, assessment: Inputs, *, with_levels: bool = True, last_years: int = 0
    ) -> None:
        self.assessment = assessment
        tables, catches = assessment.stock.tables, assessment.catches
        self.multipliers = assessment.deviations.multipliers(catches.years)
        mean = np.exp(lanes_of(assessment.log_r0))
        self.lanes = max(len(tables.lane_of), len(mean), self.multipliers.shape[1])
        every = np.arange(self.lanes)
        self.calendar = calendar = Calendar(assessment, catches.years, every)
        years = calendar.years
        years["autumn_share"] = catches.autumn_shares
        years["other_sl"] = catches.recreational - catches.illegal_reported
        years["nsl"] = catches.illegal_reported + catches.illegal_unreported + catches.customary
        lengths = assessment.lengths
        if last_years:
            years["sample"][-last_years:] = np.arange(2 * last_years).reshape(-1, 2)
        elif lengths:
            sampled = lengths.years - catches.years[0]
            steps = np.minimum(lengths.seasons, years["steps"][sampled])
            self.slots = number_samples(years, sampled, steps)
        count, recruits = len(years), calendar.mean_recruits * self.multipliers
        if with_levels:
            out = np.empty((count * ROWS, self.lanes))
            self._run(every, recruits, out, calendar.unfished, lambda whole: [(whole, 0, count)])
            self.rows: Mapping[str, Floats] = named_rows(out, OUTPUTS)
            return
        which_mean = np.unique(mean, return_inverse=True)[1]
        kinds = among_distinct(tables.lane_of, every) + len(tables.lane_of) * which_mean
        first_sample = int(sampled.min()) if lengths else count - 1
        shared = SharedYears(kinds, np.broadcast_to(recruits, (count, self.lanes)), first_sample)
        self.rows, self.position = shared, shared.position
        self._run(shared.order, recruits, shared.out, np.ones((count, 0, 1)), shared.stretches)

    def _run(
        self, order: Ints, recruits: Floats, out: Floats, unfished: Floats, stretches: Stretches
    ) -> None:
        assessment, calendar, years = self.assessment, self.calendar, self.calendar.years
        tables, mean = assessment.stock.tables, np.exp(lanes_of(assessment.log_r0))
        per_recruit = tables.initial_numbers(years[0], calendar.limit[0])
        start = pick(per_recruit, among_distinct(tables.lane_of, order)) * pick(mean, order)
        self.numbers = pack_state(start, np.arange(self.lanes))
        slots = years["sample"].max() + 1
        self.samples = samples = empty_packed(self.lanes, self.numbers.shape[1] * slots)
        biology, series = tables.biology(order), tables.series(order)
        scratch, recruits = scratch_for(self.numbers, series), pick(recruits, order)
        landed = assessment.catches.commercial.sum(axis=1, keepdims=True)
        for numbers, first, end in stretches(self.numbers):
            drivers = Drivers(
                landed[first:end],
                recruits[first:end],
                calendar.size_limits[first:end].reshape(-1, 1),
                unfished[first:end].reshape(-1, unfished.shape[-1]),
                _NO_FURTHER_CATCH,
            )
            stretch, rows = years[first:end], out[first * ROWS : end * ROWS]
            dynamics.run_years(numbers, biology, series, stretch, drivers, rows, samples, scratch)

    @cached_property
    def recent_pots(self) -> list[Floats]:
        """(bins, lanes) shares in each of the last years, with seasons counted by their catch."""
        years = self.calendar.years[-YEARS_SAMPLED:]
        samples = Reconstruction(self.assessment, last_years=len(years)).samples
        by_year = unpack(samples, self.lanes).reshape(len(years), 2, 3, -1, self.lanes)
        pots = []
        for year, (autumn, spring) in zip(years, by_year, strict=True):
            if year["steps"] == 1:
                pots.append(row_total(autumn))
            else:
                share = year["autumn_share"]
                pots.append(share * row_total(autumn) + (1 - share) * row_total(spring))
        return pots

    def abundance(self, name: str) -> Floats:
        """(values, lanes) what each value of an index measures."""
        assessment, index = self.assessment, self.assessment.indices[name]
        if name == "settlement":
            return assessment.deviations.multipliers(index.years + assessment.settlement_lag)
        rows = index.years - assessment.catches.years[0]
        autumn, spring = (series[rows] for series in self.seasonal(name))
        values = np.where((index.seasons == 1)[:, None], autumn, spring)
        if (yearly := index.seasons == WHOLE_YEAR).any():
            values[yearly] = self.rows[follows(name)][rows[yearly]]
        return values

    def seasonal(self, name: str) -> tuple[Floats, Floats]:
        return self.rows[f"{follows(name)}_aw"], self.rows[f"{follows(name)}_ss"]

    def sampled_bins(self, lengths: LengthSamples) -> Flags:
        """(sample, class, bin) which lobsters each sample could hold."""
        bins = np.ones(lengths.proportions.shape, bool)
        for sample in np.flatnonzero(lengths.is_market):
            row = lengths.years[sample] - self.assessment.catches.years[0]
            has_seasons = self.calendar.years["steps"][row] == 2
            kind = lengths.seasons[sample] - 1 if has_seasons else WHOLE_YEAR_STEP
            legal = self.assessment.stock.tables.legal(self.calendar.limit[row])
            bins[sample] = legal[kind, :, :, 0]
        return bins
