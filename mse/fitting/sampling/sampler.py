"""Groups of chains, shared among workers, which learn together in their warm-up."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.minimiser import Minimum
from mse.fitting.sampling import warm_up
from mse.fitting.sampling.density import Density
from mse.fitting.sampling.hamiltonian import Chains, Tuning, advance
from mse.fitting.sampling.warm_up import Seen
from mse.kernels.arrays import Floats
from mse.parallel.progress import Task
from mse.parallel.same_code import CallersCode
from mse.parallel.team import Call
from mse.parallel.workers import in_parallel

Learning = Callable[[Tuning, Seen], warm_up.Adaptation]
Stage = tuple[float, int, Learning | None]
"""Its share of the warm-up, the most steps in a path, and what is learnt from it."""

CHAINS_IN_STEP = 2  # fixed, so that the draws do not depend on the number of workers
STAGES: Sequence[Stage] = (
    (0.04, 10, warm_up.with_new_bends),
    (0.06, 12, warm_up.with_new_bends),
    (0.1, 16, warm_up.with_new_bends),
    (0.15, 20, warm_up.with_new_bends),
    (0.32, 24, warm_up.with_funnel_straightened),
    (0.22, 32, warm_up.with_new_covariance),
    (0.11, 48, None),
)
MOST_STRANDS, _LANES_A_CHAIN = 4, 64  # with more lanes, Python's share of a run is already small
_SECONDS_WORTH_WORKERS = 4.0
_PATHS = (3.0, 8.0)  # the least and the most that the longest may be, in standard deviations
_PATH_PER_SPREAD, _MOST_STEPS = 2.6, 64


class Sampler:
    """Every path is steered by true gradients.

    Attributes:
        strands: of each chain. They move side by side, so that each run of the model does more.
        drawn: (draws, strands of every chain, parameters) since the warm-up.
        divergent: the share of their true paths that broke down.
    """

    def __init__(
        self, density: Density, mode: Minimum, chains: int, seed: int, workers: int, task: Task
    ) -> None:
        # Bounds limit the posterior's spread, however flat it is at the mode.
        directions, lengths, _ = np.linalg.svd(mode.root)
        root = directions * np.minimum(lengths, 30)
        self.strands = int(np.clip(_LANES_A_CHAIN // (len(root) + 1), 1, MOST_STRANDS))
        self.groups = [
            _dispersed(density, mode, root, self.strands * count, [seed, CHAINS_IN_STEP * number])
            for number, count in enumerate(group_sizes(chains))
        ]
        self.tuning = Tuning(density, root, 0.5 * len(root) ** -0.25, _PATHS[0], _MOST_STEPS)
        self.seen = Seen(*np.empty((2, 0, len(root))))
        self.workers, self.code = workers, CallersCode.behind(density) if workers > 1 else None
        self.workers_used, self.task, self.seconds_each = 1, task, np.inf
        self.drawn: Floats = np.empty(0)
        self.divergent = 0.0

    def warm_up(self, iterations: int) -> None:
        self._warm_through(STAGES, iterations)

    def draw(self, draws: int) -> Floats:
        """Add at least `draws` to each chain. Returns all so far: (chains, draws, parameters)."""
        self._move(draws)
        new = self.tuning.density.values(np.hstack([group.visited for group in self.groups]))
        self.drawn = np.vstack([self.drawn, new]) if len(self.drawn) else new
        sizes = [len(group.position) for group in self.groups]
        divergent = np.average([group.divergent for group in self.groups], weights=sizes)
        self.divergent += (divergent - self.divergent) * len(new) / len(self.drawn)
        return end_to_end(self.drawn, self.strands)

    def shorten_steps(self) -> None:
        self.tuning = self.tuning._replace(step_size=self.tuning.step_size / 2)
        self.groups = [replace(group, step_size=group.step_size / 2) for group in self.groups]

    def _warm_through(self, stages: Sequence[Stage], iterations: int) -> None:
        for share, most_steps, learning in stages:
            self.tuning = self.tuning._replace(most_steps=most_steps)
            if not learning and len(self.seen.points):  # long enough to cross the slowest direction
                path = _PATH_PER_SPREAD * warm_up.widest_spread(self.tuning.root, self.seen.points)
                self.tuning = self.tuning._replace(longest_path=float(np.clip(path, *_PATHS)))
            self._advance(max(round(share * iterations), 2), adapt=True)
            step_size = float(np.exp(np.mean([np.log(group.step_size) for group in self.groups])))
            self.tuning = self.tuning._replace(step_size=step_size)
            if learning:
                self._learn(learning, forgotten=1 / 3)
        self.tuning = self.tuning._replace(most_steps=_MOST_STEPS)

    def _move(self, draws: int) -> None:
        self._advance(math.ceil(draws / self.strands), adapt=False, counted_as=draws)

    def _advance(self, iterations: int, adapt: bool, counted_as: int | None = None) -> None:
        calls = [(self.tuning, g.without_records(), iterations, adapt) for g in self.groups]
        self.groups = self._run(advance, calls, counted_as or iterations)

    def _learn(self, learning: Learning, forgotten: float) -> None:
        """From the last stage, and all but the oldest share of what came before it."""
        if sum(len(group.passed) for group in self.groups) <= 4:
            return
        kept = slice(int(forgotten * len(self.seen.points)), None)
        points = np.vstack([self.seen.points[kept], *(group.passed for group in self.groups)])
        slopes = np.vstack([self.seen.gradients[kept], *(group.gradients for group in self.groups)])
        self.tuning, self.seen, carry = reproducibly(learning, self.tuning, Seen(points, slopes))
        self.groups = [replace(group, position=carry(group.position)) for group in self.groups]

    def _run(self, function: Callable[..., Any], calls: Sequence[Call], iterations: int) -> Any:
        """On workers, once the iterations have proved slow enough."""
        began, wrapped = time.perf_counter(), [(function, *call) for call in calls]
        workers = min(self.workers_used, len(calls))
        with self.task.awaiting(iterations, max(iterations, 1) * self.seconds_each):
            results = list(in_parallel(reproducibly, wrapped, workers, code=self.code))
        if iterations:
            self.seconds_each = (time.perf_counter() - began) / iterations
            if self.seconds_each * (self.task.total or 0) > _SECONDS_WORTH_WORKERS:
                self.workers_used = self.workers
        return results


def group_sizes(chains: int) -> list[int]:
    return [min(CHAINS_IN_STEP, chains - first) for first in range(0, chains, CHAINS_IN_STEP)]


def end_to_end(drawn: Floats, strands: int) -> Floats:
    """(chains, draws, parameters), from (draws, strands of every chain, parameters).

    A chain has all its strands' first halves and then their second, so split R-hat sees a drift.
    """
    chains, count = drawn.shape[1] // strands, drawn.shape[2]
    halves = np.array_split(drawn.transpose(1, 0, 2), 2, axis=1)
    return np.hstack([half.reshape(chains, -1, count) for half in halves])


def reproducibly(function: Callable[..., Any], *arguments: Any) -> Any:
    """On one thread, since sums that are shared among several round differently."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        return function(*arguments)


def _dispersed(density: Density, mode: Minimum, root: Floats, count: int, seed: Any) -> Chains:
    """Chains that start well apart, but not so far up a wall that they cannot come down."""
    rng = np.random.default_rng(seed)
    offsets = rng.standard_normal((count, len(root))) @ root.T
    for _ in range(30):
        if not (too_high := density(mode.point + offsets) > mode.height + 2 * len(root) + 10).any():
            break
        offsets[too_high] *= 0.8
    return Chains(mode.point + offsets, rng)
