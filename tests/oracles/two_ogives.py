"""One roughy-style stock with selectivity apart from maturity, as plain numbers at age."""

import numpy as np


class TwoOgivesOracle:
    """Tables are ([male, female], ages from 1). `cohorts` multiply the first year's numbers."""

    def __init__(self, *, b0, m, steepness, selected, mature, length, kg, power=3.0, cohorts=1.0):
        self.m, self.steepness, self.power = np.reshape(m, (2, 1)), steepness, power
        self.selected, self.mature = np.array(selected), np.array(mature)
        self.selected[:, 0] = self.mature[:, 0] = 0
        self.usual, self.length, self.kg = length, np.array(length), kg
        per_recruit = np.exp(-self.m * np.arange(length.shape[1])) / 2
        per_recruit[:, -1:] /= 1 - np.exp(-self.m)
        spawning = (per_recruit * np.exp(-self.m) * self.mature * kg / 1000).sum(axis=1)
        self.r0 = b0 / spawning.sum()
        self.numbers = self.r0 * per_recruit * cohorts
        self.ssb = self.ssb0 = self.r0 * spawning[1]

    def year(self, catch=np.inf, cap=0.67, recruitment=1, natural_mortality=1, growth=1, weight=1):
        h, ssb, numbers = self.steepness, self.ssb, self.numbers
        recruits = recruitment * 4 * h * self.r0 * ssb / (self.ssb0 * (1 - h) + ssb * (5 * h - 1))
        numbers[:, 0] = recruits / 2
        tonnes = self._tonnes(weight)
        before = numbers * np.exp(-self.m * natural_mortality)
        rate = min(catch / (before * self.selected * tonnes).sum(), cap)
        caught = rate * self.selected * before
        after, middle = before - caught, before - caught / 2
        self.ssb = (middle * self.mature * tonnes)[1].sum()
        out = {
            "biomass": (middle * self.mature * tonnes).sum(),
            "vulnerable_biomass": (middle * self.selected * tonnes).sum(),
            "start_biomass": (numbers * self.mature * tonnes).sum(),
            "prefishing_biomass": (before * self.mature * tonnes).sum(),
            "end_biomass": (after * self.mature * tonnes).sum(),
            "catch": (caught * tonnes).sum(),
            "exploitation_rate": rate,
            "recruitment": recruits,
            "mean_length": np.average(self.length, weights=numbers * self.selected),
            "caught": caught.sum(axis=0)[1:],
            "at_mid_year": np.sqrt(numbers * after).sum(axis=0)[1:],
        }
        self.numbers = np.c_[np.zeros(2), after[:, :-1]]
        self.numbers[:, -1] += after[:, -1]
        grown = self.length[:, :-1] + growth * np.diff(self.usual)
        oldest = after[:, -2] * grown[:, -1] + after[:, -1] * self.length[:, -1]
        self.length = np.c_[self.usual[:, 0], grown[:, :-1], oldest / self.numbers[:, -1]]
        return out | {"biomass_estimate": (self.numbers * self.mature * self._tonnes(weight)).sum()}

    def _tonnes(self, weight):
        return weight * self.kg / 1000 * (self.length / self.usual) ** self.power
