"""EqSim's recruitment: each replicate has its own curve, sd and autocorrelation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints, ratio
from mse.kernels.lane_tools import pick
from mse.kernels.lanes import pack
from mse.yields.f_scan import Scan
from operating_models.catch_at_age.forecasting.starting import setting_of
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.one_recruit import unfished_ssb_per_recruit
from operating_models.catch_at_age.stepping import Stepper
from operating_models.catch_at_age.tables.curve_mixes import bootstrap_curves
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.stock_recruit import check_pairs
from operating_models.common.biology.stock_recruit import (
    CURVES,
    MixedCurves,
    curve_number,
    curve_table,
)
from operating_models.common.data.by_age import spans

_CLIPPED_AT = 3  # standard deviations
_NO_TOP = (
    "In most replicates recruitment rises with SSB over the whole range of the data, so they do "
    "not fix the curve's top, nor MSY."
)


class Bootstrapped(NamedTuple):
    """`table` is a `curve_table`, and `multipliers` are (years, replicates)."""

    curve: MixedCurves
    table: Floats
    multipliers: Floats
    shares: dict[str, float]
    note: str
    warnings: tuple[str, ...]

    def give_to(self, stepper: Stepper) -> None:
        """A model's curves are by draw, and these are by replicate, so they go to its stock."""
        packed = pack(self.table, np.arange(len(stepper.lanes)))
        stepper.shape = stepper.shape._replace(curve=curve_number(self.curve))
        stepper.tables = stepper.tables._replace(curve=packed)


def bootstrapped(
    model: CatchAtAgeModel,
    names: Sequence[str],
    span: tuple[int, int],
    excluded: Any,
    autocorrelated: bool,
    draws: Ints,
    scan: Scan,
) -> Bootstrapped:
    """`span` has the first and last years of the recruits to fit, less any `excluded`."""
    population, years, names = model.future.population, model.years, tuple(sorted(names))
    lag, last = population.layout.recruitment_lag, min(span[1], last_estimated(model))
    rows = np.arange(max(span[0] - years[0], lag), last - years[0] + 1)
    ssb = pick(model.series["biomass"][rows - lag], draws)
    recruits = pick(model.series["recruitment"][rows], draws)
    used = _not_among(excluded, years[rows])
    check_pairs(ssb[used], recruits[used])
    per_recruit = pick(unfished_ssb_per_recruit(population.during(slice(-1, None))), draws)
    fit = bootstrap_curves(names, ssb[used], recruits[used], per_recruit, len(draws), scan.seed)
    curve = MixedCurves(names, fit.chosen, fit.bend / fit.unfished_ssb)
    residuals = np.log(recruits / np.maximum(curve(ssb / fit.unfished_ssb), 1e-300))
    rho = _lag_one_correlation(residuals) if autocorrelated else np.zeros(len(draws))
    errors = scan.streams.normal("recruitment", scan.years)
    for year in range(1, scan.years):
        errors[year] = rho * errors[year - 1] + np.sqrt(1 - rho**2) * errors[year]
    # The curves are of the mean. EqSim's errors have no bias correction, about the median.
    multipliers = np.exp(fit.sd * errors.clip(-_CLIPPED_AT, _CLIPPED_AT) - fit.sd**2 / 2)
    shares = {name: float(np.mean(fit.chosen == at)) for at, name in enumerate(names)}
    listed = ", ".join(f"{CURVES[name].title} in {share:.1%}" for name, share in shares.items())
    note = (
        f"Each replicate has the likeliest curve for a bootstrap of the recruits of "
        f"{spans(years[rows][used])}, which follow spawning by {lag} yr: {listed}. The "
        f"median log sd is {np.median(fit.sd):.2f}, and autocorrelation {np.median(rho):.2f}."
    )
    if autocorrelated and not used.all():
        note += " As in EqSim, the excluded years still count in the autocorrelation."
    table = curve_table(curve, fit.unfished_ssb / per_recruit, fit.unfished_ssb)
    warnings = (_NO_TOP,) if fit.no_top > 0.5 else ()
    return Bootstrapped(curve, table, multipliers, shares, note, warnings)


def _not_among(excluded: Any, years: Ints) -> Flags:
    listed = np.ravel(np.array([] if excluded is None else excluded, object)).tolist()
    if any(year not in years.tolist() for year in listed):
        raise InputError(
            f"excluded_years must list years of the recruits fitted, which are {spans(years)}, not "
            f"{excluded!r:.60}."
        )
    return ~np.isin(years, listed)


def last_estimated(model: CatchAtAgeModel) -> int:
    """The last year whose recruits are the assessment's, and were not filled in from a curve."""
    numbers, f = setting_of(model, "numbers"), setting_of(model, "fishing_mortality")
    return int(model.years[-1]) - (numbers is not None and Estimates(numbers, f).lacks_recruits)


def _lag_one_correlation(residuals: Floats) -> Floats:
    before, after = (part - part.mean(axis=0) for part in (residuals[:-1], residuals[1:]))
    spread = before.std(axis=0) * after.std(axis=0)
    return ratio((before * after).mean(axis=0), spread).clip(-1, 1)
