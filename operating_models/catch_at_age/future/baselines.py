"""What a changed future is judged against: a past without fishing, and other reference points."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import widened
from mse.simulation.model import SteadyConditions
from mse.statistics.msy import STILL_RISES
from operating_models.catch_at_age.future import processes
from operating_models.catch_at_age.one_recruit import fbar_parts
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.steady_states import Regime, levels_of
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.biology.changing_growth import steady_gain, weight_factor

_NEXT_TO_NONE = 1e-30
_IN_TONNES = ("unfished", "msy", "bmsy")
_RATES = ("fmsy", "f01", "f30", "f40")


def unfished_fields(model: Any) -> dict[str, Any]:
    """Those of the model that differ had no fleet ever fished, inside the TAC or out."""
    fitted, regime = model.fitted_years, model.future
    multipliers = model.multipliers * fitted.recruitment_factors
    run = run_unfished(
        fitted.population,
        fitted.unfished_start,
        len(model.years),
        multipliers=multipliers,
        survival_errors=fitted.survival_errors,
    )
    series = dict(run.series)
    for part in ("", *(f"_{area}" for area in model.past.areas)):
        unfished = model.references[f"unfished{part}"]
        series[f"depletion{part}"] = ratio(series[f"biomass{part}"], unfished)
    first_recruits = model.first_recruits
    if first_recruits is not None:  # they keep their deviation from the curve
        without, fished = (_expected_recruits(regime.population, s) for s in (run.end, model.state))
        first_recruits = first_recruits * ratio(without, fished)
    return {
        "series": {**model.series, **widened(series, model.past.draws)},
        "state": run.end,
        "first_recruits": first_recruits,
        "future": regime if regime.fixed_f is None else replace(regime, fixed_f=0 * regime.fixed_f),
        "catch_by_fleet": {name: 0 * tonnes for name, tonnes in model.catch_by_fleet.items()},
        "warnings": (),
        "source": None,
        "fitted": fitted,
    }


def run_unfished(population: Population, start: State, years: int, **drivers: Any) -> Run:
    layout = population.layout
    no_f = np.zeros((years, layout.seasons, len(layout.fleets), 1))
    return run_history(replace(population, samplers={}), start, f=no_f, **drivers)


def _expected_recruits(population: Population, start: State) -> Floats:
    return run_unfished(population, start, 1, multipliers=np.ones((1, 1))).series["recruitment"][0]


def references_under(model: Any, conditions: SteadyConditions) -> Mapping[str, Floats]:
    """Levels that came from elsewhere, such as a run's official Bmsy, move as ours do."""
    if not (conditions.multipliers or conditions.past_years or _takes_rows(model, conditions)):
        return model.references
    before = levels_of(model.benchmark)
    # A projection weights sexes and areas in Fbar as it did before the change, so these must too.
    usual = model.future if _takes_rows(model, conditions) else model.benchmark
    after = levels_of(_regime_under(model, conditions), fbar_parts=fbar_parts(usual.population))
    if usual.population.layout.f_basis == "fully_selected":  # and that F falls with the peak
        for name in _RATES:
            after[name] = after[name] * min(conditions.multipliers.get("selectivity", 1.0), 1.0)
    moved = {STILL_RISES: after.pop(STILL_RISES)}
    for name in after.keys() & model.references.keys():
        theirs = np.where(before[name] > 0, ratio(model.references[name], before[name]), 1)
        moved[name] = after[name] * theirs
        if conditions.multipliers.get("recruitment") == 0 and name.startswith(_IN_TONNES):
            moved[name] = 0 * moved[name]
    return {**model.references, **widened(moved, model.past.draws)}


def _takes_rows(model: Any, conditions: SteadyConditions) -> bool:
    return model.has_future_rows and conditions.year >= model.past.next_year


def _regime_under(model: Any, conditions: SteadyConditions) -> Regime:
    year = model.benchmark.population.during(slice(-1, None))
    if _takes_rows(model, conditions):
        year = model.future.population.in_year(conditions.year - model.past.next_year)
    year, factors = replace(year, samplers={}), dict[str, Any](conditions.multipliers)
    if "growth" in factors:
        sizes = processes.sizes_at_age(year)[0].swapaxes(0, 1)
        heavier = weight_factor(steady_gain(sizes, factors["growth"]), sizes).swapaxes(0, 1)
        factors["weight"] = heavier * factors.get("weight", 1.0)
    if conditions.past_years:
        picks = {
            name: partial(_mean_over, np.array(years) - model.years[0])
            for name, years in conditions.past_years.items()
        }
        year = processes.resampled(year, model.fitted_years, picks)
    year = processes.multiplied(year, factors)
    recruits = year.unfished_recruits * max(factors.get("recruitment", 1.0), _NEXT_TO_NONE)
    return replace(model.benchmark, population=replace(year, unfished_recruits=recruits))


def _mean_over(rows: Ints, table: Floats) -> Floats:
    return table[np.minimum(rows, len(table) - 1)].mean(axis=0, keepdims=True)
