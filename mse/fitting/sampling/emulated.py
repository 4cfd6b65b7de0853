"""Chains steered by an emulator. A path then costs one exact density, and no gradient at all."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from mse.fitting.sampling.density import scales_along_axes
from mse.fitting.sampling.emulator import Emulator
from mse.fitting.sampling.funnel import Straightened
from mse.fitting.sampling.hamiltonian import Chains, Tuning, advance
from mse.fitting.sampling.paths import energy_error, follow_paths
from mse.kernels.arrays import Floats

PATHS_AT_ONCE = 16  # a kernel evaluates this many in the time of one
_PATHS_A_GRADIENT = 4
_LONGEST_PATH, _LONGEST_STEP, _MOST_STEPS = 10.0, 0.5, 36
_ACCEPTANCE_SOUGHT = 0.3
_DIRECTIONS_REWARDED, _MOST_BONUS, _HALF_BONUS_AT = 3, 12.0, 25.0  # a squared distance
_WILDEST = 30.0  # an error in energy; a path's end beyond it has nothing to teach
_STEEPEST = 1e5  # gradient, in standard deviations; beyond it is an impossible region


class TailBonus(NamedTuple):
    """A bounded bonus for going far along the slowest directions, so that scouts map the tails.

    `axes` (parameters, directions) give the distance along each, in its own standard deviations.
    """

    axes: Floats

    @classmethod
    def beyond(cls, tuning: Tuning, emulator: Emulator, points: Floats) -> Self:
        """Along the widest directions of these points, and along any straightened funnel."""
        covariance = np.atleast_2d(np.cov(emulator.standardised(points).T))
        axes = np.linalg.eigh(covariance)[1][:, -_DIRECTIONS_REWARDED:]
        if isinstance(tuning.density, Straightened):
            axes = np.c_[tuning.root[0], axes[:, 1:]]
        return cls(axes / np.sqrt(np.vecdot(axes.T, axes.T @ covariance) + 1e-12))

    def bonus(self, standard: Floats) -> Floats:
        square = ((standard @ self.axes) ** 2).sum(axis=1)
        return _MOST_BONUS * square / (square + _HALF_BONUS_AT)

    def gradient(self, standard: Floats) -> Floats:
        along = standard @ self.axes
        slope = 2 * _MOST_BONUS * _HALF_BONUS_AT / (np.vecdot(along, along) + _HALF_BONUS_AT) ** 2
        return slope[:, None] * along @ self.axes.T


def longest_step(tuning: Tuning) -> float:
    """Longer than a true path's, since an emulator is smoother, and most steps are shorter."""
    return min(3 * tuning.step_size, _LONGEST_STEP)


def scout(
    tuning: Tuning,
    emulator: Emulator,
    tail_bonus: TailBonus,
    chains: Chains,
    stops: int,
    leniency: float,
) -> Chains:
    """Roam, and take the true gradients at each stop. Paths are shortened if few are accepted.

    `leniency` above 1 lets chains past a poor emulator's errors, at the cost of their exactness.
    """
    rng, position, size = chains.rng, chains.position.copy(), chains.step_size
    potential, scales = tuning.density(position), scales_along_axes(tuning.root)
    passed, gradients, accepted = [], [], []
    for _ in range(stops):
        has_moved = np.zeros(len(position), bool)
        for _ in range(_PATHS_A_GRADIENT):
            proposed = _propose(tuning, emulator, position, potential, size, rng, tail_bonus)
            ends, new_potential, error = proposed
            moved = error < leniency * rng.exponential(size=len(position))
            position[moved], potential[moved] = ends[moved], new_potential[moved]
            has_moved |= moved
            accepted.append(moved.mean())
            size *= np.exp((moved.mean() - _ACCEPTANCE_SOUGHT) / 2)
            size = min(size, longest_step(tuning))
        # Where a chain is stuck the emulator is wrong, and its refused path shows how.
        points = np.where(has_moved[:, None], position, ends)[has_moved | (error < _WILDEST)]
        found = tuning.density.potential_and_gradient(points, scales)[1]
        is_possible = (abs(found @ tuning.root) < _STEEPEST).all(axis=1)
        passed.append(points[is_possible])
        gradients.append(found[is_possible])
    moved_on = Chains(position, rng, size, accepted=float(np.mean(accepted)))
    return replace(moved_on, passed=np.vstack(passed), gradients=np.vstack(gradients))


def draw(
    tuning: Tuning, emulator: Emulator, chains: Chains, draws: int, thinning: int, between: int
) -> Chains:
    """Each chain's place after every `thinning` paths.

    A true path comes every `between` draws. It leads into and out of the tails, where an emulator
    is poor. Without it a chain would find them too seldom, and then stay for thousands of paths.
    Only true paths count as divergent. An emulated one that hits a wall has merely not seen it.
    """
    visited, true_paths = [], []
    for first in range(0, draws, between):
        true_paths.append(advance(tuning, chains, 1, adapt=False, record=True))
        chains = replace(chains, position=true_paths[-1].position)
        visited += _draw_emulated(tuning, emulator, chains, min(between, draws - first), thinning)
        chains = replace(chains, position=visited[-1])
    return replace(
        chains,
        visited=np.array(visited),
        passed=np.vstack([path.passed for path in true_paths]),
        gradients=np.vstack([path.gradients for path in true_paths]),
        divergent=float(np.mean([path.divergent for path in true_paths])),
    )


def _draw_emulated(
    tuning: Tuning, emulator: Emulator, chains: Chains, draws: int, thinning: int
) -> list[Floats]:
    """A chain tries several paths at once. It takes them in turn up to the first that is
    accepted, just as it would have one by one, and the rest are forgotten."""
    rng, position = chains.rng, chains.position.copy()
    potential, visited = tuning.density(position), np.empty((draws, *position.shape))
    done, total = np.zeros(len(position), int), draws * thinning
    while len(unfinished := np.flatnonzero(done < total)):
        owners = np.resize(unfinished, PATHS_AT_ONCE)
        starts = position[owners], potential[owners]
        ends, new_potential, error = _propose(tuning, emulator, *starts, chains.step_size, rng)
        is_accepted = error < rng.exponential(size=len(owners))
        for chain in unfinished:
            for path in np.flatnonzero(owners == chain)[: total - done[chain]]:
                if is_accepted[path]:
                    position[chain], potential[chain] = ends[path], new_potential[path]
                visited[done[chain] // thinning, chain] = position[chain]
                done[chain] += 1
                if is_accepted[path]:
                    break
    return list(visited)


def _propose(
    tuning: Tuning,
    emulator: Emulator,
    position: Floats,
    potential: Floats,
    step_size: float,
    rng: np.random.Generator,
    tail_bonus: TailBonus | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Each path's end, the potential there, and its error in energy.

    Lengths run down to nothing, since only a short path gets away from where the emulator is poor.
    """
    start = emulator.standardised(position)

    def gradient_at(offsets: Floats | float) -> Floats:
        there = start + offsets
        return emulator.gradient(there) - (tail_bonus.gradient(there) if tail_bonus else 0)

    sizes = rng.uniform(0, step_size, len(start))
    steps = min(math.ceil(_LONGEST_PATH / longest_step(tuning)), _MOST_STEPS)
    offsets, kinetic = follow_paths(gradient_at, gradient_at(0.0), sizes, steps, rng)
    if tail_bonus:
        kinetic -= tail_bonus.bonus(start + offsets) - tail_bonus.bonus(start)
    ends = np.nan_to_num(position + offsets @ emulator.root.T)
    new_potential = tuning.density(ends)
    return ends, new_potential, energy_error(kinetic, potential, new_potential)
