"""MCY and CAY by long simulation under a risk constraint (after Francis), for any model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, require_type, warn
from mse.kernels.arrays import Floats
from mse.parameters import Checked, check_number, parameter
from mse.parameters.likely_mistakes import likely_mistakes
from mse.simulation.model import Fishing, OperatingModel, Stock, start_stock
from mse.simulation.randomness import Streams, lognormal_series
from mse.simulation.recruitment import Recruitment, check_recruitment, ready_to_run

Basis = Callable[[Stock, int], Floats]
"""The tonnes, in a stock's year of this number, of which a policy takes a share."""

_BEYOND_ANY_CAP = 20  # times the basis


@dataclass(frozen=True)
class LongRun(Checked):
    """The risk constraint, and the simulation that it is measured in.

    The stock first rests, so that the answer does not depend on how depleted it is today.
    """

    threshold: float = parameter("share of unfished biomass", default=0.2, above=0, below=1)
    risk: float = parameter("share of years allowed below it", default=0.1, above=0, below=1)
    resting: int = parameter("years without fishing", default=200, whole=True, at_least=0)
    settling: int = parameter("years fished and not counted", default=200, whole=True, at_least=0)
    counted: int = parameter("years counted", default=200, whole=True, at_least=1)
    replicates: int = parameter("futures", default=1000, whole=True, at_least=1, at_most=20_000)
    seed: int = parameter("random seed", default=1, whole=True, at_least=0)
    recruitment: Recruitment | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_recruitment(self.recruitment)


@dataclass(frozen=True)
class Yield:
    """Long-run results of a policy. Catches include any overrun.

    Attributes:
        level: for MCY, the constant catch over B0; for CAY, the exploitation rate, E_CAY.
        mean_catch: over B0. For CAY this is MAY.
        mean_biomass: over B0. For CAY this is B_MSY.
        b0: mean unfished biomass in tonnes, to turn those into tonnes.
    """

    level: float
    mean_catch: float
    mean_biomass: float
    risk: float
    b0: float


class _Simulator:
    def __init__(self, model: OperatingModel, run: LongRun) -> None:
        require_type(model, OperatingModel, "model", "an operating model")
        require_type(run, LongRun, "run", "a LongRun")
        past, self.model, self.run = model.past, model, run
        self.streams = Streams(run.seed, range(run.replicates))
        self.draws = np.arange(run.replicates) % past.draws
        self.years = run.resting + run.settling + run.counted
        process = ready_to_run(run.recruitment, past, self.years)
        warn(*likely_mistakes(process, past.next_year), stacklevel=3)
        cohorts = self.years + past.lead
        self.recruitment = process.multipliers(past, self.draws, self.streams, cohorts)
        self.noise = self.streams.noise(past.noise, self.years)
        self.b0 = past.references["unfished"][self.draws]

    def errors(self, cv: float, years: int) -> Floats:
        check_number("cv", cv, at_least=0)
        normals = self.streams.normal("error in biomass", years)
        return lognormal_series(normals, float(np.sqrt(np.log1p(cv**2))), 0, None)

    def _fished(self, level: float, basis: Basis) -> tuple[Stock, Floats]:
        """The stock, and each year's basis, when `level` times that is sought."""
        stock = start_stock(self.model, self.draws, self.recruitment, self.noise)
        tonnes = np.zeros((self.years, len(self.draws)))
        for step in range(self.years):
            if step >= self.run.resting:
                tonnes[step] = basis(stock, step)
            stock.step(step, Fishing(level * tonnes[step]))
        return stock, tonnes

    def highest_achievable(self, basis: Basis) -> float:
        """The share of the basis that the exploitation cap lets the fleet take in the long run."""
        stock, tonnes = self._fished(_BEYOND_ANY_CAP, basis)
        counted = slice(-self.run.counted, None)
        return float(stock.series["catch"][counted].sum() / tonnes[counted].sum())

    def outcome(self, level: float, basis: Basis) -> Yield:
        (stock, _), run = self._fished(level, basis), self.run
        catch, depletion = (stock.series[name][-run.counted :] for name in ("catch", "depletion"))
        means = (np.mean(catch / self.b0), depletion.mean(), np.mean(depletion < run.threshold))
        return Yield(level, *map(float, means), float(self.b0.mean()))  # type: ignore[call-arg]

    def highest_safe(self, basis: Basis) -> float | None:
        """None if the exploitation cap keeps every level safe."""
        if (unfished := self.outcome(0, basis).risk) > self.run.risk:
            raise InputError(
                f"Even with a TAC of zero, biomass is below {self.run.threshold:.0%} of "
                f"unfished in {unfished:.0%} of years, so no yield meets the risk constraint."
            )
        low, high = 0.0, 0.02
        while self.outcome(high, basis).risk <= self.run.risk:
            low, high = high, 2 * high
            if high > _BEYOND_ANY_CAP:
                return None
        while high - low > 1e-3 * high + 1e-9:
            middle = (low + high) / 2
            is_safe = self.outcome(middle, basis).risk <= self.run.risk
            low, high = (middle, high) if is_safe else (low, middle)
        return low


def mcy(model: OperatingModel, run: LongRun = LongRun(), *, cv: float = 0.2) -> Yield:
    """The largest constant catch that meets the risk constraint, when B0 is known with this CV."""
    simulator = _Simulator(model, run)
    believed_b0 = simulator.b0 * simulator.errors(cv, 1)[0]

    def basis(stock: Stock, step: int) -> Floats:
        return believed_b0

    level = simulator.highest_safe(basis)
    if level is None or (found := simulator.outcome(level, basis)).mean_catch < 0.5 * level:
        raise InputError(
            "The risk constraint does not limit this stock's catch: the exploitation cap does. "
            "Raise LongRun.threshold."
        )
    return found


def cay(model: OperatingModel, run: LongRun = LongRun(), *, cv: float = 0.0) -> Yield:
    """The exploitation rate with the highest mean catch that meets the risk constraint.

    `cv` is the error in each year's estimate of exploitable biomass.
    """
    from scipy.optimize import minimize_scalar

    simulator = _Simulator(model, run)
    errors = simulator.errors(cv, simulator.years)

    def basis(stock: Stock, step: int) -> Floats:
        return stock.exploitable_biomass(step) * errors[step]

    level = simulator.highest_safe(basis)
    safe = simulator.outcome(simulator.highest_achievable(basis) if level is None else level, basis)
    if simulator.outcome(0.98 * safe.level, basis).mean_catch < safe.mean_catch:
        if level is None:
            warn(
                f"The mean catch is still rising at a rate of {safe.level:.3g}, so the model's "
                "exploitation cap sets CAY, and neither a peak in yield nor the risk constraint."
            )
        return safe
    peak = minimize_scalar(
        lambda rate: -simulator.outcome(rate, basis).mean_catch,
        bounds=(0, safe.level),
        options={"xatol": 2e-3 * safe.level},
    )
    return simulator.outcome(float(peak.x), basis)
