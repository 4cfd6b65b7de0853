"""Questions asked of the per-recruit model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.parameters.changes import change, locate
from mse.yields.reference_points import f_at_peak
from operating_models.per_recruit.model import Cohort

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_CHANGES = {
    "moult_intercept": 0.1,
    "moult_slope": -0.01,
    "intermoult": 0.1,
    "weight_scale": 0.1,
    "weight_power": -0.01,
    "natural_mortality": 0.1,
}
_FEMALE_CHANGES = dict.fromkeys(
    ("fecundity_scale", "fecundity_power", "apparent_maturity", "observed_f"), 0.1
)


def best_f(cohort: Cohort, size_limit: float) -> float:
    """Fmax at this size limit; infinite if yield never turns down."""
    return f_at_peak(lambda f: float(cohort.per_recruit(f, size_limit).grams))


def best_size_limit(cohort: Cohort, f: float) -> float:
    """The size of the first moult group to fish for the most yield at this F.

    Any limit between it and the group before gives the same yield.
    """
    return float(cohort.sizes[np.argmax(cohort.per_recruit(f, cohort.sizes).grams)])


def weighted_egg_share(egg_share: Any, unfished_eggs: Any, landings: Any) -> float:
    """Egg share over several areas, weighted by landings times unfished eggs per recruit."""
    weights = np.multiply(unfished_eggs, landings)
    if np.shape(egg_share) != weights.shape or not (weights.min() >= 0 and weights.any()):
        raise InputError("Each area needs an egg share, unfished eggs and landings, none negative.")
    return float(np.average(egg_share, weights=weights))


def sensitivity(
    cohort: Cohort, f: float, size_limit: float, changes: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Change one parameter at a time by a share of itself, and see how far the results move.

    As in the paper, values in a table by size change only where they are under 1, and stop at 1.
    """
    changes = changes or _USUAL_CHANGES | (_FEMALE_CHANGES if cohort.breeding else {})
    base, rows = cohort.per_recruit(f, size_limit), {}
    shown = ("grams", "eggs", "egg_share") if cohort.breeding else ("grams",)
    for name, share in changes.items():
        value = locate(cohort, name)[1]
        if isinstance(value, Mapping):
            value = {size: min(v * (1 + share), 1) if v < 1 else v for size, v in value.items()}
        else:
            value *= 1 + share
        changed = change(cohort, **{name: value}).per_recruit(f, size_limit)
        moves = {each: getattr(changed, each) / getattr(base, each) - 1 for each in shown}
        rows[name] = {"change": share, **moves}
    return pd.DataFrame.from_dict(rows, orient="index")


def isopleths(cohort: Cohort, size_limits: Iterable[float], highest_f: float = 2.0) -> Figure:
    """Contours of yield, and for females of egg share, against F and the size limit."""
    from mse.plots.style import new_figure

    f, limits = np.linspace(0, highest_f, 101), np.array(list(size_limits), float)
    results = cohort.per_recruit(f, limits[:, None])
    panels = {"Yield per recruit (g)": results.grams}
    if cohort.breeding:
        panels["Eggs per recruit (% of unfished)"] = 100 * results.egg_share
    figure, axes = new_figure(1, len(panels), width=5.5 * len(panels), height=4.2)
    for panel, (title, values) in zip(axes.flat, panels.items(), strict=True):
        filled = panel.contourf(f, limits, values, levels=10, cmap="cividis")
        panel.contour(filled, colors="white", linewidths=0.5)
        figure.colorbar(filled, ax=panel)
        panel.set(title=title, xlabel="Fishing mortality (per year)", ylabel="Size limit (mm)")
        panel.grid(False)
    return figure
