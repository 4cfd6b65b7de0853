"""What every set of related fits needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from mse.errors import warn
from mse.fitting.best_fit import Fit, main_estimates
from mse.imports.lazy_pandas import pd
from mse.parallel.progress import progress
from mse.parallel.team import Call
from mse.parallel.workers import in_parallel
from mse.parameters.changes import Path, replace_at, walk


def refit(
    fitter: Callable[..., Fit], calls: Mapping[Any, Call], workers: int | None
) -> dict[Any, Fit]:
    """By name, the fit that each call's arguments give."""
    fits = {}
    with progress("Refitting", len(calls)) as task:
        for name, found in zip(calls, in_parallel(fitter, calls.values(), workers), strict=True):
            fits[name] = found
            task.done += 1
    return fits


def warn_of_failures(fits: Mapping[Any, Fit], base: Fit, if_unconverged: str = "") -> None:
    """Of fits that did not converge, are impossible, or meet a bound that `base` does not."""
    unconverged = [str(name) for name, found in fits.items() if not found.converged]
    impossible = [str(name) for name, found in fits.items() if found.health_of_stock.serious]
    at_bounds = {name: _at_bounds(found) - _at_bounds(base) for name, found in fits.items()}
    bounded = [f"{name} ({', '.join(sorted(each))})" for name, each in at_bounds.items() if each]
    for names, fault, consequence in (
        (unconverged, "did not converge", if_unconverged),
        (impossible, "give an impossible stock", " Each one's health says why."),
        (bounded, "end at a bound", " The bound decides such a value, and the data do not."),
    ):
        if names:
            message = f"These fits {fault}: {', '.join(names)}.{consequence}"
            warn(message, stacklevel=3)


def _at_bounds(found: Fit) -> set[str]:
    return {name for name, is_at in main_estimates(found)["at_bound"].items() if is_at}


def until(assessment: Any, year: int) -> Any:
    """Cut every data set that knows how. Catches stay, unless the whole assessment cuts itself."""
    if hasattr(assessment, "until"):
        return assessment.until(year)
    cut: dict[Path, Any] = {}
    for path, node in walk(assessment):
        if hasattr(node, "until") and path[:-1] not in cut:
            cut[path] = node.until(year)
        elif isinstance(node, Mapping) and node and all(hasattr(v, "until") for v in node.values()):
            kept = {name: each.until(year) for name, each in node.items()}
            cut[path] = {name: each for name, each in kept.items() if each is not None}
    return replace_at(assessment, cut)


def biomass_of(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    return pd.DataFrame({name: found.history()["biomass"] for name, found in fits.items()})


def headlines(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """A row per fit: its negative log posterior, last state, and estimates but deviations."""
    rows = {}
    for name, found in fits.items():
        last = found.history().iloc[-1]
        values = main_estimates(found)["value"].to_dict()
        status = {f"last_{name}": last[name] for name in ("biomass", "depletion") if name in last}
        rows[name] = {"converged": found.converged, "cost": found.cost, **status, **values}
    return pd.DataFrame.from_dict(rows, orient="index")
