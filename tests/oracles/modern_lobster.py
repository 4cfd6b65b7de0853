"""The lobster model with instantaneous mortality and continuous growth, written out plainly.

Draws may differ in recruitment and natural mortality. Each sex has one growth curve.
"""

import numpy as np
from scipy.stats import norm

from tests.oracles.base import latest
from tests.oracles.lobster import LobsterOracle


def schnute(growth, size, years):
    """The mean and sd of the gain."""
    g, a = growth.shape, growth.small_increment
    y1, y2, l1, l2 = 50**g, 80**g, (50 + a) ** g, (80 + a * growth.large_share) ** g
    e, c = (l2 - l1) / (y2 - y1), (y2 * l1 - y1 * l2) / (l1 - y1 + y2 - l2)
    gain = (size**g * e**years + c * (1 - e**years)) ** (1 / g) - size
    return gain, np.maximum(growth.cv * gain / years, growth.least_sd) * np.sqrt(years)


class ModernLobsterOracle(LobsterOracle):
    rates = None  # by season: shares of legal biomass to catch, in place of the given tonnes

    def reconstruct(self):
        given = self.assessment
        stock, catches = given.stock, given.catches
        self.size = size = stock.bins.centres
        sexes = (stock.male, stock.female, stock.female)
        self.tonnes = np.concatenate([s.weight_scale * size**s.weight_power for s in sexes]) / 1000
        edges = np.r_[-np.inf, size[:-1] + stock.bins.width / 2, np.inf]
        self.growth = {}
        for t in (0.5, 1):
            moves = [schnute(sex.growth, size[:, None], t) for sex in sexes]
            below = (norm.cdf(edges, size[:, None] + mean, sd) for mean, sd in moves)
            # The model's growth is a normal cut at a chance of 1e-9 on each side.
            self.growth[t] = [np.diff(((each - 1e-9) / (1 - 2e-9)).clip(0, 1)) for each in below]
        self.maturing = 1 / (1 + 19 ** ((stock.maturity_size - size) / stock.maturity_width))
        self.new = np.exp(-((size - 32) ** 2) / 2) / np.exp(-((size - 32) ** 2) / 2).sum()
        self.today = [self.gear_in(catches.years[-1], season) for season in (0, 1)]

        r0, mortality = self.each(np.exp(given.log_r0)), self.each(stock.natural_mortality)
        unfished = {t: np.zeros((self.count, 3 * len(size))) for t in (0.5, 1)}
        for t, numbers in unfished.items():
            for _ in range(int(300 / t)):
                numbers *= np.exp(-t * mortality)[:, None]
                self.grow(numbers, r0, t)
        first_step = 1 if catches.years[0] < (stock.seasons_from or 0) else 0.5
        self.state = {"numbers": unfished[first_step].copy(), "r0": r0, "mortality": mortality}
        self.state["unfished"] = unfished[0.5] @ self.today[0][2][:, 0]
        years = []
        for row, year in enumerate(catches.years):
            reported = catches.illegal_reported[row]
            self.other = catches.recreational[row] - reported
            self.nsl = reported + catches.illegal_unreported[row] + catches.customary[row]
            recruits = r0 * self.multiplier(year)
            years.append(self.year(self.state, year, recruits, catches.commercial[row]))
        self.share, self.last_year = catches.autumn_shares[-1], catches.years[-1]
        rows = zip(given.cpue.years - catches.years[0], given.cpue.seasons - 1, strict=True)
        logs = np.log(given.cpue.values[:, None] / [years[y][f"middle{s}"] for y, s in rows])
        variance = given.cpue.total_sd() ** 2 + 0 * logs
        self.state["q"] = np.exp(np.average(logs + variance / 2, axis=0, weights=1 / variance))
        return years

    def grow(self, numbers, recruits, t):
        males, immature, mature = classes = np.split(numbers, 3, axis=1)
        for group, matrix in zip(classes, self.growth[t], strict=True):
            group[:] = group @ matrix
        mature += t * self.maturing * immature
        immature *= 1 - t * self.maturing
        males += t * recruits[:, None] * self.new
        immature += t * recruits[:, None] * self.new

    def year(self, state, year, recruits, commercial):
        stock, numbers = self.assessment.stock, state["numbers"]
        out = {"biomass": numbers @ self.today[0][2][:, 0], "recruitment": 2 * recruits}
        out |= {"depletion": out["biomass"] / state["unfished"], "catch": 0, "total_catch": 0}
        gears = [self.gear_in(year, season)[:2] for season in (0, 1)]
        steps = [(0.5, *gears[s], commercial[s], self.other[s], self.nsl[s]) for s in (0, 1)]
        if year < (stock.seasons_from or 0):
            limit, vulnerability = latest(stock.size_limits, year), sum(map(sum, gears)) / 2
            large = np.concatenate([self.size > mm for mm in (limit.male, *[limit.female] * 2)])
            exposed = vulnerability * large, vulnerability * ~large
            steps = [(1, *exposed, sum(commercial), sum(self.other), sum(self.nsl))]
        cap, escaped = -np.log(1 - stock.max_exploitation), 1
        for season, (t, legal, protected, sought, other, nsl) in enumerate(steps):
            if self.rates is not None:
                sought = self.rates[season] * (numbers * self.tonnes @ legal)
            f_sl = f_nsl = np.zeros(len(numbers))
            for _ in range(120):  # fixed-point iteration: slow, and hard to get wrong
                z = (t * state["mortality"])[:, None] + np.outer(f_nsl, legal + protected)
                z += np.outer(f_sl, legal + stock.handling_mortality * protected)
                per_f = numbers * self.tonnes * (1 - np.exp(-z)) / z
                f_nsl = np.minimum(nsl / (per_f @ (legal + protected)), cap)
                f_sl = np.minimum((sought + other) / (per_f @ legal), cap - f_nsl)
            landed = f_sl * (per_f @ legal)
            out["catch"] += sought * landed / (sought + other)
            out["total_catch"] += landed + f_nsl * (per_f @ (legal + protected))
            escaped *= 1 - (f_sl + f_nsl) * (per_f @ legal) / (numbers * self.tonnes @ legal)
            out[f"middle{season}"] = out["middle1"] = numbers * np.exp(-z / 2) * self.tonnes @ legal
            self.sampled(season, numbers * np.exp(-z / 2), (legal, protected))
            numbers *= np.exp(-z)
            self.grow(numbers, recruits, t)
        return out | {"exploitation_rate": 1 - escaped}

    def project(self, state, fishing, recruitment):
        commercial = np.outer([self.share, 1 - self.share], fishing.catch)
        out = self.year(state, self.last_year, state["r0"] * recruitment[0], commercial)
        autumn, spring = out.pop("middle0"), out.pop("middle1")
        return out | {"cpue": state["q"] / (self.share / autumn + (1 - self.share) / spring)}
