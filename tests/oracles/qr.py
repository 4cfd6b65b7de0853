"""Linnane et al. (2020), Appendix 2."""

from dataclasses import replace

import numpy as np
from scipy.optimize import newton

from operating_models.common.biology.changing_growth import weight_factor
from tests.oracles.base import Oracle
from tests.oracles.growth import size_gained


class QROracle(Oracle):
    def reconstruct(self):
        given = self.assessment
        stock, years = given.stock, given.logbook.years
        self.mortality, weights = stock.natural_mortality, np.array(stock.weights)
        self.eggs = np.array(stock.eggs or stock.weights) / 2
        recruits = np.array([np.exp(given.log_recruits) * self.multiplier(year) for year in years])
        first, last = given.unfished_years or years[[0, -1]]
        mean = recruits[(years >= first) & (years <= last)].mean(axis=0)
        tonnes = (
            weights[0] + self.each(stock.weight_gain)[:, None] * (weights - weights[0])
        ) / 1000
        unfished = self.stationary(mean, 0)
        self.state = state = {
            "numbers": self.stationary(recruits[0], given.initial_f),
            "tonnes": tonnes,
            "mean": mean,
            "b0": (unfished * tonnes).sum(axis=1) * (1 - np.exp(-self.mortality)) / self.mortality,
            "eggs0": unfished @ self.eggs,
        }
        out = []
        for year, effort, new in zip(years, given.logbook.effort, recruits, strict=True):
            risen = 1 + stock.creep * (min(year, stock.creep_until or year) - years[0])
            state["q"] = self.each(np.exp(given.log_q) * risen)
            out.append(self.year(state, new, effort))
        for name, index in given.leading.items():
            usable = index.data.years + index.lead <= years[-1]
            led = recruits[index.data.years[usable] + index.lead - years[0]] / mean
            logs = (
                np.log(index.data.values[usable, None] / led) + index.data.sd[usable, None] ** 2 / 2
            )
            state[name] = np.exp(logs.mean(axis=0))
        return out

    def stationary(self, recruits, fishing):
        survival = np.exp(-self.mortality - self.each(fishing))
        numbers = [recruits]
        while len(numbers) < len(self.eggs):
            numbers.append(numbers[-1] * survival)
        return np.c_[np.array(numbers[:-1]).T, numbers[-1] / (1 - survival)]

    def caught_share(self, fishing):
        total = fishing + self.mortality
        return fishing / total * (1 - np.exp(-total))

    def year(self, state, recruits, effort, catch=None):
        numbers, m = state["numbers"], self.mortality
        numbers[:, 0] = recruits
        tonnes, count = np.einsum("ra,ra->r", numbers, state["tonnes"]), numbers.sum(axis=1)
        fishing = state["q"] * effort
        if catch is not None:
            share = np.minimum(catch / tonnes, self.caught_share(fishing))
            fishing = newton(
                lambda f: self.caught_share(f) - share,
                -np.log1p(-share),
                lambda f: (m * (1 - np.exp(-f - m)) / (f + m) + f * np.exp(-f - m)) / (f + m),
                tol=1e-10,
            )
        survival = np.exp(-fishing - m)
        biomass, eggs = tonnes * (1 - survival) / (fishing + m), numbers @ self.eggs
        plus = numbers[:, -1] * survival
        numbers[:, 1:] = numbers[:, :-1] * survival[:, None]
        numbers[:, -1] += plus
        return {
            "biomass": biomass,
            "depletion": biomass / state["b0"],
            "catch": tonnes * self.caught_share(fishing),
            "catch_number": count * self.caught_share(fishing),
            "exploitation_rate": fishing,
            "recruitment": recruits,
            "mean_weight": 1000 * tonnes / count,
            "effort": fishing / state["q"],
            "cpue": 1000 * state["q"] * biomass,
            "egg_share": eggs / state["eggs0"],
        }

    def project(self, state, fishing, recruitment):
        given = self.assessment
        effort = (
            given.effort_cap * given.logbook.effort.max()
            if fishing.effort is None
            else fishing.effort
        )
        out = self.year(state, state["mean"] * recruitment[0], effort, fishing.catch)
        return out | {name: state[name] * recruitment[i.lead] for name, i in given.leading.items()}

    def project_changed(self, state, fishing, recruitment, by):
        """A year of one replicate, whose processes are multiplied `by` these numbers."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        given, numbers = self.assessment, state["numbers"]
        usual = state.setdefault("usual_tonnes", state["tonnes"])
        sizes = usual.T ** (1 / 3)
        gained = state.get("gained", 0 * sizes)
        grown, weight = weight_factor(gained, sizes)[:, 0], by.get("weight", 1)
        state["tonnes"] = usual * grown * weight
        changed.eggs = self.eggs * grown * (1 if given.stock.eggs else weight)
        changed.mortality = self.mortality * by.get("natural_mortality", 1)
        cap = given.effort_cap * given.logbook.effort.max() * by.get("catchability", 1)
        numbers[:, 0] = state["mean"] * recruitment[0]
        staying = numbers[:, -1] / numbers[:, -2:].sum(axis=1)
        state["gained"] = size_gained(gained, sizes, by.get("growth", 1), staying)
        return changed.project(state, replace(fishing, effort=cap), recruitment)
