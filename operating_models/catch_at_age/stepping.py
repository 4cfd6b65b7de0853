"""Running the kernel: a batch of lanes year by year, or a whole history at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import joined
from mse.kernels.lanes import empty_packed, pack, pack_state, unpack
from operating_models.catch_at_age import dynamics, packing
from operating_models.catch_at_age.one_recruit import f_weights
from operating_models.catch_at_age.packing import NOTHING, Drivers, Outputs, Tables, Work
from operating_models.catch_at_age.population import Population, Rates, State
from operating_models.common.biology.stock_recruit import OWN_CURVE
from operating_models.common.data.catches import UNLIMITED

TOLERANCE = 1e-7  # of a catch
_FINE = 1e-13  # so that a fit's finite differences see no trace of the solver


class Prepared:
    """What every batch of a population shares."""

    def __init__(self, population: Population) -> None:
        self.population, rates = population, Rates(population)
        self.shape = packing.shape_of(rates)
        self.f_weights = f_weights(rates)
        self.tables = packing.plain_tables(rates, self.shape, self.f_weights)
        self.names = packing.series_names(population.layout.fleets, population.layout.named_areas)
        self.can_count = rates.counted.any(axis=(0, 1, 3, 4, 5))[:, None]  # by fleet, towards a TAC
        self.rows = len(self.names) + len(population.samplers)

    def named(self, totals: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """(years, rows, lanes) `totals` as the stock's series, and as the samplers'."""
        rows, count = list(totals.swapaxes(0, 1)), len(self.names)
        sampled = dict(zip(self.population.samplers, rows[count:], strict=True))
        return dict(zip(self.names, rows[:count], strict=True)), sampled


class Stepper:
    """Some lanes of a population, part-way through their years."""

    def __init__(self, prepared: Prepared, state: State, lanes: Ints) -> None:
        self.prepared, self.lanes = prepared, lanes
        self.shape = shape = prepared.shape
        self.tables = Tables(*(NOTHING if t is None else pack(t, lanes) for t in prepared.tables))
        numbers = np.array(state.numbers, float)
        numbers[:, :, 0] = 0
        cells = numbers.reshape(-1, numbers.shape[-1])
        first_f = np.zeros((shape.seasons * shape.fleets, 1))
        self.state = pack_state(joined(cells, state.last_recruits[None], state.ssb, first_f), lanes)
        self.work = Work(*(empty_packed(1, rows) for rows in [len(cells)] * 4 + [shape.fleets] * 3))

    def unpacked_state(self) -> State:
        shape, rows = self.shape, unpack(self.state, len(self.lanes))
        numbers = rows[: shape.recruits_row].reshape(shape.areas, shape.groups, shape.ages, -1)
        return State(numbers, rows[shape.ssb_row : shape.f_row], rows[shape.recruits_row])

    @cached_property
    def _population(self) -> Population:
        return self.prepared.population.of_lanes(self.lanes)

    def advance(self, year: int, drivers: Drivers, out: Outputs) -> None:
        """A curve that the kernel does not know is worked out here, so only a year at a time."""
        if self.shape.curve == OWN_CURVE and not drivers.given:
            if self.shape.lag:
                parents = self.state[:, self.shape.ssb_row].ravel()[: len(self.lanes)]
            else:
                parents = self.preview(year, drivers._replace(given=True))[packing.ROW.biomass]
            expected = self._population.expected_recruits(parents)
            if not (np.isfinite(expected) & (expected >= 0)).all():
                raise InputError("The stock-recruit curve gave a negative value, or no number.")
            drivers = drivers._replace(recruitment=expected * drivers.recruitment, given=True)
        dynamics.run_years(self.state, self.shape, self.tables, drivers, year, self.work, out)

    def preview(self, year: int, drivers: Drivers, numbers: Floats = packing.NO_ROWS) -> Floats:
        """The totals that a year would have, leaving the state as it is."""
        kept, totals = self.state.copy(), np.empty((self.prepared.rows, len(self.lanes)))
        self.advance(year, drivers, Outputs(totals, numbers=numbers))
        self.state[:] = kept
        return totals

    def rescale_to(self, ssb: Floats, year: int, drivers: Drivers) -> Floats:
        """Scale the numbers so that the year has this SSB, unless NaN. Returns the factor."""
        shape, overall = self.shape, np.ones(len(self.lanes))
        before_fishing = shape.spawns_first and shape.spawning_season == 0
        if before_fishing:
            drivers = drivers._replace(catches=np.zeros((len(drivers.catches), 1)))
        for _ in range(1 if before_fishing else 4):  # a fixed catch leaves more of a larger stock
            found = self.preview(year, drivers)[packing.ROW.biomass]
            factor = np.where(np.isnan(ssb) | (found == 0), 1, ratio(ssb, found))
            self.state[:, : shape.recruits_row] *= pack_state(factor[None], np.arange(len(factor)))
            overall *= factor
        return overall


@dataclass(frozen=True, eq=False)
class Run:
    """Some years of a population. Arrays begin with years and end with lanes.

    Attributes:
        f, catches: (seasons, fleets).
        rescaling: the factors that a given SSB called for.
        numbers: (seasons, areas, groups, ages) at the start of each season.
        killed: (seasons, fleets, groups, ages) in numbers.
        sampled_at_age: (samplers, groups, ages).
        caught: (groups, ages) killed by all the fleets. These four have no years unless asked for.
    """

    population: Population
    start: State
    end: State
    series: Mapping[str, Floats]
    sampled: Mapping[str, Floats]
    f: Floats
    catches: Floats
    rescaling: Floats
    numbers: Floats
    killed: Floats
    sampled_at_age: Floats
    caught: Floats


def run_history(
    population: Population,
    start: State,
    *,
    multipliers: Floats | None = None,
    recruits: Floats | None = None,
    catches: Floats | None = None,
    f: Floats | None = None,
    survival_errors: Floats | None = None,
    ssb: Floats | None = None,
    at_age: bool = False,
    total_at_age: bool = False,
) -> Run:
    """Run through the years of either `multipliers` on the curve or `recruits`: (years, lanes).

    Args:
        catches, f: (years, seasons, fleets, lanes). Each fleet stops at whichever comes first.
        survival_errors: (years, ages, lanes) logs, added at the end of each year.
        ssb: (years, lanes) levels that each year's numbers are first scaled to give.
        at_age: also keep the numbers, deaths and samples at age.
        total_at_age: also keep each year's catch at age.
    """
    prepared, layout = Prepared(population), population.layout
    recruitment = recruits if multipliers is None else multipliers
    assert recruitment is not None
    shape, years = prepared.shape, len(recruitment)
    fishing = (years, shape.seasons, shape.fleets, 1)
    inputs = [
        np.full(fishing, UNLIMITED) if catches is None else catches,
        np.full(fishing, layout.max_f) if f is None else f,
        recruitment,
        np.zeros((years, 0, 1)) if survival_errors is None else survival_errors,
    ]
    given = (*inputs, start.numbers, start.ssb, start.last_recruits)
    lanes = max(population.lanes, *(each.shape[-1] for each in given))
    cells, kept = (shape.groups, shape.ages), years if at_age else 0
    outputs = [
        np.empty((years, prepared.rows, lanes)),
        np.empty((years, shape.seasons, shape.fleets, len(packing.BY_SEASON), lanes)),
        np.empty((kept, shape.seasons, shape.areas, *cells, lanes)),
        np.empty((kept, shape.seasons, shape.fleets, *cells, lanes)),
        np.empty((kept, len(population.samplers), *cells, lanes)),
        np.zeros((years if total_at_age else 0, *cells, lanes)),
    ]
    stepper = Stepper(prepared, start, np.arange(lanes))
    tolerance = _FINE if ssb is None else TOLERANCE
    by_year = ssb is not None or (shape.curve == OWN_CURVE and recruits is None)
    span, rescaling = 1 if by_year else years, np.ones((years, lanes))
    for year in range(0, years, span):
        rows = slice(year, year + span)
        catch, ceiling, young, errors = (_rows(each[rows]) for each in inputs)
        drivers = Drivers(catch, ceiling, young, errors, recruits is not None, tolerance)
        if ssb is not None:
            rescaling[year] = stepper.rescale_to(ssb[year], year, drivers)
        stepper.advance(year, drivers, Outputs(*(_rows(each[rows]) for each in outputs)))
    totals, by_season, *by_age = outputs
    end, (series, sampled) = stepper.unpacked_state(), prepared.named(totals)
    f, catches = np.moveaxis(by_season, -2, 0)
    return Run(population, start, end, series, sampled, f, catches, rescaling, *by_age)


def _rows(array: Floats) -> Floats:
    """As (rows, lanes). An array that is already in order is not copied, and so can be written."""
    rows = math.prod(array.shape[:-1])
    return np.require(array, float, ["C", "W"]).reshape(rows, array.shape[-1])
