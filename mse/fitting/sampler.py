"""The sampler's schedule, with groups of chains shared among workers.

A true gradient costs as many runs of the model as there are parameters, so few are taken. A short
run of true paths finds the posterior. Scouts then map it, steered by an emulator that learns from
the gradients they take. The draws need only the emulator. There are two, learnt apart, so that
a blind spot in one shows as chains that disagree.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting import emulated
from mse.fitting.density import Density
from mse.fitting.emulator import Emulator, learn
from mse.fitting.hamiltonian import Chains, Tuning, advance
from mse.fitting.minimiser import Minimum
from mse.fitting.warm_up import Seen, with_new_bends, with_new_covariance
from mse.support.arrays import Floats
from mse.support.progress import Task
from mse.support.same_code import CallersCode
from mse.support.workers import Call, in_parallel


class _Round(NamedTuple):
    share: float  # of the warm-up
    leniency: float = 1.0
    bends: bool = False  # whether it goes on to choose new ones


# These are fixed, so that the draws do not depend on the number of workers.
_CHAINS_IN_STEP, GROUPS_IN_WARM_UP = 2, 2
_OPENINGS = (0.04, 0.06)  # shares of the warm-up
_ROUNDS = (
    _Round(0.06, 6, bends=True),
    _Round(0.08, 5, bends=True),
    _Round(0.12, 3, bends=True),
    _Round(0.16, 2, bends=True),
    _Round(0.2),
    _Round(0.28),
)
_FORGOTTEN = 0.15  # of the gradients seen, at each round: the oldest
_TRAINING, _LAST_TRAINING = 2, 7  # steps, for each iteration of warm-up
_OPENING_PATH, _MOST_OPENING_STEPS = 3.0, 12
_TRUE_PATH, _MOST_STEPS = 5.0, 48
_MOVES_A_DRAW, _MOST_THINNING = 2.7, 40
_SECONDS_WORTH_WORKERS = 0.02  # for each iteration of the opening


class Sampler:
    def __init__(
        self, density: Density, mode: Minimum, chains: int, seed: int, workers: int, task: Task
    ) -> None:
        # Bounds limit the posterior's spread, however flat it is at the mode.
        directions, lengths, _ = np.linalg.svd(mode.root)
        root = directions * np.minimum(lengths, 30)
        self.chains, self.rng = chains, np.random.default_rng(seed)
        self.groups = [
            _dispersed(density, mode, root, rng) for rng in self.rng.spawn(GROUPS_IN_WARM_UP)
        ]
        self.tuning = Tuning(
            density, root, 0.5 * len(root) ** -0.25, _OPENING_PATH, _MOST_OPENING_STEPS
        )
        self.seen = Seen(*np.empty((2, 0, len(root))))
        self.emulators: list[Emulator] = []
        self.thinning = 1
        self.workers, self.code = workers, CallersCode.behind(density) if workers > 1 else None
        self.workers_used, self.task, self.seconds_each = 1, task, np.inf

    def warm_up(self, iterations: int) -> None:
        for share in _OPENINGS:
            self._follow_true_paths(max(round(share * iterations), 2), adapt=True)
            self._learn_coordinates(bends=True)
        self.tuning = self.tuning._replace(longest_path=_TRUE_PATH, most_steps=_MOST_STEPS)
        if len(self.seen.points):
            self._send_scouts(self.seen.points, _ROUNDS, iterations)
        self._start_chains()

    def draw(self, draws: int) -> tuple[Floats, float]:
        """(chains, draws, parameters) values, and how many of them broke down on the way."""
        if self.emulators:
            calls = [
                (self.tuning, emulator, group, draws, self.thinning)
                for group, emulator in zip(self.groups, itertools.cycle(self.emulators))
            ]
            self.groups = self._run(emulated.draw, calls, draws)
        else:
            self._follow_true_paths(draws, adapt=False)
        values = self.tuning.density.values(np.hstack([group.visited for group in self.groups]))
        broken = sum(group.divergent * group.visited[..., 0].size for group in self.groups)
        return values.transpose(1, 0, 2), broken

    def shorten_steps(self) -> None:
        self.tuning = self.tuning._replace(step_size=self.tuning.step_size / 2)
        self.groups = [replace(group, step_size=group.step_size / 2) for group in self.groups]

    def scout_again(self, iterations: int) -> None:
        """From the last draws, so that the emulators learn the places where chains lingered."""
        if self.emulators:
            visited = np.vstack([places for group in self.groups for places in group.visited])
            self._send_scouts(visited, _ROUNDS[-1:], iterations)
            self._start_chains()

    def drop_emulators(self, iterations: int) -> None:
        """True gradients steer from here on: far slower, but at home in any shape of posterior."""
        self.emulators, self.seconds_each = [], np.inf
        self._follow_true_paths(math.ceil(_ROUNDS[-1].share * iterations), adapt=True)

    def _follow_true_paths(self, iterations: int, adapt: bool) -> None:
        calls = [(self.tuning, group, iterations, adapt) for group in self.groups]
        self.groups = self._run(advance, calls, iterations)
        step_size = float(np.exp(np.mean([np.log(group.step_size) for group in self.groups])))
        self.tuning = self.tuning._replace(step_size=step_size)

    def _send_scouts(self, starts: Floats, rounds: Sequence[_Round], iterations: int) -> None:
        size = emulated.longest_step(self.tuning) / 2
        self.groups = [
            Chains(rng.choice(starts, emulated.PATHS_AT_ONCE), rng, size)
            for rng in self.rng.spawn(GROUPS_IN_WARM_UP)
        ]
        for share, leniency, bends in rounds:
            self._learn_emulators(_TRAINING * iterations)
            stops = math.ceil(share * iterations / 2)
            calls = [
                (self.tuning, emulator, group, stops, leniency)
                for emulator, group in zip(self.emulators, self.groups, strict=True)
            ]
            self.groups = self._run(emulated.scout, calls, 2 * stops)
            self._learn_coordinates(bends)
        self._learn_emulators(_LAST_TRAINING * iterations)
        accepted = min(group.accepted for group in self.groups)
        self.thinning = math.ceil(_MOVES_A_DRAW / max(accepted, _MOVES_A_DRAW / _MOST_THINNING))

    def _start_chains(self) -> None:
        """Each from the place of a different chain of the warm-up, while there are enough."""
        firsts, started = range(0, self.chains, _CHAINS_IN_STEP), []
        for number, rng in enumerate(self.rng.spawn(len(firsts))):
            turn, which = divmod(number, GROUPS_IN_WARM_UP)
            count, old = min(_CHAINS_IN_STEP, self.chains - firsts[number]), self.groups[which]
            rows = turn * _CHAINS_IN_STEP + np.arange(count)
            started.append(Chains(old.position.take(rows, 0, mode="wrap"), rng, old.step_size))
        self.groups = started

    def _learn_coordinates(self, bends: bool) -> None:
        if sum(len(group.passed) for group in self.groups) <= 4:
            return
        kept = slice(int(_FORGOTTEN * len(self.seen.points)), None)
        seen = Seen(
            np.vstack([self.seen.points[kept], *(group.passed for group in self.groups)]),
            np.vstack([self.seen.gradients[kept], *(group.gradients for group in self.groups)]),
        )
        lesson = with_new_bends if bends else with_new_covariance
        self.tuning, self.seen, carry = _reproducibly(lesson, self.tuning, seen)
        self.groups = [replace(group, position=carry(group.position)) for group in self.groups]

    def _learn_emulators(self, steps: int) -> None:
        earlier: Sequence[Emulator | None] = self.emulators or [None] * GROUPS_IN_WARM_UP
        calls = [
            (*self.seen, self.tuning.root, steps, rng, emulator)
            for rng, emulator in zip(self.rng.spawn(len(earlier)), earlier, strict=True)
        ]
        self.emulators = self._run(learn, calls, 0)

    def _run(self, function: Callable[..., Any], calls: Sequence[Call], iterations: int) -> Any:
        began, wrapped = time.perf_counter(), [(function, *call) for call in calls]
        with self.task.awaiting(iterations, max(iterations, 1) * self.seconds_each):
            results = list(in_parallel(_reproducibly, wrapped, self.workers_used, code=self.code))
        if iterations:
            self.seconds_each = (time.perf_counter() - began) / iterations
            if self.seconds_each > _SECONDS_WORTH_WORKERS:
                self.workers_used = min(self.workers, max(GROUPS_IN_WARM_UP, len(calls)))
        return results


def _reproducibly(function: Callable[..., Any], *arguments: Any) -> Any:
    """On one thread, since sums that are shared among several round differently."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        return function(*arguments)


def _dispersed(density: Density, mode: Minimum, root: Floats, rng: np.random.Generator) -> Chains:
    """Chains that start well apart, but not so far up a wall that they cannot come down."""
    offsets = rng.standard_normal((_CHAINS_IN_STEP, len(root))) @ root.T
    for _ in range(30):
        if not (too_high := density(mode.point + offsets) > mode.cost + 2 * len(root) + 10).any():
            break
        offsets[too_high] *= 0.8
    return Chains(mode.point + offsets, rng)
