"""Refits from scattered starting values, which show whether a best fit is only a local one."""

from dataclasses import dataclass

import numpy as np

from mse.diagnostics.refits import biomass_of, headlines, refit
from mse.diagnostics.trials import Trials
from mse.errors import InputError, warn
from mse.fitting.assessment import IMPOSSIBLE, Objective
from mse.fitting.best_fit import Fit, check_fit, comparable_fit
from mse.kernels.arrays import Floats
from mse.parameters import check_number

_SAME_LIKELIHOOD = 0.05  # log-likelihood units
_SAME_BIOMASS = 0.05
_MOST_HALVINGS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Jitter(Trials):
    """`table` has a row for "base" and for each start, with its `cost_above_base`."""

    @property
    def best(self) -> Fit:
        """The base, unless another has a clearly lower negative log posterior."""
        gains = self.table["cost_above_base"]
        return self.fits[gains.idxmin() if gains.min() < -_SAME_LIKELIHOOD else "base"]

    @property
    def message(self) -> str:
        starts = self.table.drop(index="base")
        gaps = starts["cost_above_base"]
        higher, lower = (gaps > _SAME_LIKELIHOOD).sum(), (gaps < -_SAME_LIKELIHOOD).sum()
        counts = (
            f"Of {len(starts)} starts, {len(starts) - higher - lower} reached the base fit's "
            f"negative log posterior, {higher} a higher one and {lower} a lower one; "
            f"{(~starts['converged']).sum()} did not converge."
        )
        return " ".join([counts, *self.warnings])

    @property
    def warnings(self) -> list[str]:
        gaps, biomass = self.table["cost_above_base"], self.table["last_biomass"]
        if gaps.min() < -_SAME_LIKELIHOOD:
            return [
                f"The base is not the best fit: start {gaps.idxmin()} is {-gaps.min():.3g} "
                "log-likelihood units better. Go on with mse.fit(assessment, start=jittered.best)."
            ]
        spread = abs(biomass[gaps <= _SAME_LIKELIHOOD] / biomass["base"] - 1).max()
        if spread > _SAME_BIOMASS:
            return [f"Equally good fits differ from the base by {spread:.0%} in the last biomass."]
        return []

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.message}"

    doubts = warnings  # its released name


def jitter(
    base: Fit, starts: int = 10, *, spread: float = 0.1, seed: int = 1, workers: int | None = None
) -> Jitter:
    """Refit from `starts` sets of values scattered about the estimates. It warns of a better fit.

    Args:
        spread: the sd of the scatter, as a share of the distance between a parameter's bounds.
    """
    check_fit(base)
    check_number("starts", starts, whole=True, at_least=1, at_most=10_000)
    check_number("spread", spread, above=0, at_most=1)
    check_number("seed", seed, whole=True, at_least=0)
    if base.estimates.empty:
        raise InputError("No parameter is estimated, so there is nothing to jitter.")
    rows = _scattered(base, starts, spread, seed)
    calls = {number: (base.assessment, base, row) for number, row in enumerate(rows, 1)}
    fits = {"base": base, **refit(comparable_fit, calls, workers)}
    table = headlines(fits)
    table.insert(2, "cost_above_base", table["cost"] - base.cost)
    jittered = Jitter(table, biomass_of(fits), fits)
    warn(*jittered.warnings)
    return jittered


def _scattered(base: Fit, starts: int, spread: float, seed: int) -> Floats:
    """A start at which the model gives no numbers is drawn back towards the estimates."""
    objective, best = Objective(base.assessment), base.optimum.values
    normals = np.random.default_rng(seed).standard_normal((starts, len(best)))
    offsets = spread * (objective.upper - objective.lower) * normals
    for _ in range(_MOST_HALVINGS):
        impossible = objective(objective.reflected(best + offsets)) >= IMPOSSIBLE
        if not impossible.any():
            break
        offsets[impossible] /= 2
    return objective.reflected(best + offsets)
