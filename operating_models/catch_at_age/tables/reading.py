"""`read_tables`: an operating model from any program's numbers and F at age."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from mse.data.plausibility import in_another_unit
from mse.data.table import Source
from mse.errors import InputError, require_type, unknown_name
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from operating_models.catch_at_age import importing, packing
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.fitting.inputs import Survey, unused_in
from operating_models.catch_at_age.fitting.stock import Growth
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.steady_states import unfished_ssb_per_recruit
from operating_models.catch_at_age.stepping import run_history
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.stock import TabledStock, process_error
from operating_models.catch_at_age.tables.stock_recruit import FittedCurve, fit_curve
from operating_models.common.biology.length_at_age import LengthAtAge
from operating_models.common.biology.stock_recruit import CURVES, Curve
from operating_models.common.data.by_age import spans
from operating_models.common.data.catches import Catches, check_span
from operating_models.common.data.indices import check_indices

_NO_TOP = (
    "Recruitment rises with SSB over the whole range of the data, so the curve's top, unfished "
    "biomass and MSY are not fixed by them."
)
_CARRIED = (
    "Uncertainty: {}. Not carried: any in the biology, unless its tables have draws too, or in the "
    "variation of recruitment."
)
_OTHER_SCALE = 2
_HIGHEST_RATE = 10  # a reference point below this may be an F or a share, and not tonnes
_FLAT = 0.985  # of the recruits at the highest SSB


def read_tables(
    numbers: Any,
    fishing_mortality: Any,
    *,
    natural_mortality: Any,
    weight: Any,
    maturity: Any,
    catch_weight: Any = None,
    landed_share: Any = 1.0,
    f_before_spawning: Any = 0.0,
    m_before_spawning: Any = 0.0,
    numbers_in: float = 1000,
    weight_unit: Literal["t", "kg", "g"] = "kg",
    plus_group: bool = True,
    f_ages: tuple[int, int] | None = None,
    catches: Catches | None = None,
    surveys: Mapping[str, Survey] | None = None,
    covariance: Source | Floats | None = None,
    draws: int = 1000,
    seed: int = 1,
    curve: str | Curve = "hockey_stick",
    recruitment_years: tuple[int, int] | None = None,
    recruitment_lag: int | None = None,
    survival_sd: float | None = None,
    recent_years: int = 3,
    growth: Growth | None = None,
    levels: Mapping[str, float] | None = None,
    tac: float | None = None,
    limit_applies_to: Literal["dead_catch", "landings"] = "dead_catch",
    notes: tuple[str, ...] = (),
) -> CatchAtAgeModel:
    """An operating model from an assessment's numbers at the start of each year, and its F.

    Both are tables by year and age, with a `draw` column if there are draws. F may be a dict of
    tables by fleet, as may `catch_weight` and `landed_share`. The other values by age are tables,
    Series or dicts by age, lists or single numbers.

    Args:
        landed_share: of the weight of the fish killed; the rest are dead discards.
        f_before_spawning, m_before_spawning: the shares of the year's that come before spawning.
        numbers_in: the fish in one unit of `numbers`.
        catches: the reported catches, which rules see and which check the units. By default,
            those that the numbers and F imply.
        covariance: of the last year's log N by age, then log F. It gives `draws` draws.
        curve: the stock-recruit curve to fit, or a given one whose unfished level is fitted.
        recruitment_years: the first and last years of the recruits to fit it to.
        recruitment_lag: by default the youngest age; 1 if that is 0 and spawning is mid-year.
        survival_sd: of future process error; by default, that in the numbers themselves.
        recent_years: the last years whose mean biology and selectivity go on.
        growth: lets rules sample lengths.
        levels: more reference points by name, such as {"blim": 118_000}.
        tac: the TAC in the last year, which rules start from; by default, its catch.
    """
    given = dict(locals())
    _check_settings(given)
    settings = importing.Settings(draws, seed, tac, limit_applies_to, recent_years)
    estimates = Estimates(numbers, fishing_mortality)
    if (stated := estimates.stated_unit) and stated != numbers_in:
        raise InputError(f"The numbers are in {stated:,.0f}s, so give numbers_in={stated:g}.")
    if covariance is not None:
        estimates.draw_from(covariance, draws, seed)
    stock = TabledStock(estimates, given)
    years, surveys, recent = estimates.years, surveys or {}, slice(-recent_years, None)
    check_span("recruitment_years", recruitment_years, years)
    check_indices(list(surveys.items()), years, packing.TOTALS)
    layout = stock.layout(f_ages, recruitment_lag, settings.counts_discards)
    past = stock.population(layout, surveys)
    past, fitted = _with_fitted_curve(stock, past, recent, given)
    errors = stock.survival_errors()
    parents = np.tile(stock.ssb[0], (layout.recruitment_lag, 1))  # unknown, and not fitted
    start, recruits = State(stock.numbers[0][None, None], parents), stock.numbers[:, 0]
    run = run_history(
        past, start, recruits=recruits, f=stock.apical_f, survival_errors=errors, total_at_age=True
    )
    process = process_error(errors[: len(estimates.numbers) - 1], estimates.ages, survival_sd)
    reported, limits = np.median(run.catches, axis=-1), np.full(len(years), np.nan)
    if catches is not None:
        _take_reported(catches, estimates, reported, limits)
    if tac is not None:
        limits[-1] = tac
    survivors = estimates.numbers[len(years) :, 0]
    model = assemble(
        run,
        years,
        catches=reported,
        future=past.averaged(recent),
        indices={name: Measured(survey) for name, survey in surveys.items()},
        recent_years=recent_years,
        limits=limits,
        levels=levels,
        lengths=None if growth is None else LengthAtAge.of(*growth.mid_year(estimates.ages)),
        recruitment=fitted.recruitment,
        survival_sd=process.sd_by_age,
        first_recruits=survivors[0] if survivors.size and survivors.all() else None,
        replay_errors={"numbers a year on": process.worst},
        notes=(
            *notes,
            f"Imported from tables for {years[0]}-{years[-1]}, with numbers in units of "
            f"{numbers_in:,g} and weights in {weight_unit}. Future biology and selectivity are "
            f"the means of the last {len(years[recent])} years.",
            _CARRIED.format(estimates.source) if estimates.source else importing.NO_UNCERTAINTY,
            f"{fitted.statement} Recruits follow spawning by {layout.recruitment_lag} yr.",
            process.note,
            *dict.fromkeys(estimates.notes),
            *unused_in(surveys),
            *settings.notes(past, estimates.lanes),
        ),
        health=("The fit is another program's, and was not checked again here.", process.note),
        warnings=(
            *dict.fromkeys(estimates.warnings),
            *(warning for survey in surveys.values() for warning in survey.warnings),
            *process.warnings,
            *settings.warnings(reported),
            *_in_other_units(levels or {}, stock.ssb),
            *([_NO_TOP] if fitted.at_edge else []),
        ),
    )
    return importing.announced(model)


def _check_settings(given: Mapping[str, Any]) -> None:
    check_number("numbers_in", given["numbers_in"], above=0)
    lag = given["recruitment_lag"] or 0
    check_number("recruitment_lag", lag, whole=True, at_least=0, at_most=50)
    check_number("survival_sd", given["survival_sd"] or 0, at_least=0, at_most=1)
    if not callable(given["curve"]) and given["curve"] not in list(CURVES):
        raise InputError(unknown_name("curve", given["curve"], CURVES))
    f_ages = given["f_ages"]
    if f_ages is not None and (np.shape(f_ages) != (2,) or any(int(a) != a for a in f_ages)):
        raise InputError(f"f_ages is a first and last age, as in (2, 4), not {f_ages!r:.60}.")
    require_type(given["catches"], Catches | None, "catches", "from catch_at_age.Catches.read(...)")
    require_type(given["growth"], Growth | None, "growth", "a catch_at_age.Growth")
    for name in ("levels", "surveys"):
        require_type(given[name], Mapping | None, name, "a dict by name")
    for name, level in (given["levels"] or {}).items():
        check_number(f"levels[{name!r}]", level, above=0)
    for name, survey in (given["surveys"] or {}).items():
        require_type(survey, Survey, f"surveys[{name!r}]", "a catch_at_age.Survey")


def _with_fitted_curve(
    stock: TabledStock, past: Population, recent: slice, given: Mapping[str, Any]
) -> tuple[Population, FittedCurve]:
    """It also fills in any unknown recruits, and says if the data do not bend the curve."""
    estimates, lag, curve = stock.estimates, past.layout.recruitment_lag, given["curve"]
    years = estimates.years
    first, last = given["recruitment_years"] or (years[0], years[-1])
    last = min(last, years[-1] - estimates.lacks_recruits)
    rows = np.arange(max(first - years[0], lag), last - years[0] + 1)
    if len(empty := years[rows][~stock.numbers[rows, 0].all(axis=-1)]):
        raise InputError(
            f"numbers has no recruits in {spans(empty)}, and a curve cannot be fitted to zeros. "
            "Fill them in, or leave them out of recruitment_years."
        )
    per_recruit = unfished_ssb_per_recruit(past.averaged(recent))
    ssb, recruits = stock.ssb[rows - lag], stock.numbers[rows, 0]
    fitted = fit_curve(curve, ssb, recruits, per_recruit, estimates.lanes, given["seed"])
    past = past.with_curve(fitted.curve, fitted.unfished_recruits, fitted.unfished_ssb)
    expected = past.expected_recruits(stock.ssb)
    if estimates.lacks_recruits:
        stock.numbers[-1, 0] = expected[-1 - lag]
        estimates.warnings.append(
            f"numbers has no recruits for {estimates.years[-1]}, so they were taken from the "
            "stock-recruit curve, with no recruitment deviation."
        )
    if isinstance(curve, str) and np.median(expected.min(axis=0) / expected.max(axis=0)) > _FLAT:
        estimates.notes.append(
            "Recruitment does not fall even at the lowest SSB seen, so the curve's bend is at the "
            "lower bound of its search, and is not fixed by the data."
        )
    return past, fitted


def _take_reported(catches: Catches, estimates: Estimates, implied: Floats, limits: Floats) -> None:
    """Scale the (years, 1, fleets) `implied` catches to those reported, and fill in the TACs."""
    years, totals = estimates.years, implied.sum(axis=(1, 2))
    used, within = np.isin(catches.years, years[totals > 0]), np.isin(catches.years, years)
    if not used.any():
        raise InputError(f"The catches have no year in common with the numbers, {spans(years)}.")
    rows = catches.years[used] - years[0]
    factors = catches.reported[used] / totals[rows]
    implied[rows] *= factors[:, None, None]
    if catches.limits is not None:
        limits[catches.years[within] - years[0]] = catches.limits[within]
    estimates.notes += catches.notes
    estimates.warnings += catches.warnings
    if len(unused := catches.years[~used & (catches.reported > 0)]):
        estimates.notes.append(f"The catches of {spans(unused)} have no F, and were not used.")
    if catches.overrun.any():
        estimates.notes.append("The catches' overrun was not used: F sets the past removals.")
    usual = np.median(factors)
    if not 1 / _OTHER_SCALE < usual < _OTHER_SCALE:
        estimates.warnings.append(
            f"The reported catches are {usual:.3g} times those that the numbers and F give. Check "
            "numbers_in and weight_unit."
        )
    elif len(odd := years[rows][(factors == 0) | in_another_unit(factors, usual)]):
        estimates.warnings.append(
            f"The reported catches of {spans(odd)} are zero, or hundreds of times from those that "
            "the numbers and F give. Check for a gap, or another unit."
        )


def _in_other_units(levels: Mapping[str, float], ssb: Floats) -> list[str]:
    return [
        f"levels[{name!r}] is hundreds of times more or less than the SSB. Give it in tonnes."
        for name, level in levels.items()
        if level > _HIGHEST_RATE and in_another_unit(np.array(level), np.array(np.median(ssb)))
    ]
