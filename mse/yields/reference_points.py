"""Reference points: any model's as a table, and points on a curve of yield against F."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from mse.errors import InputError, warn
from mse.imports.lazy_pandas import pd
from mse.kernels.lane_tools import widened
from mse.kernels.searches import highest_point
from mse.parameters import check_number
from mse.simulation.future.baselines import references_in
from mse.simulation.future.given import parts_by_process
from mse.simulation.future.plan import FuturePlan
from mse.simulation.model import OperatingModel, Past
from mse.simulation.scenario import MOST_YEARS
from mse.statistics.msy import MSY_LEVELS, STILL_RISES, msy_warnings, pressure_series

Curve = Callable[[float], float]
_TRIED = np.r_[0, np.geomspace(1e-4, 10, 120)]  # finer than `highest_point` scans, for a tiny Fmsy
_SECTIONS = 34
_FIRST = ("unfished", "bmsy", "msy", "fmsy")


def reference_points(
    model: OperatingModel, *, future: Mapping[str, Any] | None = None, year: int | None = None
) -> pd.DataFrame:
    """A row for each draw: `unfished`, `bmsy` and `msy` in tonnes, `fmsy`, and the model's others.

    They are those of constant recruitment and fishing. Biomass is the model's own measure, and F
    is its fishing mortality, or its exploitation rate if it has none. `attrs["notes"]` says which.

    With a `future`, as a scenario takes, they are those of its mean conditions in `year`, as if
    these lasted for good. The year may be left out where every multiplier is a plain number.
    """
    past = getattr(model, "past", None)
    if not isinstance(past, Past):
        raise InputError(
            f"reference_points takes an operating model, not {model!r:.60}. mse.condition gives "
            "one from an assessment, and so does a fit's .operating_model()."
        )
    changes: list[str] = []
    if future or year is not None:
        past, changes = _under(model, future, year)
    if missing := [name for name in MSY_LEVELS if name not in past.references]:
        raise InputError(f"This model has no {', '.join(missing)} among its past.references.")
    names = [name for name in dict.fromkeys([*_FIRST, *past.references]) if name in past.references]
    levels = {name: past.references[name] for name in names if not name.startswith(STILL_RISES)}
    table = pd.DataFrame(widened(levels, past.draws)).rename_axis("draw")
    found = [*msy_warnings(past.references), *(text for text in past.warnings if "msy" in text)]
    if past.biomass_unit != "t":
        found.append("unfished and bmsy are in the model's unit of spawning output, not tonnes.")
    warn(*found)
    notes = (
        f"Biomass here: {past.biomass_meaning}.",
        f"fmsy is a level of the series {pressure_series(past.series)}.",
        *changes,
        *(note for note in past.notes if "msy" in note.lower()),
    )
    table.attrs = {"notes": notes, "warnings": tuple(found)}
    return table


def _under(model: OperatingModel, future: Any, year: int | None) -> tuple[Past, list[str]]:
    """The past with its reference points moved, and notes that say to what."""
    plan, first = FuturePlan.of("", model, parts_by_process(future)), model.past.next_year
    if year is None and not all(isinstance(each, Real) for each in future.values()):
        raise InputError("Give reference_points the year= whose conditions it should take.")
    if year is None:
        year, conditions = first - 1, "the fitted years' conditions with these multipliers"
    else:
        check_number("year", year, whole=True, at_least=first, at_most=first + MOST_YEARS)
        conditions = f"the mean conditions of {year}"
    moved = replace(model.past, references=references_in(year, type(model).__name__, model, plan))
    note = (
        f"Unfished biomass and the MSY levels are for {conditions}, whatever the "
        "catchability. Any other levels are those of the fitted years."
    )
    return moved, [note, *plan.describe().values()]


def f_at_peak(curve: Curve) -> float:
    """The F that maximises the curve; infinite if it is still rising at F = 10."""
    best = int(np.argmax([curve(f) for f in _TRIED]))
    if best == len(_TRIED) - 1:
        return math.inf
    low, high = _TRIED[max(best - 1, 0)], _TRIED[best + 1]
    peak = highest_point(lambda f: np.array([curve(low + f)]), high - low, _SECTIONS, scan=False)
    return float(low + peak.at)


def f_zero_one(curve: Curve) -> float:
    """The F at which the curve's slope has fallen to a tenth of its slope at the origin."""
    tenth = 0.1 * (curve(1e-8) - curve(0)) / 1e-8
    return f_at_peak(lambda f: curve(f) - tenth * f)
