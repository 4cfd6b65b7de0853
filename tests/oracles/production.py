"""Pella and Tomlinson's surplus production. Past multipliers on production are taken as given."""

import numpy as np
from scipy.stats import gmean

from tests.oracles.base import Oracle


class ProductionOracle(Oracle):
    def reconstruct(self):
        given, catches = self.assessment, self.assessment.catches
        self.state = state = {"r": self.each(given.growth_rate), "k": self.each(given.capacity)}
        state["biomass"] = state["k"] * given.initial_depletion
        years, by_season = [], {}
        for row, year in enumerate(catches.years):
            sought = catches.reported[row] * (1 + catches.overrun[row])
            others = sum(tonnes[row] for tonnes in catches.others.values())
            multiplier = self.past.recruitment_multipliers[row]
            out, by_season[year] = self.year(state, sought, others, multiplier, row)
            years.append(out)
        for name, index in given.indices.items():
            periods = zip(index.years, index.seasons, strict=True)
            fitted = [by_season[year][max(season, 1) - 1] for year, season in periods]
            variance = index.sd[0] ** 2 + index.process_error**2
            state[name] = np.exp(np.log(index.values[:, None] / fitted).mean(axis=0) + variance / 2)
        return years

    def year(self, state, sought, others, multiplier, row):
        """The year's outputs, and biomass at the start of each season."""
        now, shape, catches = state["biomass"], self.assessment.shape, self.assessment.catches
        production = state["r"] / shape * now * (1 - (now / state["k"]) ** shape)
        total = np.minimum(sought + others, 0.9 * now)
        gained = np.maximum(production, 0) * multiplier
        shares = [1] if catches.season_shares is None else catches.season_shares[row]
        seasons = [now]
        for share in shares:
            grown = (gained + np.minimum(production, 0)) / len(shares)
            seasons.append(seasons[-1] + grown - share * total)
        state["biomass"] = seasons.pop()
        out = {"biomass": now, "depletion": now / state["k"], "catch": (total - others).clip(0)}
        out |= {"exploitation_rate": total / now, "recruitment": gained}
        return out | ({"total_catch": total} if catches.others else {}), seasons

    def changed_year(self, state, sought, recruitment=1, growth=1, carrying_capacity=1):
        """A year under multipliers, for a stock with one sector."""
        now = state | {"r": state["r"] * growth, "k": state["k"] * carrying_capacity}
        out, _ = self.year(now, sought, 0, recruitment, -1)
        state["biomass"] = now["biomass"]
        return out | {"depletion": out["biomass"] / state["k"]}

    def project(self, state, fishing, recruitment):
        given = self.assessment
        others = sum(given.future_catches.get(n, t[-1]) for n, t in given.catches.others.items())
        out, seasons = self.year(state, fishing.catch, others, recruitment[0], -1)
        for name, index in given.indices.items():
            levels = [seasons[season - 1] for season in set(index.seasons.clip(1))]
            out[name] = state[name] * (gmean(levels) if len(levels) > 1 else levels[0])
        return out
