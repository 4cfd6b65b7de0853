"""From each replicate's refit to its stock in the advice year, and its reference points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.errors import MismatchError
from mse.kernels.arrays import Floats, row_total
from mse.simulation.management.history import History
from operating_models.catch_at_age.forecasting.levels import fitted_equilibria, one_fleet
from operating_models.catch_at_age.forecasting.short_term import Biology, ForecastYear
from operating_models.catch_at_age.population import Layout
from operating_models.catch_at_age.sam.inputs import Inputs
from operating_models.catch_at_age.sam.refitting import MEMORY, causes_of, refit_to_history
from operating_models.catch_at_age.steady_states import Equilibria
from operating_models.catch_at_age.tables.estimates import ONE_FLEET
from operating_models.common.biology.stock_recruit import CURVES

_RECENT_RECRUITS = 10  # years, where the assessment has no recruitment_years


class Assessed(NamedTuple):
    """By replicate. `biomass` is the SSB of `year`, the last that was estimated.

    The functions take the advice year's F. They give its catch, its SSB, and the next year's SSB.
    """

    year: int
    biomass: Floats
    catch_at: Callable[[Any], Floats]
    ssb_at: Callable[[Any], Floats]
    next_ssb_at: Callable[[Any], Floats]
    equilibria: Equilibria
    causes: Mapping[str, Any]
    steps: Mapping[str, Any]
    memory: Mapping[str, Floats]


def assess(assessment: Inputs, history: History, takes_tac: bool, max_age: int) -> Assessed:
    """If it `takes_tac`, each year without a catch at age takes its catch or TAC, not steady F."""
    refitted = refit_to_history(assessment, history)
    equations, points, biology = refitted.equations, refitted.fits.points, refitted.biology
    structure, years = equations.structure, equations.years
    fitted = equations.every_year(
        points.states.T.copy(), refitted.surface.parameters(points.values)
    )
    ssb, fbar, recruits = fitted.ssb(), fitted.fbar(), np.exp(fitted.log_n[0])
    f_at_age = np.array(np.broadcast_arrays(*fitted.f))  # (ages, years, replicates)
    last_catch = int(structure.data_sets[0].years[-1] - years[0])
    recent = slice(max(last_catch + 1 - assessment.recent_years, 0), last_catch + 1)
    selectivity = row_total(f_at_age[:, recent].swapaxes(0, 1)) / row_total(fbar[recent])
    rows = _recruitment_rows(assessment, years, last_catch)
    usual = np.exp(row_total(fitted.log_n[0][rows]) / len(rows))[:, None]
    only_landings = assessment.limit_applies_to == "landings"

    last = min(len(years) - 1, history.year - years[0])
    numbers = np.exp([each[last] for each in fitted.log_n])[..., None]
    own_selectivity = (f_at_age[:, last] / fbar[last])[..., None]
    stock = ForecastYear(numbers, own_selectivity, biology.in_row(last), structure.plus_group)
    f = fbar[last, :, None]
    for row in range(last, history.year - years[0]):
        if takes_tac and row > last_catch:
            tonnes = _catch_or_limit(history, years[0] + row)
            f = stock.f_for(tonnes[:, None], only_landings=only_landings)
        stock = stock.following(f, usual, biology.in_row(row + 1))
        stock = replace(stock, selectivity=selectivity[..., None])
    stock = replace(stock, selectivity=selectivity[..., None])

    def catch_at(target: Any) -> Floats:
        return stock.catch(np.reshape(target, (-1, 1)), only_landings=only_landings)[:, 0]

    def ssb_at(target: Any) -> Floats:
        return stock.ssb(np.reshape(target, (-1, 1)))[:, 0]

    def next_ssb_at(target: Any) -> Floats:
        f = np.reshape(target, (-1, 1))
        return stock.following(f, usual, biology.in_row(-1)).ssb(f)[:, 0]

    youngest, oldest = structure.ages[[0, -1]].tolist()
    layout = Layout(
        youngest=youngest,
        oldest=oldest,
        fleets={ONE_FLEET: 0},
        f_ages=structure.f_ages,
        recruitment_lag=max(youngest, 1),
        plus_group=structure.plus_group,
        limit_counts_discards=not only_landings,
    )
    population = one_fleet(layout, Biology(*(t[-1, :, None] for t in biology)), selectivity)
    lag, curve = assessment.recruitment_lag or youngest, assessment.curve_to_fit
    kind = CURVES[curve if isinstance(curve, str) else "hockey_stick"]
    first = (assessment.recruitment_years or years)[0] - years[0]
    pairs = np.arange(max(first, lag), last_catch + 1)
    equilibria = fitted_equilibria(population, kind, ssb[pairs - lag], recruits[pairs])
    steps = {
        "last catch at age": int(years[last_catch]),
        "last estimate": int(years[last]),
        "last Fbar": fbar[last_catch],
        "F before the advice": f[:, 0],
        "recruits assumed": usual[:, 0],
    }
    memory = refitted.fits.start.as_memory(MEMORY) if history.is_simulated else {}
    causes = causes_of(refitted, max_age)
    return Assessed(
        int(years[last]),
        ssb[last],
        catch_at,
        ssb_at,
        next_ssb_at,
        equilibria,
        causes,
        steps,
        memory,
    )


def _recruitment_rows(assessment: Inputs, years: Any, last_catch: int) -> Any:
    """The window keeps its first year, and takes in each new one."""
    given = assessment.recruitment_years
    first = given[0] - years[0] if given else last_catch + 1 - _RECENT_RECRUITS
    return np.arange(np.clip(first, 0, last_catch), last_catch + 1)


def _catch_or_limit(history: History, year: int) -> Floats:
    row = year - history.years[0]
    tonnes = history.limits[:, row] if row >= 0 else np.full(len(history.tac), np.nan)
    with suppress(MismatchError):  # a real table need have no column of catches
        if 0 <= row < len(history.years):
            tonnes = np.where(np.isnan(history.catch[:, row]), tonnes, history.catch[:, row])
    if np.isnan(tonnes).any():
        raise MismatchError(f"Its forecast needs the catch, or the tac, of {year}.")
    return tonnes
