"""Pella and Tomlinson's surplus production."""

import numpy as np

from tests.oracles.base import Oracle


class ProductionOracle(Oracle):
    def reconstruct(self):
        given = self.assessment
        self.state = state = {"r": self.each(given.growth_rate), "k": self.each(given.capacity)}
        state["biomass"] = state["k"] * given.initial_depletion
        years = [self.year(state, catch, 1) for catch in given.catches.reported]
        for name, index in given.indices.items():
            fitted = [years[year - given.catches.years[0]]["biomass"] for year in index.years]
            variance = index.sd[0] ** 2 + index.process_error**2
            state[name] = np.exp(np.log(index.values[:, None] / fitted).mean(axis=0) + variance / 2)
        return years

    def year(self, state, sought, luck):
        now, shape = state["biomass"], self.assessment.shape
        production = state["r"] / shape * now * (1 - (now / state["k"]) ** shape)
        catch, gained = np.minimum(sought, 0.9 * now), np.maximum(production, 0) * luck
        state["biomass"] = now + gained + np.minimum(production, 0) - catch
        out = {"biomass": now, "depletion": now / state["k"], "catch": catch}
        return out | {"exploitation_rate": catch / now, "recruitment": gained}

    def project(self, state, fishing, recruitment):
        out = self.year(state, fishing.catch, recruitment[0])
        return out | {name: state[name] * out["biomass"] for name in self.assessment.indices}
