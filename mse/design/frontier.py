"""The most catch that a set of rules gives within the standards, and what knowing more adds to it.

Futures fall into groups, and each group may have its own rule. A discrete set of rules seldom meets
a standard exactly, so a group may also have a mix of them, which interpolates along the frontier.
The best mixes solve a linear programme. Its dual gives the tonnes that a unit of each risk buys.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mse.kernels.arrays import Flags, Floats, Ints
from mse.statistics.combining import Combined

FOLDS = 5
_INFEASIBLE = 2  # a status of linprog
ROUNDING = 1e-9


class Grouping(NamedTuple):
    """What is known of each future.

    Attributes:
        groups: (models, replicates) numbered from 0.
        units: (replicates,) numbered from 0. Those that share one are held out together.
    """

    groups: Ints
    units: Ints

    def unknown(self) -> "Grouping":
        return Grouping(np.zeros_like(self.groups), self.units)

    def folds(self) -> Iterator[Flags]:
        """Each part of the replicates in turn. They are shuffled, since draws come in rotation."""
        fold = np.random.default_rng(0).permutation(self.units.max() + 1)[self.units] % FOLDS
        return (fold == number for number in range(FOLDS))

    def totals(self, values: Floats, shares: Floats, used: Flags) -> Floats:
        """(groups, columns) each group's part of the weighted mean of (models, replicates, ...)."""
        weights, groups = np.outer(shares, used / used.sum()).ravel(), self.groups.ravel()
        members = sparse.csr_array((weights, (groups, np.arange(len(groups)))))
        return members @ values.reshape(len(groups), -1)

    def estimate(self, value: float, influence: Floats) -> Combined:
        """With the error counted over units, from each replicate's `influence`."""
        by_unit = np.bincount(self.units, influence - influence.mean())
        return Combined(float(value), by_unit * len(by_unit) / len(influence))


class Choice(NamedTuple):
    """`mixes` are (groups, rules), and `prices` the tonnes that a unit over each standard buys."""

    mixes: Floats
    prices: Floats
    catch: float


@dataclass(frozen=True)
class Frontier:
    """Every rule's outcome in every future. At least one rule must meet the standards.

    Attributes:
        catch: (models, replicates, rules).
        excess: (models, replicates, rules, standards). A standard is met if its mean is 0 or less,
            and at 1 the risk is twice what it allows.
        shares: each model's weight. They sum to 1.
    """

    catch: Floats
    excess: Floats
    shares: Floats

    @cached_property
    def gambles(self) -> Flags:
        """The rules that lie far beyond the standards, and above the frontier's line there.

        A chance stops at 1 while catch goes on rising, so a small share of a reckless rule would
        seem to beat any real one. Such a rule is open only to groups in which it is safe.
        """
        catch, excess = (
            np.tensordot(self.shares, a.mean(axis=1), 1) for a in (self.catch, self.excess)
        )
        misses = excess.max(axis=1)
        bolder = catch > catch[misses <= max(misses.min(), ROUNDING)].max()
        is_far = misses > max(1, min(misses[bolder], default=0))
        near = _best_mixes(catch[None], excess[None], 0.0, is_far[None])
        assert near is not None
        return is_far & (catch - excess @ near.prices > near.catch)

    def best(self, known: Grouping) -> Choice:
        """On all the replicates, which flatters it."""
        found = self._solved(known, np.ones(len(known.units), bool), 0.0)
        assert found is not None
        return found

    def held_out_catch(self, known: Grouping) -> Combined:
        """Each replicate is scored under a choice made without it, so that noise earns nothing.

        Its risk is then a little off the standard, and the difference is charged at its price.
        """
        best = self.best(known)
        net, scores = self.catch - self.excess @ best.prices, np.empty(known.groups.shape)
        for held in known.folds():
            choice = self._solved(known, ~held, 0.0)
            if choice is None:  # standards that are barely met may be missed by part of the futures
                excess = np.tensordot(best.mixes, self._excess(known, ~held), 2)
                choice = self._solved(known, ~held, np.maximum(excess, 0)) or best
            scores[:, held] = (choice.mixes[known.groups[:, held]] * net[:, held]).sum(axis=-1)
        by_replicate = self.shares @ scores
        return known.estimate(by_replicate.mean(), by_replicate)

    def _excess(self, known: Grouping, used: Flags) -> Floats:
        return known.totals(self.excess, self.shares, used).reshape(-1, *self.excess.shape[2:])

    def _solved(self, known: Grouping, used: Flags, allowed: Floats | float) -> Choice | None:
        catch, excess = known.totals(self.catch, self.shares, used), self._excess(known, used)
        choice = _best_mixes(catch, excess, allowed, self.gambles & (excess > 0).any(axis=2))
        if choice:
            sizes = known.totals(np.ones(known.groups.shape), self.shares, used)[:, 0]
            choice.mixes[sizes == 0] = sizes @ choice.mixes  # these groups were never met
        return choice


def _best_mixes(
    catch: Floats, excess: Floats, allowed: Floats | float, barred: Flags
) -> Choice | None:
    """From each (group, rule)'s part of the mean catch and excess. None if no mixes will do."""
    groups, rules, standards = excess.shape
    solved = linprog(
        -catch.ravel(),
        A_ub=excess.reshape(-1, standards).T,
        b_ub=np.broadcast_to(allowed, standards),
        A_eq=sparse.kron(sparse.eye(groups), np.ones((1, rules))),
        b_eq=np.ones(groups),
        bounds=[(0, 0 if each else None) for each in barred.ravel()],
    )
    if solved.status == _INFEASIBLE:
        return None
    if not solved.success:
        raise ArithmeticError(f"The best mix of rules was not found: {solved.message}")
    return Choice(solved.x.reshape(groups, rules), -solved.ineqlin.marginals, -solved.fun)


def variance_share(values: Floats, shares: Floats, known: Grouping) -> Combined:
    """The share of the variance in (models, replicates) `values` that their groups explain.

    Each is predicted from the other replicates, so groups that mean nothing explain about none.
    """
    if not np.isfinite(values).all() or np.ptp(values) <= ROUNDING * abs(values).max():
        return Combined(np.nan, np.array([np.nan]))
    around_mean, around_group = np.empty((2, len(known.units)))
    for held in known.folds():
        sums = known.totals(values, shares, ~held)[:, 0]
        sizes = known.totals(np.ones(values.shape), shares, ~held)[:, 0]
        means = np.divide(sums, sizes, out=np.full(len(sums), sums.sum()), where=sizes > 0)
        around_mean[held] = shares @ (values[:, held] - sums.sum()) ** 2
        around_group[held] = shares @ (values[:, held] - means[known.groups[:, held]]) ** 2
    left = around_group.mean() / around_mean.mean()
    influence = (left * around_mean - around_group) / around_mean.mean()
    return known.estimate(max(1 - left, 0), influence)
