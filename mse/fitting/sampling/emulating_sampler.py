"""The sampler for many parameters, where a true gradient costs as many runs of the model.

A short run of true paths finds the posterior. Scouts then map it, steered by an emulator that
learns from the gradients they take, and the draws need few more. There are two emulators, learnt
apart, so that a blind spot in one shows as chains that disagree.

One run of the model tests 16 paths, which two chains cannot use. So each chain settles and then
forks into strands. They share a start, so R-hat still shows if that has not been forgotten.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.fitting.minimiser import Minimum
from mse.fitting.sampling import emulated, sampler, warm_up
from mse.fitting.sampling.density import Density
from mse.fitting.sampling.emulator import Emulator, learn
from mse.fitting.sampling.hamiltonian import Chains
from mse.fitting.sampling.sampler import CHAINS_IN_STEP, Learning, Sampler, reproducibly
from mse.fitting.sampling.warm_up import Seen
from mse.kernels.arrays import Floats
from mse.parallel.progress import Task

Round = tuple[float, float, Learning]
"""Its share of the warm-up, the scouts' leniency, and what is learnt from it."""

_EMULATORS = 2  # each with its own group of scouts
_OPENING = sampler.STAGES[:2]
_ROUNDS = (
    (0.06, 6, warm_up.with_new_bends),
    (0.08, 5, warm_up.with_new_bends),
    (0.12, 3, warm_up.with_new_bends),
    (0.16, 2, warm_up.with_funnel_straightened),
    (0.16, 2.5, warm_up.with_new_covariance),
    (0.16, 2, warm_up.with_new_covariance),
    (0.16, 2, warm_up.with_new_covariance),
)
_FORGOTTEN = 0.15  # of the gradients seen, at each round
_TRAINING, _LAST_TRAINING = 2, 7  # steps, for each iteration of warm-up
_MOVES_A_DRAW, _MOST_THINNING = 2.7, 40
_PATHS_A_TRUE_ONE = 45  # or one for each parameter, since a true path's cost grows with them
_SETTLING = 0.08  # draws before the fork, for each iteration of warm-up
# True paths are for the tails, which are often tight, so their steps are shortened.
_TRUE_PATH, _TRUE_STEP, _CAREFUL_SHARE = 4.5, 0.7, 0.25


class EmulatingSampler(Sampler):
    def __init__(
        self, density: Density, mode: Minimum, chains: int, seed: int, workers: int, task: Task
    ) -> None:
        super().__init__(density, mode, _EMULATORS * CHAINS_IN_STEP, seed, workers, task)
        self.chains, self.rng = chains, np.random.default_rng(seed)
        self.emulators: list[Emulator] = []
        self.training_sets: list[Seen] = []  # for each emulator
        self.training = 0  # steps
        self.thinning, self.paths_a_true_one = 1, max(_PATHS_A_TRUE_ONE, len(mode.point))

    def warm_up(self, iterations: int) -> None:
        self._warm_through(_OPENING, iterations)
        self.tuning = self.tuning._replace(
            step_size=_TRUE_STEP * self.tuning.step_size,
            longest_path=_TRUE_PATH,
            careful_share=_CAREFUL_SHARE,
        )
        if len(self.seen.points):
            self._send_scouts(self.seen.points, _ROUNDS, iterations)
        self._start_chains(iterations)

    def try_harder(self, iterations: int) -> None:
        """Scout the places where the last draws lingered, and take true paths more often."""
        self.paths_a_true_one //= 2
        if self.emulators:
            visited = np.vstack([places for group in self.groups for places in group.visited])
            self._send_scouts(visited, _ROUNDS[-2:], iterations)
            self._start_chains(iterations)

    def _move(self, draws: int) -> None:
        if not self.emulators:  # the opening accepted no path, so there was nothing to learn
            return super()._move(draws)
        if len(self.drawn):
            self._learn_from_draws()
        between = math.ceil(self.paths_a_true_one / self.thinning)
        each = math.ceil(draws / self.strands)
        calls = [
            (self.tuning, emulator, group.without_records(), each, self.thinning, between)
            for group, emulator in zip(self.groups, itertools.cycle(self.emulators))
        ]
        self.groups = self._run(emulated.draw, calls, draws)

    def _learn_from_draws(self) -> None:
        """Each emulator learns from the other's chains. One that learnt from its own would hurry
        them out of whichever tail they were in, and so bias the draws."""
        for number, group in enumerate(self.groups):
            other = (number + 1) % _EMULATORS
            pairs = zip(self.training_sets[other], (group.passed, group.gradients), strict=True)
            self.training_sets[other] = Seen(*map(np.vstack, pairs))
        self._train(self.training, self.training_sets)

    def _send_scouts(self, starts: Floats, rounds: Sequence[Round], iterations: int) -> None:
        size = emulated.longest_step(self.tuning) / 2
        scouts, rngs = emulated.PATHS_AT_ONCE, self.rng.spawn(_EMULATORS)
        self.groups = [Chains(rng.choice(starts, scouts), rng, size) for rng in rngs]
        for share, leniency, learning in rounds:
            self._train(_TRAINING * iterations, [self.seen] * _EMULATORS)
            stops, coordinates = math.ceil(share * iterations / 2), type(self.tuning.density)
            first = self.emulators[0]
            bonus = reproducibly(emulated.TailBonus.beyond, self.tuning, first, self.seen.points)
            calls = [
                (self.tuning, emulator, bonus, group.without_records(), stops, leniency)
                for emulator, group in zip(self.emulators, self.groups, strict=True)
            ]
            self.groups = self._run(emulated.scout, calls, 2 * stops)
            self._learn(learning, _FORGOTTEN)
            if type(self.tuning.density) is not coordinates:  # the axes have turned
                self.emulators = []
        self.training, self.training_sets = _LAST_TRAINING * iterations, [self.seen] * _EMULATORS
        self._train(self.training, self.training_sets)
        accepted = min(group.accepted for group in self.groups)
        self.thinning = math.ceil(_MOVES_A_DRAW / max(accepted, _MOVES_A_DRAW / _MOST_THINNING))

    def _train(self, steps: int, training_sets: Sequence[Seen]) -> None:
        earlier: Sequence[Emulator | None] = self.emulators or [None] * _EMULATORS
        each = zip(training_sets, self.rng.spawn(_EMULATORS), earlier, strict=True)
        calls = [(*seen, self.tuning.root, steps, rng, emulator) for seen, rng, emulator in each]
        self.emulators = self._run(learn, calls, 0)

    def _start_chains(self, iterations: int) -> None:
        """Each from the place of a different scout, while there are enough."""
        sizes, started = sampler.group_sizes(self.chains), []
        for number, rng in enumerate(self.rng.spawn(len(sizes))):
            turn, which = divmod(number, _EMULATORS)
            rows, old = turn * CHAINS_IN_STEP + np.arange(sizes[number]), self.groups[which]
            started.append(Chains(old.position.take(rows, 0, mode="wrap"), rng, old.step_size))
        self.groups, self.drawn, self.strands = started, np.empty(0), 1
        if self.emulators:
            self._move(math.ceil(_SETTLING * iterations))
            self.strands = strands = sampler.MOST_STRANDS
            self.groups = [replace(g, position=g.position.repeat(strands, 0)) for g in self.groups]
