"""The fishing of the last years, which the future goes on from, and the fleets outside the TAC."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from operating_models.catch_at_age.population import Layout, Population
from operating_models.catch_at_age.steady_states import Regime
from operating_models.catch_at_age.stepping import Run

OutsideTac = Mapping[str, Any]
"""By fleet, its F at a selectivity of 1: a number, one for each season, or None for its recent."""

_LANDS_NOTHING = 0.01  # of the weight that it discards


def outside_fleets(given: Any) -> dict[str, float | None]:
    """From the argument `outside_tac`: a name, a list of names, or a dict of F by name."""
    if hasattr(given, "items"):
        named = dict(given.items())
    else:
        named = dict.fromkeys(np.atleast_1d(np.array(given, object)).tolist())
    for name, f in named.items():
        if not isinstance(name, str):
            raise InputError(
                f"outside_tac is a list of fleets, or a dict of F by fleet, not {given!r:.60}."
            )
        check_number(f"outside_tac[{name!r}]", 0 if f is None else f, at_least=0)
    return named


def recent_rows(catches: Floats, count: int) -> slice:
    """The last `count` years up to the latest with any catch, in (years, ...) `catches`."""
    fished = np.flatnonzero(catches.reshape(len(catches), -1).any(axis=1))
    if not len(fished):
        raise InputError("The catch history has no catch in it.")
    return slice(max(int(fished[-1]) + 1 - count, 0), int(fished[-1]) + 1)


def recent_fishing(
    run: Run, catches: Floats, future: Population, years: int, outside: OutsideTac | None
) -> tuple[Regime, slice]:
    """The future's regime, and the rows of the past that it comes from.

    A TAC on landings cannot hold a fleet that lands nothing, so such a fleet is outside it too.
    """
    layout, outside = future.layout, dict(outside or {})
    for name in outside:
        look_up("fleet in outside_tac", name, layout.fleets)
    if not catches[..., ~layout.among_fleets(outside)[:, 0]].any():
        raise InputError("Some fleet with a catch must be under the TAC.")
    recent = recent_rows(catches[..., ~layout.among_fleets(outside)[:, 0]], years)
    for name in () if layout.limit_counts_discards else layout.fleets:
        landed, discarded = (run.series[f"{kind}_{name}"][recent] for kind in ("catch", "discards"))
        if landed.sum() < _LANDS_NOTHING * discarded.sum():
            outside.setdefault(name, None)
    f = run.f[recent].mean(axis=0)
    if not outside:
        return Regime(future, f), recent
    is_outside = layout.among_fleets(outside)
    if not catches[recent][..., ~is_outside[:, 0]].any():
        raise InputError(
            "No fleet lands a catch for a TAC to hold. Use limit_applies_to='dead_catch'."
        )
    fixed_f = np.where(is_outside, run.f[-years:].mean(axis=0), 0)
    for position, name in enumerate(layout.fleets):
        if outside.get(name) is not None:
            fixed_f[:, position] = _by_season(name, outside[name], fixed_f[:, position], layout)
    names = tuple(name for name in layout.fleets if name in outside)
    return Regime(future, np.where(is_outside, 0, f), fixed_f, names), recent


def _by_season(name: str, f: Any, recent: Floats, layout: Layout) -> Floats:
    """One F for the year is spread over the seasons as the fleet's recent F was."""
    if np.ndim(f):
        return np.reshape(f, (-1, 1))
    if f > layout.max_f:
        raise InputError(
            f"outside_tac[{name!r}] is an F, at most {layout.max_f:g}, and not tonnes."
        )
    yearly = _over_the_year(recent, layout)
    return f * (recent / yearly if yearly.all() else np.ones_like(recent))


def _over_the_year(f: Floats, layout: Layout) -> Floats:
    return np.average(f, axis=0, weights=layout.season_lengths)


def outside_notes(future: Regime) -> Iterator[str]:
    if future.fixed_f is None:
        return
    layout = future.population.layout
    rates = zip(
        layout.fleets, np.median(_over_the_year(future.fixed_f, layout), axis=1), strict=True
    )
    listed = ", ".join(f"{name} at {f:.3g}" for name, f in rates if name in future.uncounted)
    yield (
        f"Outside the TAC, and fishing on in a closure at a fixed, fully selected F: {listed}. "
        "They count towards F and discards, but not towards catch."
    )
