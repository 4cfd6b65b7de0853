"""Health checks of a fit's bounds, residuals, exploitation cap and stock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.errors import warn
from mse.fitting.assessment import Objective
from mse.fitting.health import Health, finding
from mse.fitting.search import Optimum
from mse.kernels.arrays import Flags, Floats
from mse.simulation.model import CORE_SERIES, Past

Tables = Mapping[str, tuple[str, Mapping[str, Any]]]
"""By data set, the `kind` and `table` of its `Match`."""

_MOST_NAMED = 4
_BY_CHANCE = 0.01  # a pattern counts if the assumed errors would give it less often than this
_WIDE, _FAR_TOO_WIDE = 1.3, 2.0  # times the assumed error
_FEWEST_FOR_RUNS = 8
_NEXT_TO_NOTHING = 0.1  # the signs of such residuals mean nothing
_NORMAL_MEDIAN_SIZE = 0.6745
_TOUCHING = 1e-3  # standard errors from the cap
_HEAVY_PENALTY = 5  # as for one year's catch that is 17% more than could be taken
_DRAWS_AVERAGED = 100
_IMPOSSIBLE = "The fitted stock is impossible"
_MANY_DRAWS = 0.05
_ROUNDING = 1e-6


def check_bounds(objective: Objective, values: Floats) -> Health:
    is_upper = values > (objective.lower + objective.upper) / 2
    names = list(objective.estimates)
    columns = sorted(np.flatnonzero(objective.at_bound(values)), key=objective.is_deviation.take)
    found = [f"{names[at]} ({'upper' if is_upper[at] else 'lower'})" for at in columns]
    if not found:
        return Health()
    more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return finding(
        f"At a bound in the best fit: {', '.join(found[:_MOST_NAMED])}{more}. "
        "The bound decides such a value, and the data do not."
    )


def check_residuals(tables: Tables) -> Health:
    wide, in_runs, is_serious = [], [], False
    for name, (kind, table) in tables.items():
        given = np.asarray(table.get("residual", ()), float)
        residuals = given[is_known := ~np.isnan(given)]
        if not len(residuals):
            continue
        width, chance = _width(kind, residuals)
        if width > _WIDE and chance < _BY_CHANCE:
            wide.append(f"{name} ({width:.1f} times)")
            # A few animals in a nearly empty size bin give huge residuals in a sound fit.
            is_far = width > _FAR_TOO_WIDE and chance < _BY_CHANCE**2
            is_serious |= is_far and kind in ("series", "at_age")
        # Residuals that a parameter for each year has drawn towards zero do come in runs.
        if kind in ("series", "shares") and "year" in table and "is_smoothed" not in table:
            order = np.lexsort((table.get("season", np.zeros(len(given))), table["year"]))
            if _come_in_runs(ordered := given[order][is_known[order]]):
                in_runs.append(f"{name} ({_runs(ordered)} in {len(ordered)} values)")
    health = Health()
    if wide:
        health += finding(
            f"Residuals are wider than the errors allow in {', '.join(wide)}. The model misses "
            "these data, or their errors are too small and the fit looks surer than it is.",
            is_serious=is_serious,
        )
    if in_runs:
        health += finding(
            f"Residuals come in runs of one sign in {', '.join(in_runs)}. The model misses a "
            "trend in these data."
        )
    return health


def check_drawn_residuals(objective: Objective, draws: Floats) -> Health:
    """Where there is no best fit, the residuals are averaged over some draws."""
    by_draw = [objective.at(row[None]).matches() for row in draws[:_DRAWS_AVERAGED]]
    tables = {}
    for name, match in by_draw[0].items():
        if match.table:
            makers = filter(None, (each[name].table for each in by_draw))
            mean = np.mean([table()["residual"] for table in makers], axis=0)
            tables[name] = match.kind, {**match.table(), "residual": mean}
    return check_residuals(tables)


def _width(kind: str, residuals: Floats) -> tuple[float, float]:
    """The residuals' size, which should be 1, and the chance of so much by the chi-squared test."""
    from scipy.special import chdtrc

    if kind == "growth":  # robust likelihoods allow for a few wild tags
        width = np.median(abs(residuals)) / _NORMAL_MEDIAN_SIZE
    else:  # about zero, so that a fit which is too high throughout counts too
        width = np.sqrt(np.mean(residuals**2))
    return float(width), float(chdtrc(len(residuals), len(residuals) * width**2))


def chance_of_so_few_runs(residuals: Floats) -> float:
    """Wald and Wolfowitz's test, one-sided, by its normal approximation."""
    from scipy.special import ndtr

    count, above = len(residuals), int((residuals > 0).sum())
    if above in (0, count):
        return 0.5 ** (count - 1)
    expected = 1 + 2 * above * (count - above) / count
    variance = (expected - 1) * (expected - 2) / (count - 1)
    return float(ndtr((_runs(residuals) - expected) / np.sqrt(variance)))


def _runs(residuals: Floats) -> int:
    return 1 + int(np.diff(residuals > 0).sum())


def _come_in_runs(residuals: Floats) -> bool:
    if len(residuals) < _FEWEST_FOR_RUNS or abs(residuals).max() < _NEXT_TO_NOTHING:
        return False
    return chance_of_so_few_runs(residuals) < _BY_CHANCE


def check_cap(objective: Objective, optimum: Optimum, on_corner: bool) -> Health:
    steps = _TOUCHING * np.diag(optimum.errors if on_corner else 0 * optimum.errors)
    around = objective.reflected(optimum.values + np.vstack([steps, -steps]))
    penalty = objective.cap_penalty(optimum.values[None])[0]
    # Rounding leaves a trace of penalty where a model solves for its catch.
    if penalty > 1e-6 or (on_corner and objective.cap_penalty(around).max() > 1e-12):
        heavy = penalty > _HEAVY_PENALTY
        effect = "cannot supply its catch" if heavy else "can barely supply its catch"
        return finding(
            f"The exploitation cap binds: the best fit's stock {effect} in some year (penalty "
            f"{penalty:.2f}). The cap then helps to set its size, and standard errors are rough.",
            is_serious=heavy,
        )
    if on_corner:
        return finding(
            "The best fit is on a corner of the likelihood, as at a cap or a floor, so standard "
            "errors were measured beside it and are rough."
        )
    return Health()


def check_stock(objective: Objective, rows: Floats) -> Health:
    """Whether these rows of parameters give a past that no stock could have had."""
    try:
        with np.errstate(all="ignore"):
            model = objective.model_at(rows)
            past = model.past
    except Exception:  # it can still be fitted, and the error comes when its model is asked for
        return Health()
    for name in CORE_SERIES:
        values = past.series.get(name, np.zeros((1, 1)))
        if (is_wrong := ~np.isfinite(values) | (values < -_ROUNDING)).any():
            fault = f"{name} is {values[is_wrong][0]:.3g} {_where(past, is_wrong)}"
            return finding(f"{_IMPOSSIBLE}: its {fault}.", is_serious=True)
    numbers = getattr(model, "numbers", None)
    if isinstance(numbers, np.ndarray) and (numbers < -_ROUNDING).any():
        return finding(f"{_IMPOSSIBLE}: some of its last numbers are negative.", is_serious=True)
    return _check_exploitation(past)


def _check_exploitation(past: Past) -> Health:
    """A catch cannot exceed the biomass that it is taken from. But a stock that is fished steadily
    to nothing averages half of that, so over the year's average the rate may reach 2."""
    rates = past.series.get("exploitation_rate", np.zeros((1, 1)))
    # This is fragile: only the word "average" tells such a biomass from one at an instant. A model
    # that says "mean" is held to 1, and `Regions` is allowed 2 if any one region has the word.
    highest = 2 if "average" in past.biomass_meaning.lower() else 1
    is_serious = bool((rates > highest + _ROUNDING).any(axis=0).mean() > _MANY_DRAWS)
    level = highest if is_serious else 1
    if not (is_high := rates > level + _ROUNDING).any():
        return Health()
    verdict = _IMPOSSIBLE if is_serious else "The fitted stock is very heavily fished"
    return finding(
        f"{verdict}: its exploitation rate is above {level} {_where(past, is_high)}, and reaches "
        f"{rates.max():.2f}. Check the catches' unit, and that some data fix the stock's size.",
        is_serious=is_serious,
    )


def _where(past: Past, is_wrong: Flags) -> str:
    first, *later = past.years[is_wrong.any(axis=1)]
    years = f"in {len(later) + 1} years from {first}" if later else f"in {first}"
    draws, count = is_wrong.any(axis=0).sum(), is_wrong.shape[1]
    return f"{years}, in {draws:,} of {count:,} draws" if count > 1 else years


def warn_if_unsound(
    statement: str, converged: bool, health: Health | None, stacklevel: int = 3
) -> None:
    """Of no convergence, or an impossible stock. Other serious findings warn when it is run."""
    impossible = [line for line in (health or Health()).serious if line.startswith(_IMPOSSIBLE)]
    warn(*(impossible if converged else [statement, *impossible]), stacklevel=stacklevel)
