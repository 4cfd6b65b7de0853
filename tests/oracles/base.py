"""What lets an oracle stand in for its model in the closed loop."""

import numpy as np
from scipy.stats import norm

from mse.fitting.assessment import Objective


class Oracle:
    """A subclass's `reconstruct` sets `state` and returns each past year's outputs, and its
    `project` moves a state on by a year."""

    def __init__(self, model):
        self.past, self.count = model.past, model.past.draws
        self.assessment = Objective(model.assessment).at(model.draws)
        years = self.reconstruct()
        self.history = {name: np.array([year[name] for year in years]) for name in years[0]}

    def each(self, value):
        return np.broadcast_to(np.asarray(value, float), self.count)

    def multiplier(self, year):
        deviations = self.assessment.deviations
        if year > deviations.last_year and deviations.carry_last:
            year = deviations.last_year
        if not deviations.first_year <= year <= deviations.last_year:
            return np.ones(self.count)
        value = deviations.values[year - deviations.first_year]
        return self.each(np.exp(value - (deviations.sd or 0) ** 2 / 2))

    def start(self, draws, recruitment):
        return _Stock(self, draws, recruitment)

    def __getstate__(self):
        return {}  # keeps its arrays out of a study's fingerprint, which would slow the baseline


class _Stock:
    def __init__(self, oracle, draws, recruitment):
        self.oracle, self.recruitment, self.series = oracle, recruitment, {}
        self.state = {name: values[draws] for name, values in oracle.state.items()}

    def step(self, step, fishing):
        years = len(self.recruitment) - self.oracle.past.lead
        for name, values in self.oracle.project(
            self.state, fishing, self.recruitment[step:]
        ).items():
            if name not in self.series:
                self.series[name] = np.empty((years, len(values)))
            self.series[name][step] = values


def latest(by_year, year):
    return by_year[max([first for first in by_year if first <= year] or [min(by_year)])]


def growth_matrix(growth, bins, scale=1.0):
    """(from, to), by Kim et al.'s Eq 17-22 as printed."""
    h, a, b = growth.shape, growth.small_size, growth.large_size
    a_after, b_after = a + scale * growth.small_increment, b + scale * growth.large_increment
    x = (b**h - a**h) / (b_after**h - a_after**h)
    y = (b**h * a_after**h - a**h * b_after**h) / (a_after**h - a**h + b**h - b_after**h)
    size = bins.first_edge + bins.width * (np.arange(bins.count) + 0.5)
    gain = np.maximum((size**h / x + y * (1 - 1 / x)) ** (1 / h) - size, 0)
    sd = np.maximum(gain * growth.cv, growth.least_sd)
    edges = np.r_[-np.inf, size[:-1] + bins.width / 2, np.inf]
    matrix = np.diff(norm.cdf(edges, (size + gain)[:, None], sd[:, None]))
    return np.where(matrix < 1e-14, 0, matrix)  # denormal tails would slow the baseline unfairly
