"""Draws from the posterior, with the diagnostics that say whether to trust them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError
from mse.fitting.assessment import Objective
from mse.fitting.best_fit import Fit
from mse.fitting.checks import check_stock, warn_if_unsound
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.health import Health
from mse.fitting.minimiser import Minimum, minimise
from mse.fitting.sampling.density import Density
from mse.fitting.sampling.emulating_sampler import EmulatingSampler
from mse.fitting.sampling.sampler import Sampler
from mse.fitting.scale import check_drawn_scale
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.parallel.progress import Task, progress
from mse.parallel.worker_limit import worker_count
from mse.parameters import check_number
from mse.parameters.changes import dotted

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.02, 400
_MOST_DIVERGENT = 0.02
_LONGEST_RUN = 8  # times the draws asked for
_FEWEST_TO_EMULATE = 32  # parameters; with fewer, a kernel takes a whole gradient in one stride
_FEWEST_WORTH_MORE = 1000  # draws in all; fewer make a trial run, which could hardly converge


@dataclass(frozen=True, eq=False)
class Posterior:
    """MCMC draws.

    `divergences` counts paths that broke down, usually against a penalty, at one path a draw.
    """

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
        """The best fit's findings, with the stock and its size judged from the draws."""
        of_fit = self.fit.health_apart_from_scale if self.fit else Health()
        objective, rows = Objective(self.assessment), self.draws.to_numpy()
        return of_fit + check_drawn_scale(objective, rows) + check_stock(objective, rows)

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
        by_name = zip(objective.estimates, np.moveaxis(self._values, -1, 0), strict=True)
        variables = {name: draws for name, draws in by_name if not name.endswith("]")}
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
    warmup: int = 200,
    chains: int = 4,
    seed: int = 1,
    workers: int | None = None,
) -> Posterior:
    """Sample the posterior by Hamiltonian Monte Carlo: `draws` from each of `chains`.

    Every parameter needs R-hat under 1.02 and 400 effective draws. Until then the chains run on,
    up to eight times as far, and are thinned to `draws`. It warns if that is not enough.

    With 32 parameters or more, a learnt gradient steers most paths. If those chains are far from
    converging, they start afresh, and at last with true gradients alone.
    """
    posterior = sample_quietly(fit, draws, warmup, chains, seed, workers)
    warn_if_unsound(posterior.message, posterior.converged, posterior.health)
    return posterior


def normal_approximation(fit: Fit) -> tuple[Density, Minimum]:
    """The posterior's mode and curvature in unbounded coordinates."""
    if not isinstance(fit, Fit):
        raise InputError("Sampling starts from a best fit: mse.sample(mse.fit(assessment)).")
    if not len(fit.optimum.values):
        raise InputError("No parameter is estimated, so there is nothing to sample.")
    density = Density(fit.unadjusted or fit)
    return density, minimise(density, density.start())


def sample_quietly(
    fit: Fit, draws: int, warmup: int, chains: int, seed: int, workers: int | None
) -> Posterior:
    for name, value, least in (("draws", draws, 10), ("warmup", warmup, 20), ("chains", chains, 2)):
        check_number(name, value, whole=True, at_least=least)
    check_number("seed", seed, whole=True, at_least=0)
    longest = _LONGEST_RUN if chains * draws >= _FEWEST_WORTH_MORE else 1
    # Threads round sums differently, and the chains would turn that into other draws.
    with threadpool_limits(1), progress("Sampling", warmup + draws) as task:
        task.stage = "warm-up"
        settings = (*normal_approximation(fit), chains, seed, worker_count(workers), task)
        if len(fit.optimum.values) >= _FEWEST_TO_EMULATE:
            emulating = EmulatingSampler(*settings)
            for prepare in (emulating.warm_up, emulating.try_harder):
                _warm_up(prepare, warmup, draws, task)
                posterior = _run_on(emulating, fit, draws, longest, may_give_up=True)
                if posterior.converged or longest == 1:
                    return posterior
        plain = Sampler(*settings)
        _warm_up(plain.warm_up, warmup, draws, task)
        return _run_on(plain, fit, draws, longest, may_give_up=False)


def _warm_up(prepare: Callable[[int], None], warmup: int, draws: int, task: Task) -> None:
    task.stage = "warming up again" if task.done else "warm-up"
    task.total = task.done + warmup + draws
    prepare(warmup)


def _run_on(sampler: Sampler, fit: Fit, draws: int, longest: int, may_give_up: bool) -> Posterior:
    """Until the chains converge or are `longest` times `draws`, to which they are thinned evenly.

    It `may_give_up` once that looks too short, at their present rate.
    """
    task = sampler.task
    task.stage, task.total = f"{draws} draws from each chain", task.done + draws
    values = sampler.draw(draws)
    while True:
        length = values.shape[1]
        kept = values[:, np.linspace(0, length - 1, draws).round().astype(int)]
        divergences = math.ceil(round(sampler.divergent * kept[..., 0].size, 6))
        posterior = Posterior(fit.assessment, kept, divergences, fit)
        effective = max(posterior.diagnostics["effective_draws"].fillna(0).min(), 1)
        needed = length * FEWEST_EFFECTIVE / effective
        is_hopeless = may_give_up and needed > longest * draws
        if posterior.converged or length >= longest * draws or is_hopeless:
            return posterior
        more = round(np.clip(1.15 * needed - length, length / 4, length))
        more = min(more, longest * draws - length)
        if sampler.divergent > _MOST_DIVERGENT:
            sampler.shorten_steps()
        task.stage, task.total = "running on, until the chains agree", task.done + more
        values = sampler.draw(more)
