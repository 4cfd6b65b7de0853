"""Where a lobster stock settles: its MSY, and its levels under conditions that last for good."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import named_rows
from mse.kernels.lanes import pack_state
from mse.parameters import lanes_of
from mse.parameters.changes import replace_at
from mse.simulation.model import SteadyConditions
from operating_models.common.biology.changing_moults import moulted_times
from operating_models.common.biology.growth import Bands
from operating_models.common.data.catches import in_force
from operating_models.common.equilibrium import SteadyState, msy_levels
from operating_models.lobster import dynamics
from operating_models.lobster.layout import OUTPUTS, Drivers
from operating_models.lobster.reconstruction import Calendar, Reconstruction, scratch_for
from operating_models.lobster.stock import Tables

_YEARS_TO_SETTLE = 40  # at each rate, from the state that the last one left
_SECTIONS = 12  # each narrows the range of rates to 62% of itself


class _SteadyTables(Tables):
    """A stock's tables under `conditions`. The gear that fishes is one more epoch, the last."""

    def __init__(self, usual: Tables, conditions: SteadyConditions) -> None:
        vars(self).update(vars(usual), _initial={})
        vars(self).pop("_unfished_in_april", None)

        def by(process: str) -> float:
            return conditions.multipliers.get(process, 1.0)

        def years_of(process: str) -> Ints:
            return np.array(conditions.past_years.get(process, [conditions.year]))

        natural = by("natural_mortality") * lanes_of(usual.stock.natural_mortality)
        self.stock = replace_at(usual.stock, {("natural_mortality",): natural}, check=False)
        self.survival = np.exp(-natural / 2)
        self.tonnes = by("weight") * usual.tonnes
        self.maturing = np.minimum(by("maturity") * usual.maturing, 1)
        epochs = in_force(usual.stock.selectivity, years_of("selectivity"))
        curves = _mean_of(list(usual.vulnerability), epochs)
        curves = np.minimum(by("selectivity") * curves, curves.max(axis=-2, keepdims=True))
        self.vulnerability = np.concatenate([usual.vulnerability, curves[None]])
        by_sex = usual.seasonal_growth_in(years_of("growth")).T
        self.growth = [moulted_times(_mean_of(usual.growth, own), by("growth")) for own in by_sex]
        self.bands = Bands.of(self.growth)

    def growth_in(self, years: Ints) -> Ints:
        return np.tile([0, 1], (len(years), 1))


def _mean_of(tables: Sequence[Floats], chosen: Ints) -> Floats:
    shares = [tables[at] * (n / len(chosen)) for at, n in Counter(chosen.tolist()).items()]
    return sum(shares[1:], shares[0])


def calendar_under(history: Reconstruction, conditions: SteadyConditions) -> Calendar:
    """The year of `conditions`, with its own regulations and its changed biology."""
    tables = _SteadyTables(history.assessment.stock.tables, conditions)
    year, lanes = np.array([conditions.year]), np.arange(history.lanes)
    calendar = Calendar(history.assessment, year, lanes, tables)
    calendar.years["epoch"] = len(tables.vulnerability) - 1
    calendar.mean_recruits *= conditions.multipliers.get("recruitment", 1.0)
    return calendar


def lobster_msy(
    history: Reconstruction, numbers: Floats, calendar: Calendar | None = None
) -> dict[str, Floats]:
    """Maximum sustainable yield of the size-limited fishery, for each draw.

    Recruitment stays at its mean. The regulations (unless a `calendar` has others) and the
    seasons' relative exploitation rates are the last year's, and the catch that ignores size
    limits stays as projected.
    """
    assessment, lanes = history.assessment, np.arange(history.lanes)
    last_year = assessment.catches.years[-1:]
    steady = calendar or Calendar(assessment, last_year, lanes)
    tables, year, limits = steady.tables, steady.years.copy(), steady.size_limits.reshape(-1, 1)
    year["kept"], year["steps"], year["growth"] = 1, 2, tables.growth_in(last_year + 1)
    fixed, following = assessment.future.other_catches(assessment.catches)
    year["nsl"] = fixed[1] + following[1]
    rates = np.array([history.rows[f"exploitation_rate_{s}"][-1] for s in ("aw", "ss")])
    pattern = np.where(rates.any(axis=0), ratio(rates, rates.max(axis=0)), 1.0)
    state, biology, series = pack_state(numbers, lanes), tables.biology(lanes), tables.series(lanes)

    def steady_state(rate: Floats) -> SteadyState:
        """When the busier season takes `rate` of the legal biomass."""
        shares = np.vstack([rate * pattern, 0 * pattern])
        drivers = Drivers(np.zeros((1, 1)), steady.mean_recruits, limits, np.ones((2, 1)), shares)
        out, scratch = np.empty((len(OUTPUTS), len(lanes))), scratch_for(state, series)
        for _ in range(_YEARS_TO_SETTLE):
            dynamics.run_years(state, biology, series, year, drivers, out, scratch, scratch)
        rows = named_rows(out, OUTPUTS)
        landed = np.maximum(rows["total_catch"][0] - year["nsl"].sum(), 0)
        return SteadyState(landed, rows["biomass"][0], rows["exploitation_rate"][0])

    hardest = np.full(history.lanes, assessment.stock.max_exploitation)
    return msy_levels(steady_state, hardest, _SECTIONS, scan=False)
