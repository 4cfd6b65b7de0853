"""SAM's likelihood from Nielsen & Berg (2014), with dense matrices and numerical derivatives.

Settings are plain arrays of parameter values, and share nothing with the product's.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import multivariate_normal


@dataclass
class Fleet:
    """`values` is a frame by year and age. A biomass index has one column."""

    values: object
    sd: object
    kind: str = "numbers"
    timing: float = 0.0
    log_q: object = 0.0
    power: object = 1.0
    correlation: object = None
    plus_group: bool = False
    multipliers: dict = field(default_factory=dict)


@dataclass
class Model:
    years: object
    ages: object
    natural: object
    weight: object
    maturity: object
    f_state: object
    f_covariance: object
    numbers_sd: object
    fleets: list
    curve: object = None
    plus_group: bool = True
    f_before: float = 0.0
    m_before: float = 0.0

    def joint(self, states):
        """`states` are (points, years, log numbers and then log F)."""
        count = len(self.ages)
        numbers, log_f = np.exp(states[..., :count]), states[..., count:]
        f = np.exp(log_f[..., self.f_state]) * (np.array(self.f_state) >= 0)
        z = f + self.natural
        before = self.f_before * f + self.m_before * self.natural
        ssb = (numbers * np.exp(-before) * self.weight * self.maturity).sum(axis=-1)
        total = _cost(np.diff(log_f, axis=1), self.f_covariance).sum(axis=1)
        alive, expected = (numbers * np.exp(-z))[:, :-1], numbers[:, :-1].copy()
        expected[..., 1:] = alive[..., :-1]
        expected[..., -1] += alive[..., -1] * self.plus_group
        if self.curve:
            parents = np.maximum(np.arange(1, len(self.years)) - self.ages[0], 0)
            expected[..., 0] = self.curve(ssb[:, parents])
        errors = np.log(numbers[:, 1:] / expected)
        total += _cost(errors, np.diag(np.square(self.numbers_sd))).sum(axis=1)
        return total + sum(self._of_fleet(each, numbers, f, z, ssb) for each in self.fleets)

    def _of_fleet(self, fleet, numbers, f, z, ssb):
        caught = numbers * f / z * (1 - np.exp(-z))
        alive = numbers * np.exp(-fleet.timing * z)
        fishable = numbers * np.exp(-z / 2) * f / f.sum(axis=-1, keepdims=True)
        whole_stock = {
            "ssb": ssb,
            "biomass": alive @ self.weight,
            "total_numbers": alive.sum(axis=-1),
            "catch": caught @ self.weight,
            "fishable_biomass": fishable @ self.weight,
        }
        if fleet.kind in whole_stock:
            true = whole_stock[fleet.kind][..., None]
        else:
            columns = fleet.values.columns.to_numpy() - self.ages[0]
            true = (caught if fleet.kind == "catch at age" else alive)[..., columns]
            if fleet.plus_group:
                true[..., -1] = alive[..., columns[-1] :].sum(axis=-1)
        width, total = fleet.values.shape[1], 0.0
        correlation = np.eye(width) if fleet.correlation is None else fleet.correlation
        sds = np.broadcast_to(fleet.sd, fleet.values.shape)
        for (year, row), sd in zip(fleet.values.iterrows(), sds, strict=True):
            seen = row.to_numpy() > 0
            mean = fleet.log_q + fleet.power * np.log(true[:, year - self.years[0]].clip(1e-300))
            mean = mean - np.log(fleet.multipliers.get(year, 1.0))
            if seen.any():
                covariance = (correlation * np.outer(sd, sd))[np.ix_(seen, seen)]
                total += _cost(np.log(row.to_numpy()[seen]) - mean[:, seen], covariance)
        return total

    def marginal(self, guess):
        """By Laplace's approximation, from a (years, states) guess near the mode."""
        point, size, step = guess.ravel().copy(), guess.size, 1e-3
        axes = step * np.eye(size)

        def at(offsets):
            return self.joint((point + offsets).reshape(-1, *guess.shape))

        for _ in range(2):
            pairs = axes[:, None] + axes, axes[:, None] - axes
            along, across = (at(each) + at(-each) for each in pairs)
            hessian = (along - across).reshape(size, size) / (4 * step**2)
            point -= np.linalg.solve(hessian, (at(axes / 10) - at(-axes / 10)) / (step / 5))
        spread = np.linalg.slogdet(hessian)[1] / 2 - size * np.log(2 * np.pi) / 2
        return at(0 * point)[0] + spread, point.reshape(guess.shape)


def _cost(errors, covariance):
    density = multivariate_normal(np.zeros(len(covariance)), covariance)
    return -np.reshape(density.logpdf(errors), errors.shape[:-1])
