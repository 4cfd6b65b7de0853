"""Francis et al. (1995), A1-A24, with recruited and unrecruited numbers at age as printed."""

import numpy as np

from tests.oracles.base import Oracle


class AgeStructuredOracle(Oracle):
    def reconstruct(self):
        given = self.assessment
        stock, ages = given.stock, np.arange(1, given.stock.plus_group + 1)
        ogives, lengths = [], []
        for sex in (stock.male, stock.female):
            a, s = sex.recruitment_age, sex.recruitment_width
            ogive = 1 / (1 + 19 ** ((a - ages) / s))
            ogives.append(np.select([ages < int(a - s), ages > int(a + s + 0.999)], [0, 1], ogive))
            lengths.append(
                sex.asymptotic_length
                * (1 - np.exp(-sex.growth_rate * (ages - sex.age_at_zero_length)))
            )
        r, self.length = np.array(ogives), np.array(lengths)
        self.staying = (1 - r[:, 1:]) / np.maximum(1 - r[:, :-1], 1e-300)
        self.tonnes = 1e-6 * stock.weight_scale * self.length**stock.weight_power
        self.survival = survival = np.exp(-stock.natural_mortality)
        theta = (r * self.tonnes * survival**ages).sum(axis=1)
        theta += self.tonnes[:, -1] * survival ** (ages[-1] + 1) / (1 - survival)
        b0, h = self.each(given.b0), stock.steepness
        r0 = 2 * b0 / theta.sum()
        self.alpha = 0.5 * theta[1] * (1 - (h - 0.2) / (0.8 * h))

        first = given.catches.years[0] - 1
        cohorts = np.array([self.multiplier(first + 1 - age) for age in ages[:-1]]).T
        numbers = np.c_[cohorts, np.full(self.count, 1 / (1 - survival))] * survival ** (ages - 1)
        numbers = 0.5 * r0[:, None, None] * numbers[:, None]
        self.state = {"recruited": numbers * r, "unrecruited": numbers * (1 - r), "b0": b0}
        self.state |= {"beta": (h - 0.2) / (0.8 * h * r0), "spawners": r0 * theta[1] / 2}
        removals = np.r_[0, given.catches.reported * (1 + given.catches.overrun)]
        years = [
            self.year(self.state, c, self.multiplier(first + y)) for y, c in enumerate(removals)
        ]
        for name, index in given.surveys.items():
            logs = np.log(
                index.values[:, None] / [years[y - first]["biomass"] for y in index.years]
            )
            weights = index.sd**-2
            self.state[name] = np.exp((weights @ logs + 0.5 * len(logs)) / weights.sum())
        for name, index in given.mean_lengths.items():
            ratios = index.values[:, None] / [years[y - first]["mean_length"] for y in index.years]
            s1, s2, m = index.sd**-2 @ ratios, index.sd**-2 @ ratios**2, len(ratios)
            self.state[name] = (np.sqrt(s1**2 + 4 * m * s2) - s1) / (2 * m)
        return years

    def year(self, state, sought, multiplier):
        recruited, unrecruited = state["recruited"], state["unrecruited"]
        recruits = state["spawners"] / (self.alpha + state["beta"] * state["spawners"]) * multiplier
        unrecruited[:, :, 0] = recruits[:, None] / 2
        flat = recruited.reshape(len(recruited), -1)
        males, females = (recruited[:, sex] @ self.tonnes[sex] for sex in (0, 1))
        available = (males + females) * self.survival
        rate = np.minimum(sought / available, self.assessment.stock.max_exploitation)
        state["spawners"] = females * self.survival * (1 - rate / 2)
        out = {
            "biomass": available * (1 - rate / 2),
            "catch": rate * available,
            "exploitation_rate": rate,
            "recruitment": recruits,
            "start_biomass": males + females,
            "end_biomass": available * (1 - rate),
            "mean_length": flat @ self.length.ravel() / flat.sum(axis=1),
        }
        survivors = recruited * (self.survival * (1 - rate))[:, None, None]
        np.multiply(
            unrecruited[:, :, :-1], self.survival * (1 - self.staying), out=recruited[:, :, 1:]
        )
        recruited[:, :, 1:] += survivors[:, :, :-1]
        recruited[:, :, -1] += survivors[:, :, -1]
        unrecruited[:, :, 1:] = unrecruited[:, :, :-1] * (self.survival * self.staying)
        out["biomass_estimate"] = flat @ self.tonnes.ravel()
        return out | {"depletion": out["biomass"] / state["b0"]}

    def changed_year(self, state, sought, recruitment, natural_mortality, growth, weight):
        """A year under (replicates,) multipliers. Each cohort carries its own length."""
        stock, fish, young = self.assessment.stock, state["recruited"], state["unrecruited"]
        length = state.setdefault("length", np.tile(self.length, (len(fish), 1, 1)))

        def by_sex():
            grams = stock.weight_scale * length**stock.weight_power
            return 1e-6 * weight * (fish * grams).sum(axis=2).T

        recruits = state["spawners"] / (self.alpha + state["beta"] * state["spawners"])
        young[:, :, 0] = (recruits * recruitment / 2)[:, None]
        survival, (males, females) = np.exp(-stock.natural_mortality * natural_mortality), by_sex()
        available = (males + females) * survival
        rate = np.minimum(sought / available, stock.max_exploitation)
        state["spawners"] = females * survival * (1 - rate / 2)
        out = {
            "biomass": available * (1 - rate / 2),
            "depletion": available * (1 - rate / 2) / state["b0"],
            "catch": rate * available,
            "exploitation_rate": rate,
            "recruitment": recruits * recruitment,
            "start_biomass": males + females,
            "prefishing_biomass": available,
            "mean_length": (fish * length).sum(axis=(1, 2)) / fish.sum(axis=(1, 2)),
        }
        survivors = fish * (survival * (1 - rate))[:, None, None]
        older = young[:, :, :-1] * survival[:, None, None]
        fish[:, :, 1:] = survivors[:, :, :-1] + older * (1 - self.staying)
        young[:, :, 1:] = older * self.staying
        grown = length[:, :, :-1] + growth[:, None, None] * np.diff(self.length)
        in_plus_group = fish[:, :, -1] * grown[:, :, -1] + survivors[:, :, -1] * length[:, :, -1]
        fish[:, :, -1] += survivors[:, :, -1]
        length[:, :, 1:] = grown
        length[:, :, -1] = in_plus_group / fish[:, :, -1]
        return out | {"biomass_estimate": by_sex().sum(axis=0)}

    def project(self, state, fishing, recruitment):
        out = self.year(state, fishing.catch, recruitment[0])
        out |= {name: state[name] * out["biomass"] for name in self.assessment.surveys}
        return out | {
            name: state[name] * out["mean_length"] for name in self.assessment.mean_lengths
        }
