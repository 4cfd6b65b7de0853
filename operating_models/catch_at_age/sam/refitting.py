"""A state-space assessment refitted to the data that a rule sees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse.errors import MismatchError, warn
from mse.fitting.assessment import fit_key
from mse.fitting.laplace.assessment import kept
from mse.fitting.laplace.quasi_newton import Surface
from mse.fitting.laplace.refitting import Refits, Start, Tolerances, refit
from mse.kernels.arrays import Flags, Floats, Ints, row_total
from mse.simulation.management.history import History
from operating_models.catch_at_age.forecasting.short_term import Biology
from operating_models.catch_at_age.sam.equations import SAMEquations
from operating_models.catch_at_age.sam.inputs import Inputs
from operating_models.catch_at_age.sam.observations import CATCH, CATCH_AT_AGE, Observations
from operating_models.catch_at_age.sam.structure import biology_through, tables_of
from operating_models.common.data.by_age import spans

MEMORY = "SAM"
NEAR_ENOUGH = Tolerances(1e-3, 1e-2)  # which leaves numbers and F about 0.04% from the best fit
_STOPPED_AFTER = 2  # years between a survey's last value and the last catch


class Refitted(NamedTuple):
    """`biology` takes the row of the last estimate, and how many rows a forecast averages.

    It gives (years, ages) tables, from the first year to the one after the advice's.
    """

    equations: SAMEquations
    surface: Surface
    fits: Refits
    biology: Callable[[int, int], Biology]


class _Seen(NamedTuple):
    """A data set's (years, ages, replicates) values, from the first year of the history."""

    years: Ints
    values: Floats


def refit_to_history(assessment: Inputs, history: History) -> Refitted:
    """A simulation supplies the data. For real advice, they are the assessment's own."""
    if not history.is_simulated:
        assessment = _as_known(assessment, history)
    structure = assessment.equations.structure
    own = {data.name: data for data in structure.data_sets}
    last_years = {name: data.last_seen for name, data in own.items()}
    seen = {}
    if history.is_simulated:
        goes_on = structure.last_catch_year - _STOPPED_AFTER
        seen = {n: _seen(assessment, d, history) for n, d in own.items() if d.last_seen >= goes_on}
        last_years = {
            name: int(seen[name].years[-1]) if name in seen else min(last, int(history.years[-1]))
            for name, last in last_years.items()
        }
    key = assessment.equations_key, assessment.recent_years, history.year
    tables = kept((key[0], "tables"), lambda: tables_of(assessment, structure.years))

    def biology(*rows: int) -> Biology:
        return kept(
            (key, rows), lambda: biology_through(assessment, tables, history.year + 1, *rows)
        )

    def longer() -> SAMEquations:
        last = max(last_years.values()) - int(structure.years[0])
        return SAMEquations(structure.through(last_years, biology(last, 1)))

    equations = kept((key, *last_years.values()), longer)
    observed = np.repeat(equations.observed[:, None], len(history.tac), axis=1)
    for data in equations.structure.data_sets:
        if data.name in seen:
            _fill_in(observed, equations.rows[data.name], data, seen[data.name])
    surface = Surface(equations, assessment.parameters, observed)
    earlier = Start.recalled(history, MEMORY) if history.is_simulated else None
    fits = refit(surface, earlier or _own_fit(assessment), NEAR_ENOUGH)
    return Refitted(equations, surface, fits, biology)


def _as_known(assessment: Inputs, history: History) -> Inputs:
    """Without the catches that the data lag hides. A survey keeps its lead over them."""
    structure = assessment.equations.structure
    last = int(structure.years[-1])
    if structure.last_catch_year < history.years[-1]:
        lag = history.year - structure.last_catch_year
        warn(
            f"The assessment's catches end in {structure.last_catch_year}, and not in "
            f"{history.years[-1]}, as year and data_lag imply. The years between are forecast. "
            f"Bring its files up to date, or give data_lag={lag}."
        )
    hidden = max(structure.last_catch_year - int(history.years[-1]), last - history.year, 0)
    return assessment.until(last - hidden) if hidden else assessment


def _own_fit(assessment: Inputs) -> Start:
    def fitted() -> Start:
        found = assessment.best_fit(None)
        if not found.converged:
            raise MismatchError(f"Its assessment fails on its own data. {found.message}")
        return Start(found.points.values, found.points.states, found.points.inverse)

    return kept((assessment.equations_key, fit_key(assessment.parameters)), fitted)


def _seen(assessment: Inputs, data: Observations, history: History) -> _Seen:
    if data.measures == CATCH_AT_AGE:
        by_age, unit = history.catch_at_age(), assessment.numbers_in
        is_pooled = assessment.plus_group and data.ages[-1] == assessment.ages[-1]
    elif data.measures == "numbers":
        by_age, unit, is_pooled = history.survey_at_age(data.name), 1.0, data.plus_group
    else:
        return _Seen(history.years_of(data.name), history.index(data.name).T[:, None])
    if len(lacking := np.setdiff1d(data.ages, by_age.ages)):
        raise MismatchError(
            f"Its {data.name} has the ages {spans(lacking)}, and the model's has not."
        )
    every_age = by_age.values.transpose(2, 1, 0)
    values = every_age[np.searchsorted(by_age.ages, data.ages)]
    if is_pooled and by_age.ages[-1] > data.ages[-1]:
        values[-1] = row_total(np.nan_to_num(every_age[by_age.ages >= data.ages[-1]]))
    return _Seen(by_age.years, values.swapaxes(0, 1) / unit)


def _fill_in(observed: Floats, rows: Ints, data: Observations, seen: _Seen) -> None:
    """The assessment keeps its own values from before the history's, and catches from before any.

    A survey's could be on another scale than the simulated ones.
    """
    shared = data.years >= seen.years[0]
    values = seen.values[data.years[shared] - seen.years[0]]
    logs = np.log(np.where(values > 0, values, np.nan))
    if data.name == CATCH:
        has_begun = np.logical_or.accumulate(np.isfinite(logs).any(axis=1, keepdims=True))
        logs = np.where(has_begun, logs, observed[rows[shared]])
    observed[rows[shared]] = logs


def causes_of(refitted: Refitted, fresh_from: int) -> Mapping[str, Flags]:
    """Each failure has one. Some survey must have a value from the year `fresh_from` on."""
    equations, surface, fits, _ = refitted
    labels, values = equations.observation_labels, fits.points.values
    recent = (labels["data_set"] != CATCH) & (labels["year"] >= fresh_from)
    has_stopped = ~np.isfinite(surface.observed[recent]).any(axis=0)
    is_sizing = np.isin(list(equations.estimates), list(equations.sizing))[surface.is_free]
    has_run_away = (is_sizing & ((values <= surface.lower) | (values >= surface.upper))).any(axis=1)
    own = {**fits.causes, "the stock's size ran away": has_run_away & ~fits.failed}
    own = {cause: flags & ~has_stopped for cause, flags in own.items()}
    return {"the surveys have stopped": has_stopped, **own}
