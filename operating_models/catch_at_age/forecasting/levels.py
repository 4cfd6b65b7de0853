"""The reference points that an assessor would work out from each replicate's own estimates."""

from dataclasses import replace

import numpy as np

from mse.kernels.arrays import Floats, row_total
from operating_models.catch_at_age.forecasting.short_term import Biology
from operating_models.catch_at_age.one_recruit import unfished_ssb_per_recruit
from operating_models.catch_at_age.population import Layout, Population
from operating_models.catch_at_age.steady_states import Equilibria, Regime
from operating_models.common.biology.stock_recruit import BevertonHolt, NamedCurve

_BENDS = 40
_DYING_OUT = 1e-6  # of the bend: the unfished SSB given to a stock that cannot replace itself


def one_fleet(layout: Layout, biology: Biology, selectivity: Floats) -> Population:
    """From tables that are (ages, lanes). Its curve is a stand-in."""
    by_fleet = (None,) * 4
    landed = biology.catch_weight * biology.landed_share
    discarded = biology.catch_weight - landed
    return Population(
        layout=layout,
        natural_mortality=biology.natural_mortality[None, None, None],
        weight=biology.weight[None, None],
        spawning_output=(biology.weight * biology.maturity)[None, None],
        m_before_spawning=biology.m_before_spawning[None],
        f_before_spawning=biology.f_before_spawning[None],
        selectivity=(selectivity / selectivity.max(axis=0))[by_fleet],
        landed_weight=landed[by_fleet],
        discarded_weight=discarded[by_fleet] if discarded.any() else None,
        curve=BevertonHolt(1.0),
    )


def fitted_equilibria(
    population: Population, kind: type[NamedCurve], ssb: Floats, recruits: Floats
) -> Equilibria:
    """Under the curve that best fits each lane's (pairs, lanes).

    Each lane has a grid of bends of its own, so that its answer does not depend on the others.
    """
    shape, count = kind.bending_at(np.ones(1)), len(ssb)
    lowest, highest = kind.bends_to_try(ssb.min(axis=0), ssb.max(axis=0))
    bends = lowest * np.exp(np.linspace(0, 1, _BENDS)[:, None] * np.log(highest / lowest))
    errors = np.log(recruits[:, None] / np.maximum(shape(ssb[:, None] / bends), 1e-300))
    means = row_total(errors) / count
    variances = row_total((errors - means) ** 2) / count
    per_recruit = unfished_ssb_per_recruit(population)
    at_bend = np.exp(means + variances / 2) * per_recruit
    unfished = at_bend * shape.steady_recruits(at_bend / bends)
    best = np.where(unfished > 0, variances, np.inf).argmin(axis=0), np.arange(ssb.shape[1])
    size = np.maximum(unfished[best], _DYING_OUT * bends[best])
    curve = kind.bending_at(np.where(unfished[best] > 0, bends[best] / size, 1))
    fitted = replace(
        population, curve=curve, unfished_recruits=size / per_recruit, unfished_ssb=size
    )
    return Regime(fitted, np.ones((1, 1, 1))).equilibria()
