"""From a year's TACs, efforts and target F to the catch and the F at which each fleet stops."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.kernels.lane_tools import pick
from mse.simulation.model import ENORMOUS
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.steady_states import Regime
from operating_models.catch_at_age.stepping import Prepared

_ANY_REAL_TAC = 1e-3 * ENORMOUS  # implementation error can scale an enormous one down a little


class Controls(NamedTuple):
    """`catches` and `ceilings` are (seasons, fleets, lanes), and the flags (fleets, lanes).

    Attributes:
        has_effort: the fleet's F is set by its effort. None if no fleet's is.
        is_uncounted: its catch is left out of the total. None if no fleet's is.
    """

    catches: Floats
    ceilings: Floats
    has_effort: Flags | None = None
    is_uncounted: Flags | None = None


class FleetControls:
    """For one batch of replicates. An effort is a multiple of the fleet's usual F."""

    def __init__(
        self, prepared: Prepared, future: Regime, season_shares: Floats, draws: Ints
    ) -> None:
        self.prepared, self.future, self.draws = prepared, future, draws
        self.layout, self.season_shares = future.population.layout, season_shares[..., None]
        self.is_outside = self.layout.among_fleets(future.uncounted)
        self.no_ceilings = np.full(self.season_shares.shape, float(self.layout.max_f))
        self.own_f_weights: Floats | None = None  # the year's, where a future changes selectivity

    @staticmethod
    def with_recent_f(future: Regime) -> list[str]:
        """The fleets whose effort has a usual level to be a multiple of."""
        fishes = _usual_f(future).sum(axis=(0, 2))
        return [
            name for name, yes in zip(future.population.layout.fleets, fishes, strict=True) if yes
        ]

    def of(self, by_fleet: Floats, efforts: Mapping[str, Floats]) -> Controls:
        """A fleet outside the TAC keeps its usual effort, unless it is given another, or a TAC."""
        if not (efforts or self.future.uncounted):
            seasons = self.season_shares
            catches = by_fleet[None] if len(seasons) == 1 else seasons * by_fleet
            return Controls(catches, self.no_ceilings)
        has_tac = (by_fleet > 0) & (by_fleet < _ANY_REAL_TAC) & self.prepared.can_count
        is_uncounted = self.is_outside & ~has_tac
        has_effort = is_uncounted | self.layout.among_fleets(efforts)
        multiples = np.array(
            np.broadcast_arrays(*(efforts.get(n, [1]) for n in self.layout.fleets))
        )
        at_effort = pick(_usual_f(self.future), self.draws) * multiples
        ceilings = np.where(has_effort, np.minimum(at_effort, self.no_ceilings), self.no_ceilings)
        is_unlimited = is_uncounted | (by_fleet >= _ANY_REAL_TAC)
        catches = np.where(is_unlimited, ENORMOUS, self.season_shares * by_fleet)
        return Controls(catches, ceilings, has_effort, is_uncounted)

    def at_f(
        self, step: int, controls: Controls, f: Floats, *, whatever_the_catch: bool = False
    ) -> Controls:
        """The fleets with no effort of their own make up the rest of an F that is linear in theirs.

        They keep their proportions, so the first to reach its highest F stops them all.
        """
        has_effort = False if controls.has_effort is None else controls.has_effort
        relative_f = np.where(has_effort, 0, pick(_usual_f(self.future), self.draws))
        pattern = ratio(relative_f, self._f_of(step, relative_f))
        rest = np.maximum(f - self.fixed_part(step, controls), 0)
        scaled = pattern * np.minimum(rest, ratio(self.layout.max_f, pattern.max(axis=(0, 1))))
        catches = controls.catches
        if whatever_the_catch:
            catches = np.where(has_effort, catches, ENORMOUS)
        ceilings = np.where(has_effort, controls.ceilings, scaled)
        return controls._replace(catches=catches, ceilings=ceilings)

    def fixed_part(self, step: int, controls: Controls) -> Floats | float:
        """What the fleets whose effort is set add to a linear F."""
        if controls.has_effort is None:
            return 0.0
        return self._f_of(step, controls.ceilings * controls.has_effort)

    def _f_of(self, step: int, f: Floats) -> Floats:
        usual, weights = self.prepared.f_weights, self.own_f_weights
        if weights is None:
            weights = pick(usual[min(step, len(usual) - 1)], self.draws)
        parts = f * weights
        return row_total(parts.reshape(-1, parts.shape[-1]))

    def count_catch(self, totals: Floats, controls: Controls) -> None:
        """In place: a year's catch leaves out that of the fleets outside the TAC."""
        if controls.is_uncounted is not None:
            by_fleet = totals[packing.FIRST_FLEET_ROW :][: len(self.is_outside)]
            totals[packing.ROW.catch] = row_total(np.where(controls.is_uncounted, 0, by_fleet))


def _usual_f(future: Regime) -> Floats:
    return future.relative_f if future.fixed_f is None else future.relative_f + future.fixed_f
