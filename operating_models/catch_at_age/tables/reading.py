"""`read_tables`: an operating model from any program's numbers and F at age."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from mse.data.table import Source
from mse.errors import InputError, look_up, require_type, unknown_name
from mse.kernels.arrays import Floats, Ints
from mse.parameters import check_number
from operating_models.catch_at_age import importing, packing
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.fitting.data import Survey
from operating_models.catch_at_age.fitting.stock import Growth
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.per_recruit import PerRecruit
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.process_error import process_error
from operating_models.catch_at_age.tables.stock import Biology, TabledStock
from operating_models.catch_at_age.tables.stock_recruit import CurveName, FittedCurve, fit_curve
from operating_models.common.biology.length_at_age import LengthAtAge
from operating_models.common.biology.stock_recruit import Curve
from operating_models.common.data.catches import Catches, check_indices, check_span

_TONNES_PER = {"t": 1.0, "kg": 1e-3, "g": 1e-6}
_OTHER_SCALE = 2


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
    curve: CurveName | Curve = "hockey_stick",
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
    lists or single numbers.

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
        levels: more reference levels by name, such as {"blim": 118_000}.
        tac: the limit in the last year, which rules start from; by default, its catch.
    """
    _check_settings(locals())
    estimates = Estimates(numbers, fishing_mortality)
    if covariance is not None:
        estimates.draw_from(covariance, draws, seed)
    biology = Biology(
        natural_mortality=natural_mortality,
        weight=weight,
        maturity=maturity,
        catch_weight=catch_weight,
        landed_share=landed_share,
        f_before_spawning=f_before_spawning,
        m_before_spawning=m_before_spawning,
    )
    stock = TabledStock(
        estimates,
        biology,
        numbers_in * look_up("weight_unit", weight_unit, _TONNES_PER),
        plus_group,
    )
    years, surveys = estimates.years, surveys or {}
    check_span("recruitment_years", recruitment_years, years)
    check_indices(list(surveys.items()), years, packing.TOTALS)
    with_discards = look_up(
        "limit_applies_to", limit_applies_to, {"dead_catch": True, "landings": False}
    )
    past = stock.population(stock.layout(f_ages, recruitment_lag, with_discards), surveys)
    fitted = _fit(stock, past, curve, recruitment_years, recent_years, seed)
    past = replace(past, **{name: getattr(fitted, name) for name in FittedCurve._fields[:3]})
    errors = stock.survival_errors()
    run = _replay(stock, past, errors)
    process = process_error(errors[: len(estimates.numbers) - 1], estimates.ages, survival_sd)
    reported, catch_warnings = _reported_catches(run, years, catches)
    survivors = estimates.numbers[len(years) :, 0]
    limits = catches.limits if catches and catches.years[-1] == years[-1] else None
    model = assemble(
        run,
        years,
        catches=reported,
        future=past.averaged(slice(-recent_years, None)),
        indices={n: Measured(s, n if n in run.sampled else "biomass") for n, s in surveys.items()},
        recent_years=recent_years,
        limits=np.array([float(tac)])
        if tac is not None
        else None
        if limits is None
        else limits[-len(years) :],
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
            f"the means of the last {recent_years} years.",
            _uncertainty_note(estimates),
            f"{fitted.statement} Recruits follow spawning by {past.layout.recruitment_lag} yr.",
            process.note,
            *dict.fromkeys(stock.notes),
        ),
        health=("The fit is another program's, and was not checked again here.", process.note),
        warnings=(
            *dict.fromkeys([*stock.warnings, *(catches.warnings if catches else ())]),
            *process.warnings,
            *catch_warnings,
            *_curve_warnings(fitted),
        ),
    )
    return importing.announced(model)


def _check_settings(given: Mapping[str, Any]) -> None:
    for name in ("draws", "recent_years"):
        check_number(name, given[name], whole=True, at_least=1, at_most=100_000)
    check_number("seed", given["seed"], whole=True, at_least=0)
    check_number("numbers_in", given["numbers_in"], above=0)
    check_number(
        "recruitment_lag", given["recruitment_lag"] or 0, whole=True, at_least=0, at_most=50
    )
    check_number("survival_sd", given["survival_sd"] or 0, at_least=0, at_most=1)
    check_number("tac", given["tac"] or 0, at_least=0)
    if not callable(given["curve"]) and given["curve"] not in get_args(CurveName):
        raise InputError(unknown_name("curve", given["curve"], get_args(CurveName)))
    if given["f_ages"] is not None and np.shape(given["f_ages"]) != (2,):
        raise InputError(
            f"f_ages is a first and last age, as in (2, 4), not {given['f_ages']!r:.60}."
        )
    require_type(given["catches"], Catches | None, "catches", "from catch_at_age.Catches.read(...)")
    require_type(given["growth"], Growth | None, "growth", "a catch_at_age.Growth")
    for name in ("levels", "surveys"):
        require_type(given[name], Mapping | None, name, "a dict by name")
    for name, level in (given["levels"] or {}).items():
        check_number(f"levels[{name!r}]", level, above=0)
    for name, survey in (given["surveys"] or {}).items():
        require_type(survey, Survey, f"surveys[{name!r}]", "a catch_at_age.Survey")


def _fit(
    stock: TabledStock,
    past: Population,
    curve: CurveName | Curve,
    span: tuple[int, int] | None,
    recent_years: int,
    seed: int,
) -> FittedCurve:
    years, lag = stock.estimates.years, past.layout.recruitment_lag
    first, last = span or (years[0], years[-1])
    rows = np.arange(max(first - years[0], lag), last - years[0] + 1)
    per_recruit = PerRecruit(past.averaged(slice(-recent_years, None))).yields(0.0).spawners
    return fit_curve(
        curve,
        stock.spawners[rows - lag],
        stock.numbers[rows, 0],
        per_recruit,
        stock.estimates.lanes,
        seed,
    )


def _replay(stock: TabledStock, past: Population, errors: Floats) -> Run:
    parents = np.tile(
        stock.spawners[0], (past.layout.recruitment_lag, 1)
    )  # unknown, and not fitted
    start = State(stock.numbers[0][None, None], parents)
    return run_history(
        past,
        start,
        recruits=stock.numbers[:, 0],
        f=stock.apical_f,
        survival_errors=errors,
        total_at_age=True,
    )


def _reported_catches(run: Run, years: Ints, catches: Catches | None) -> tuple[Floats, list[str]]:
    """(years, 1, fleets). Any reported totals are shared out as the model's are."""
    implied = np.median(run.catches, axis=-1)
    if catches is None:
        return implied, []
    known, totals = np.isin(catches.years, years), implied.sum(axis=(1, 2))
    rows = catches.years[known] - years[0]
    factors = catches.reported[known][totals[rows] > 0] / totals[rows][totals[rows] > 0]
    if not len(factors):
        raise InputError(
            f"The catches have no year in common with the numbers, {years[0]}-{years[-1]}."
        )
    implied[rows[totals[rows] > 0]] *= factors[:, None, None]
    if 1 / _OTHER_SCALE < np.median(factors) < _OTHER_SCALE:
        return implied, []
    return implied, [
        f"The reported catches are {np.median(factors):.3g} times those that the numbers and F "
        "give. Check numbers_in and weight_unit."
    ]


def _uncertainty_note(estimates: Estimates) -> str:
    if not estimates.source:
        return importing.NO_UNCERTAINTY
    return (
        f"Uncertainty: {estimates.source}. Not carried: any in the biology, unless its tables have "
        "draws too, or in the variation of recruitment."
    )


def _curve_warnings(fitted: FittedCurve) -> list[str]:
    if not fitted.at_edge:
        return []
    return [
        "Recruitment rises with spawning biomass over the whole range of the data, so the curve's "
        "top, unfished biomass and MSY are not fixed by them."
    ]
