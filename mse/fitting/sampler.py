"""Groups of chains, shared among workers, which learn together in their warm-up."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.density import Density
from mse.fitting.hamiltonian import Chains, Tuning, advance
from mse.fitting.minimiser import Minimum
from mse.fitting.warm_up import (
    Lesson,
    Seen,
    widest_spread,
    with_funnel_straightened,
    with_new_bends,
    with_new_covariance,
)
from mse.support.arrays import Floats
from mse.support.progress import Task
from mse.support.workers import in_parallel

_CHAINS_IN_STEP = 2  # fixed, so that the draws do not depend on the number of workers
# Each stage's share of the warm-up, the most steps in its paths, and what is learnt from it.
_STAGES = (
    (0.04, 10, with_new_bends),
    (0.06, 12, with_new_bends),
    (0.1, 16, with_new_bends),
    (0.15, 20, with_new_bends),
    (0.32, 24, with_funnel_straightened),
    (0.22, 32, with_new_covariance),
    (0.11, 48, None),
)
_SECONDS_WORTH_WORKERS = 4.0
_PATHS = (3.0, 8.0)  # the least and the most that the longest may be, in standard deviations
_PATH_PER_SPREAD, _MOST_STEPS = 2.6, 64


class Sampler:
    def __init__(
        self, density: Density, mode: Minimum, chains: int, seed: int, workers: int, task: Task
    ) -> None:
        # Bounds limit the posterior's spread, however flat it is at the mode.
        directions, lengths, _ = np.linalg.svd(mode.root)
        root = directions * np.minimum(lengths, 30)
        self.groups = [
            _dispersed(density, mode, root, min(_CHAINS_IN_STEP, chains - first), [seed, first])
            for first in range(0, chains, _CHAINS_IN_STEP)
        ]
        self.tuning = Tuning(density, root, 0.5 * len(root) ** -0.25, _PATHS[0], _MOST_STEPS)
        self.seen = Seen(*np.empty((2, 0, len(root))))
        self.workers, self.workers_used, self.task = min(workers, len(self.groups)), 1, task
        self.seconds_each = np.inf

    def warm_up(self, iterations: int) -> None:
        for share, most_steps, learn in _STAGES:
            self.tuning = self.tuning._replace(most_steps=most_steps)
            if not learn and len(self.seen.points):  # long enough to cross the slowest direction
                path = _PATH_PER_SPREAD * widest_spread(self.tuning.root, self.seen.points)
                self.tuning = self.tuning._replace(longest_path=float(np.clip(path, *_PATHS)))
            self._move(max(round(share * iterations), 2), adapt=True)
            step_size = float(np.exp(np.mean([np.log(group.step_size) for group in self.groups])))
            self.tuning = self.tuning._replace(step_size=step_size)
            if self.seconds_each * (self.task.total or 0) > _SECONDS_WORTH_WORKERS:
                self.workers_used = self.workers
            if learn and sum(len(group.passed) for group in self.groups) > 4:
                with threadpool_limits(1), np.errstate(all="ignore"):
                    self._learn(learn)
        self.tuning = self.tuning._replace(most_steps=_MOST_STEPS)

    def draw(self, iterations: int) -> tuple[Floats, int]:
        """(chains, iterations, parameters) values, and how many of their paths broke down."""
        self._move(iterations, adapt=False)
        values = self.tuning.density.values(np.hstack([group.visited for group in self.groups]))
        return values.transpose(1, 0, 2), sum(group.divergences for group in self.groups)

    def shorten_steps(self) -> None:
        self.tuning = self.tuning._replace(step_size=self.tuning.step_size / 2)

    def _learn(self, learn: Callable[[Tuning, Seen], Lesson]) -> None:
        """From the last stage, and the later part of what came before it."""
        forgotten = len(self.seen.points) // 3
        points = np.vstack([self.seen.points[forgotten:], *(g.passed for g in self.groups)])
        gradients = np.vstack(
            [self.seen.gradients[forgotten:], *(g.gradients for g in self.groups)]
        )
        self.tuning, self.seen, carry = learn(self.tuning, Seen(points, gradients))
        self.groups = [replace(group, position=carry(group.position)) for group in self.groups]

    def _move(self, iterations: int, adapt: bool) -> None:
        calls = [(self.tuning, Chains(g.position, g.rng), iterations, adapt) for g in self.groups]
        began = time.perf_counter()
        with self.task.awaiting(iterations, iterations * self.seconds_each):
            self.groups = list(in_parallel(advance, calls, self.workers_used))
        self.seconds_each = (time.perf_counter() - began) / iterations


def _dispersed(density: Density, mode: Minimum, root: Floats, count: int, seed: Any) -> Chains:
    """Chains that start well apart, but not so far up a wall that they cannot come down."""
    rng = np.random.default_rng(seed)
    offsets = rng.standard_normal((count, len(root))) @ root.T
    for _ in range(30):
        if not (too_high := density(mode.point + offsets) > mode.cost + 2 * len(root) + 10).any():
            break
        offsets[too_high] *= 0.8
    return Chains(mode.point + offsets, rng)
