"""Stock reduction by importance sampling (Francis et al. 1995, Appendix, steps 1-7)."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import Objective
from mse.fitting.checks import check_drawn_residuals, check_stock, warn_if_unsound
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.conditioning import cached_model
from mse.fitting.health import Health, finding
from mse.fitting.scale import check_drawn_scale
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.parallel.progress import progress
from mse.parallel.worker_limit import worker_count
from mse.parameters import Deviations, Estimate, check_number
from mse.simulation.randomness import Streams
from operating_models.age_structured.assessment import Assessment
from operating_models.age_structured.model import Reconstruction

_GRID_POINTS = 19
_NEGLIGIBLE = 0.01  # of the peak weight
_FEWEST_WEIGHTY_POINTS = 12
_FEWEST_WITHOUT_DEVIATIONS = 200  # since B0 is then all that differs between draws
_FURTHEST = 10  # times the upper bound, where widening stops
_FEWEST_EFFECTIVE = 200
_VECTORS_AT_ONCE = 1024
_DRAWS_CHECKED, _CLOSE_TO_CAP, _MANY_DRAWS = 1000, 0.9, 0.1
_NEVER_REACHED = 5  # standard deviations


@dataclass(frozen=True, eq=False)
class StockReduction:
    """The importance sample, and how it came about.

    Attributes:
        weights: by trial B0, as shares of the total.
        effective_sample_size: counted in recruitment vectors, since the trial B0s share them.
            It is infinite with constant recruitment, where nothing is sampled.
    """

    weights: pd.Series
    effective_sample_size: float
    runs: int
    _model: ConditionedModel

    def operating_model(self) -> ConditionedModel:
        return self._model

    def __repr__(self) -> str:
        return f"{self._model.statement} Mean B0: {self.weights @ self.weights.index:,.0f} t."


def stock_reduction(
    assessment: Assessment,
    *,
    vectors: int = 20_000,
    draws: int = 5_000,
    seed: int = 1,
    workers: int | None = None,
) -> StockReduction:
    """Run every trial B0 with the same random recruitment `vectors`, and resample by likelihood.

    The grid starts between the bounds of `assessment.b0`. It widens until both ends weigh under
    1% of the peak, and grows finer if the weight falls on a few points. A warning says if it
    cannot, or if the effective sample size is low.
    """
    reduction = _reduce(assessment, vectors, draws, seed, workers)
    model = reduction.operating_model()
    warn_if_unsound(model.statement, model.converged, model.health)
    return reduction


def condition(
    assessment: Assessment, *, vectors: int = 20_000, draws: int = 5_000, seed: int = 1
) -> ConditionedModel:
    """The operating model from `stock_reduction`, cached as `mse.condition` caches its own."""

    def reduced() -> ConditionedModel:
        return _reduce(assessment, vectors, draws, seed, None).operating_model()

    return cached_model(assessment, ("stock reduction", vectors, draws, seed), reduced)


def _from_prior(deviations: Deviations, streams: Streams) -> Floats:
    """(vectors, years), with no years if the deviations are fixed."""
    from scipy.special import ndtr, ndtri

    normals = streams.normal("cohorts", len(deviations.years))
    if deviations.values is not None or deviations.sd is None:
        return normals[:0].T
    if (reach := deviations.limit / deviations.sd) < _NEVER_REACHED:
        beyond = ndtr(-reach)
        normals = ndtri(beyond + (1 - 2 * beyond) * ndtr(normals))
    return np.multiply(normals, deviations.sd, out=normals).T


class _Trials:
    """Log-likelihoods by trial B0 and recruitment vector, each computed once."""

    def __init__(self, assessment: Assessment, vectors: int, seed: int, workers: int) -> None:
        self.objective, self.workers = Objective(assessment), workers
        if [name for name in self.objective.estimates if "[" not in name] != ["b0"]:
            raise InputError("Stock reduction estimates b0 alone. For more, use mse.condition.")
        if not (assessment.surveys or assessment.mean_lengths):
            raise InputError("Stock reduction needs at least one index.")
        self.deviations = _from_prior(assessment.deviations, Streams(seed, range(vectors)))
        self.b0: Estimate = assessment.b0
        self.done: dict[float, Floats] = {}

    def weights(self, grid: Floats) -> Floats:
        """(grid, vectors), with the largest as 1; all zero if no run could take the catch."""
        if new := [b0 for b0 in grid.tolist() if b0 not in self.done]:
            firsts = range(0, len(self.deviations), _VECTORS_AT_ONCE)
            with ThreadPoolExecutor(self.workers) as pool:  # the kernel releases the GIL
                parts = list(pool.map(lambda first: self._log_likelihoods(new, first), firsts))
            self.done |= zip(new, np.hstack(parts), strict=True)
        logs = np.array([self.done[b0] for b0 in grid.tolist()])
        if self.b0.prior:
            logs -= self.b0.prior.cost(grid)[:, None]
        logs -= max(logs.max(), -1e300)
        return np.exp(logs, out=logs)

    def _log_likelihoods(self, grid: list[float], first: int) -> Floats:
        deviations = self.deviations[first : first + _VECTORS_AT_ONCE]
        values = np.c_[np.full(len(deviations), grid[0]), deviations]
        past = Reconstruction(self.objective.at(values))
        logs = np.empty((len(grid), len(deviations)))
        for row, b0 in zip(logs, grid, strict=True):
            past.run(np.array([b0]))
            with np.errstate(all="ignore"):
                row[:] = -sum(match.cost for match in past.index_matches().values())
            row[(past.rows["catch"] < past.removals).any(axis=0)] = -np.inf
        return logs


def _settle_grid(trials: _Trials, fewest: int) -> tuple[Floats, Floats]:
    origin, step = trials.b0.lower, (trials.b0.upper - trials.b0.lower) / (_GRID_POINTS - 1)
    low, high, halvings, furthest = 0, _GRID_POINTS - 1, 0, _FURTHEST * trials.b0.upper
    while True:
        grid = origin + step * np.arange(low, high + 1)
        grid = grid[grid > 0]
        weights = trials.weights(grid)
        totals = weights.sum(axis=1)
        weighty = np.flatnonzero(totals >= _NEGLIGIBLE * totals.max())
        more = max(2, len(grid) // 8)
        if weighty[-1] == len(grid) - 1 and grid[-1] < furthest:
            high += more
        elif not totals.any():
            raise InputError(
                f"No B0 up to {grid[-1]:,.0f} t can supply this catch history. "
                "Check the catches' unit, or raise the bounds of b0."
            )
        elif weighty[0] == 0 and grid[0] > step:
            low -= more
        elif len(weighty) < fewest and halvings < 8 and grid[-1] < furthest:
            first = high + 1 - len(grid)
            low, high = 2 * (first + weighty[0] - 1), 2 * (first + weighty[-1] + 1)
            step, halvings = step / 2, halvings + 1
        else:
            return grid, weights


def _check_cap(objective: Objective, rows: Floats) -> Health:
    """Runs beyond the cap were thrown out, so it binds if many of those kept come close to it."""
    filled = objective.at(rows[:_DRAWS_CHECKED])
    highest = Reconstruction(filled).rows["exploitation_rate"].max(axis=0)
    share = np.mean(highest > _CLOSE_TO_CAP * filled.stock.max_exploitation)
    if share < _MANY_DRAWS:
        return Health()
    return finding(
        f"The exploitation cap binds: {share:.0%} of the draws come within a tenth of it in some "
        "year. The cap then helps to set the stock's size."
    )


def _reduce(
    assessment: Assessment, vectors: int, draws: int, seed: int, workers: int | None
) -> StockReduction:
    check_number("vectors", vectors, whole=True, at_least=1, at_most=2_000_000)
    check_number("draws", draws, whole=True, at_least=1, at_most=100_000)
    check_number("seed", seed, whole=True, at_least=0)
    is_constant = getattr(assessment, "has_constant_recruitment", False)
    fewest = _FEWEST_WITHOUT_DEVIATIONS if is_constant else _FEWEST_WEIGHTY_POINTS
    vectors = 1 if is_constant else vectors
    trials = _Trials(assessment, vectors, seed, worker_count(workers))
    with progress("Stock reduction"):
        grid, weights = _settle_grid(trials, fewest)
    weights /= weights.sum()
    by_b0, effective = weights.sum(axis=1), float(1 / np.sum(weights.sum(axis=0) ** 2))

    rng = np.random.default_rng(seed)
    evenly = (np.arange(draws) + rng.random()) / draws  # less noisy than independent draws
    cumulative = weights.cumsum()
    chosen = rng.permutation(np.searchsorted(cumulative, evenly * cumulative[-1], "right"))
    rows = np.c_[grid[chosen // vectors], trials.deviations[chosen % vectors]]

    statement = (
        f"Stock reduction: {len(grid)} values of B0 by {vectors:,} recruitment vectors, "
        f"effective sample size {effective:,.0f}."
    )
    if is_constant:
        statement = f"Stock reduction: {len(grid)} values of B0, with no recruitment vectors."
        effective = np.inf
    messages = ""
    if effective < _FEWEST_EFFECTIVE:
        messages += " That is too low to rely on: use more vectors."
    if by_b0[-1] >= _NEGLIGIBLE * by_b0.max():
        messages += (
            f" The indices put no upper bound on B0, so the results depend on where the grid "
            f"ends, at {grid[-1]:,.0f} t. Give b0 a prior."
        )
    health = check_drawn_residuals(trials.objective, rows) + _check_cap(trials.objective, rows)
    health += check_drawn_scale(trials.objective, rows, bounded=False)
    health += check_stock(trials.objective, rows[:_DRAWS_CHECKED])
    model = ConditionedModel(assessment, rows, statement + messages, not messages, health)
    shares = pd.Series(by_b0, pd.Index(grid, name="b0"), name="weight")
    return StockReduction(shares, effective, len(trials.done) * vectors, model)
