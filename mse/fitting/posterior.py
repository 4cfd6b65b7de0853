"""Draws from the posterior, with the diagnostics that say whether to trust them."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError, ResultWarning
from mse.fitting.assessment import Objective
from mse.fitting.best_fit import Fit
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.density import Density
from mse.fitting.hamiltonian import Chains, advance, improved_root
from mse.fitting.health import Health
from mse.fitting.minimiser import Minimum, minimise
from mse.fitting.scale import check_drawn_scale
from mse.support.arrays import Floats
from mse.support.changes import dotted
from mse.support.lazy_pandas import pd
from mse.support.parameters import check_number
from mse.support.progress import Task, progress
from mse.support.workers import in_parallel, worker_count

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.02, 400
_MOST_DIVERGENT = 0.02
_TOO_SLOW = 150  # effective draws a round; under it, paths are lengthened
_CHAINS_IN_STEP = 2  # fixed, so that the draws do not depend on the number of workers
_WARMUP_SHARES = (0.15, 0.25, 0.4, 0.2)  # the covariance is revised between these stages
_SECONDS_WORTH_WORKERS = 0.3  # for the first stage


@dataclass(frozen=True, eq=False)
class Posterior:
    """MCMC draws. `divergences` counts paths that broke down, usually against a penalty."""

    assessment: Any
    _values: Floats  # (chains, draws, parameters)
    divergences: int
    fit: Fit | None = None  # from which the chains started

    @property
    def draws(self) -> pd.DataFrame:
        """A row per chain and draw, and a column per parameter."""
        chains, draws, count = self._values.shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        names = list(Objective(self.assessment).estimates)
        return pd.DataFrame(self._values.reshape(-1, count), index, names)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """By parameter: quantiles, rank-normalised `r_hat`, and bulk `effective_draws`."""
        from arviz_stats.base import array_stats

        table = self.draws.quantile([0.05, 0.5, 0.95]).T.set_axis(["5%", "median", "95%"], axis=1)
        by_parameter = self._values.transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            table["r_hat"] = array_stats.rhat(by_parameter)
            table["effective_draws"] = array_stats.ess(by_parameter)
        return table.rename_axis("parameter")

    @property
    def converged(self) -> bool:
        table = self.diagnostics
        mixed = (table["r_hat"] < HIGHEST_R_HAT) & (table["effective_draws"] >= FEWEST_EFFECTIVE)
        return bool(mixed.all() and self.divergences <= _MOST_DIVERGENT * self._values[..., 0].size)

    @property
    def message(self) -> str:
        r_hat = self.diagnostics["r_hat"].fillna(np.inf)
        effective = self.diagnostics["effective_draws"].fillna(0)
        chains, draws, _ = self._values.shape
        figures = (
            f"{chains} chains of {draws} draws, highest R-hat {r_hat.max():.3f}, fewest "
            f"effective draws {effective.min():.0f}, {self.divergences} divergent"
        )
        if self.converged:
            return f"The posterior converged ({figures})."
        return (
            f"The posterior did NOT converge ({figures}; worst is {effective.idxmin()}). It needs "
            f"R-hat under {HIGHEST_R_HAT}, {FEWEST_EFFECTIVE} effective draws and few divergences. "
            "Take more draws, or fix a poorly known parameter, before relying on the results."
        )

    @cached_property
    def health(self) -> Health:
        """The best fit's findings, with the stock's size judged from the draws."""
        of_fit = self.fit.health_apart_from_scale if self.fit else Health()
        return of_fit + check_drawn_scale(Objective(self.assessment), self.draws.to_numpy())

    def operating_model(self) -> ConditionedModel:
        """The draws as replicates, shuffled so that any first few are a fair sample."""
        rows = np.random.default_rng(0).permutation(self.draws.to_numpy())
        smoothed = self.fit.smoothed if self.fit else None
        return ConditionedModel(
            self.assessment, rows, self.message, self.converged, self.health, smoothed
        )

    def to_arviz(self) -> Any:
        """The draws as ArviZ's `xarray.DataTree`. Deviations are one variable, by year.

        It needs the arviz extra: `pip install "fishery-mse[arviz]"`.
        """
        try:
            from arviz_base import from_dict
        except ImportError as error:
            raise ImportError("to_arviz needs a library: pip install arviz-base") from error
        objective = Objective(self.assessment)
        variables = {
            name: self._values[..., column]
            for column, name in enumerate(objective.estimates)
            if not objective.is_deviation[column]
        }
        dims, coords = {}, {}
        for path, (deviations, columns) in objective.deviations.items():
            name = dotted(path)
            along = "year" if len(objective.deviations) == 1 else f"{name}_year"
            variables[name] = self._values[..., columns]
            dims[name], coords[along] = [along], list(deviations.years)
        return from_dict({"posterior": variables}, dims=dims, coords=coords)

    def __repr__(self) -> str:
        return f"{self.message}\n{self.health}\n\n{self.diagnostics.round(3)}"


def sample(
    fit: Fit,
    *,
    draws: int = 500,
    warmup: int = 300,
    chains: int = 4,
    seed: int = 1,
    workers: int | None = None,
) -> Posterior:
    """Sample the posterior by Hamiltonian Monte Carlo: `draws` from each of `chains`.

    It warns unless every parameter has R-hat under 1.02 and 400 effective draws.
    """
    posterior = sample_quietly(fit, draws, warmup, chains, seed, workers)
    if not posterior.converged:
        warnings.warn(posterior.message, ResultWarning, stacklevel=2)
    return posterior


def normal_approximation(fit: Fit) -> tuple[Density, Minimum]:
    """The posterior's mode and curvature in unbounded coordinates."""
    if not isinstance(fit, Fit):
        raise InputError("Sampling starts from a best fit: mse.sample(mse.fit(assessment)).")
    if not len(fit.optimum.values):
        raise InputError("No parameter is estimated, so there is nothing to sample.")
    density = Density(fit.unadjusted or fit)
    with threadpool_limits(1):
        return density, minimise(density, density.start())


def sample_quietly(
    fit: Fit, draws: int, warmup: int, chains: int, seed: int, workers: int | None, rounds: int = 1
) -> Posterior:
    """Take up to `rounds` lots of `draws`, stopping once the chains have converged."""
    for name, value, least in (("draws", draws, 10), ("warmup", warmup, 20), ("chains", chains, 2)):
        check_number(name, value, whole=True, at_least=least)
    check_number("seed", seed, whole=True, at_least=0)
    with progress("Sampling") as task:
        return _sample(fit, draws, warmup, chains, seed, worker_count(workers), rounds, task)


def _sample(
    fit: Fit, draws: int, warmup: int, chains: int, seed: int, workers: int, rounds: int, task: Task
) -> Posterior:
    density, mode = normal_approximation(fit)
    # Bounds limit the posterior's spread, however flat it is at the mode.
    directions, lengths, _ = np.linalg.svd(mode.root)
    root = directions * np.minimum(lengths, 30)
    groups = [
        _dispersed(density, mode, root, min(_CHAINS_IN_STEP, chains - first), [seed, first])
        for first in range(0, chains, _CHAINS_IN_STEP)
    ]
    workers_used, seconds_each = 1, np.inf
    task.stage, task.total = "warm-up", warmup + draws

    def move(iterations: int, adapt: bool) -> tuple[Floats, Floats]:
        nonlocal seconds_each
        calls = [(density, root, mode.scales, group, iterations, adapt) for group in groups]
        began = time.perf_counter()
        with task.awaiting(iterations, iterations * seconds_each):
            groups[:] = in_parallel(advance, calls, workers_used)
        seconds_each = (time.perf_counter() - began) / iterations
        paths = ([group.visited for group in groups], [group.gradients for group in groups])
        return np.hstack(paths[0]), np.hstack(paths[1])

    for stage, share in enumerate(_WARMUP_SHARES, 1):
        began, iterations = time.perf_counter(), round(share * warmup)
        path = move(iterations, adapt=True)
        if stage == 1 and time.perf_counter() - began > _SECONDS_WORTH_WORKERS:
            workers_used = min(workers, len(groups))
        if stage < len(_WARMUP_SHARES):
            settled = (rows[iterations // 4 :].reshape(-1, len(root)) for rows in path)
            with threadpool_limits(1):
                root = improved_root(root, *settled)
    kept, divergences = [], 0
    for number in range(1, rounds + 1):
        task.stage = f"{chains} chains of {draws} draws"
        if number > 1:
            task.stage += f", round {number} of at most {rounds}"
        task.total = task.done + draws
        kept.append(density.values(move(draws, adapt=False)[0]).transpose(1, 0, 2))
        divergences += sum(group.divergences for group in groups)
        posterior = Posterior(fit.assessment, np.hstack(kept), divergences, fit)
        if posterior.converged:
            break
        if posterior.diagnostics["effective_draws"].min() < _TOO_SLOW * len(kept):
            groups[:] = [replace(each, path_scale=min(2 * each.path_scale, 4)) for each in groups]
        excess = divergences / (_MOST_DIVERGENT * (len(kept) * chains * draws))
        if excess > 0.6:  # act before the limit is reached, while there are rounds left
            groups[:] = [replace(each, step_size=each.step_size / 2) for each in groups]
        if excess > 1:  # these draws become warm-up for the shorter steps
            kept, divergences = [], 0
    return posterior


def _dispersed(density: Density, mode: Minimum, root: Floats, count: int, seed: Any) -> Chains:
    """Chains that start well apart, but not so far up a wall that they cannot come down."""
    rng = np.random.default_rng(seed)
    offsets = rng.standard_normal((count, len(root))) @ root.T
    for _ in range(30):
        offsets[density(mode.point + offsets) > mode.cost + 2 * len(root) + 10] *= 0.8
    return Chains(mode.point + offsets, 0.5 * len(root) ** -0.25, rng)
