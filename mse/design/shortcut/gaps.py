"""How far a shortcut's figures are from full feedback's, carried over to the rules between.

The gap is kriged over the rules' parameters. So it is well known beside a rule that was run both
ways, and as uncertain far from one as the gaps seen so far are wide.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.kernels.arrays import Floats
from mse.simulation.management.decision import Rule

_REACH = 0.5  # the share of a parameter's range over which gaps stay alike
# Even on the same futures, gaps wander by chance: by this many standard errors, over this share.
_ROUGHNESS, _ROUGH_REACH = 0.5, 0.1


def positions(rules: Mapping[str, Rule], names: Sequence[str]) -> Floats:
    """(names, axes) each number from 0 to 1. A rule outside any grid is far from all others."""
    given = [getattr(rules[name], "parameters", None) or {"": name} for name in names]
    axes = []
    for _, column in pd.DataFrame(given).items():
        if pd.api.types.is_numeric_dtype(column) and np.isfinite(column.dropna()).all():
            values = column.astype(float).fillna(column.astype(float).mean()).to_numpy()
            axes.append(((values - values.min()) / (np.ptp(values) or 1))[:, None])
        else:
            axes.append(pd.get_dummies(column.map(str)).to_numpy(float))
    return np.hstack(axes)


def spread_out(places: Floats, count: int) -> list[int]:
    """The most central, and then each time the farthest from those chosen."""
    chosen = [int(_squared_distances(places, places.mean(axis=0)[None]).argmin())]
    while len(chosen) < min(count, len(places)):
        distances = _squared_distances(places, places[chosen]).min(axis=1)
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return chosen


def _squared_distances(some: Floats, others: Floats) -> Floats:
    return np.column_stack([((some - each) ** 2).sum(axis=1) for each in others])


class Expected(NamedTuple):
    """What full feedback would give each rule: a normal distribution, on the scale of `steady`."""

    centre: Floats
    sd: Floats
    is_chance: bool

    def value(self, sds: float = 0.0) -> Floats:
        point = self.centre + sds * self.sd
        return np.sin(point.clip(0, np.pi / 2)) ** 2 if self.is_chance else point

    def chance_beyond(self, bound: float, sign: int) -> Floats:
        """Of being at least `bound`, or with a `sign` of -1, at most."""
        from scipy.special import ndtr

        lead = sign * (self.centre - steady(np.array(bound), self.is_chance))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.sd > 0, ndtr(lead / self.sd), lead >= 0)


def steady(values: Floats, is_chance: bool) -> Floats:
    """A gap of 0.01 is wide at a risk of 0.01, and nothing at 0.5. The arcsine evens that out."""
    return np.arcsin(np.sqrt(values.clip(0, 1))) if is_chance else values


def expected(quick: Floats, places: Floats, both: pd.DataFrame, is_chance: bool) -> Expected:
    """From every rule's figure with the shortcut, and the rules that were run `both` ways.

    Those have a `row` in the others, `full` and `shortcut` figures, the first's `error`, and their
    `share` of the search's replicates.
    """
    both = both[np.isfinite(both["full"] - both["shortcut"])]
    if both.empty:
        return Expected(steady(quick, is_chance), np.zeros(len(quick)), is_chance)
    full, error = both["full"].to_numpy(), both["error"].fillna(0).to_numpy()
    gaps = steady(full, is_chance) - steady(both["shortcut"].to_numpy(), is_chance)
    error = (steady(full + error, is_chance) - steady(full - error, is_chance)) / 2
    share = both["share"].to_numpy()
    rough = _ROUGHNESS**2 * np.mean(error**2 * share)
    noise = (1 - share) * error**2  # fewer futures tell less
    size = np.mean(gaps**2) + rough
    if size < 1e-24:
        return Expected(steady(quick, is_chance), np.zeros(len(quick)), is_chance)
    rows = both["row"].to_numpy()
    squares = _squared_distances(places, places[rows])
    alike = size * (1 + np.exp(-squares / (2 * _REACH**2)))
    alike += rough * np.exp(-np.sqrt(squares) / _ROUGH_REACH)
    weights = np.linalg.solve(alike[rows] + np.diag(noise + 1e-9 * size), alike.T).T
    variance = np.maximum(2 * size + rough - (weights * alike).sum(axis=1), 0)
    return Expected(steady(quick, is_chance) + weights @ gaps, np.sqrt(variance), is_chance)
