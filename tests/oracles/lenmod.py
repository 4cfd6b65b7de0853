"""Linnane et al. (2020), Appendix 3, for draws that differ in settlement, growth and the start."""

from dataclasses import replace

import numpy as np

from tests.oracles.base import Oracle, growth_matrix, latest

YEARS_IN_STEP = np.array([1, 1, 1, 1, 1, 1, 1, 5]) / 12


def logistic(curve, sizes):
    return 1 / (1 + np.exp(-np.log(19) * (sizes - curve.half) / curve.width))


class LenModOracle(Oracle):
    def reconstruct(self):
        given = self.assessment
        landings, years = given.landings, given.landings.years
        self.build_tables(given.stock)
        self.state = state = {"growth": self.growth_matrices(given.stock)}
        mean, ones = self.each(np.exp(given.log_settlement)), np.ones(self.count)
        settlers = np.array([mean * self.multiplier(year) for year in years])
        first, last = given.unfished_years or years[[0, -1]]
        state["mean"] = settlers[(years >= first) & (years <= last)].mean(axis=0)

        state["numbers"] = np.zeros((self.count, len(self.tonnes)))
        self.set_year(years[0], landings.commercial[0], np.zeros(8), np.zeros(8))
        for _ in range(300):
            self.year(state, ones, rates=np.zeros((8, 1)))
        unfished, levels = state["numbers"].copy(), {}
        for limit in given.stock.size_limits.values():
            self.limit, state["numbers"] = limit, unfished.copy()
            levels[limit] = self.year(state, ones, rates=np.zeros((8, 1)))
        state["numbers"] = unfished * mean[:, None]
        self.settle_in(state, mean)

        out = []
        for row, year in enumerate(years):
            self.set_year(
                year, landings.commercial[row], landings.recreational[row], landings.dead[row]
            )
            state["b0"], state["eggs0"] = (
                state["mean"] * levels[self.limit][n] for n in ("biomass", "eggs")
            )
            drive = (
                {"effort": landings.effort[row]}
                if given.effort_driven
                else {"catch": landings.commercial[row].sum()}
            )
            out.append(self.relative(state, self.year(state, settlers[row], **drive)))
        state["most_effort"] = given.effort_cap * np.max([year["effort"] for year in out], axis=0)
        if index := given.prerecruit:
            logs = np.log(
                index.values[:, None] / [out[y - years[0]]["undersized"] for y in index.years]
            )
            state["prerecruit"] = np.exp(logs.mean(axis=0) + index.sd[0] ** 2 / 2)
        return out

    def build_tables(self, stock):
        sexes, steps = (stock.male, stock.female), range(1, 9)
        sizes = [
            sex.bins.first_edge + sex.bins.width * (np.arange(sex.bins.count) + 0.5)
            for sex in sexes
        ]
        self.males, self.width = len(sizes[0]), stock.male.bins.width
        self.upper_edges = np.concatenate(sizes) + self.width / 2
        self.tonnes = np.r_[stock.male.weights, stock.female.weights] / 1000
        mature = np.r_[np.zeros(self.males), logistic(stock.maturity, sizes[1])]
        self.mature, self.mortality = mature, stock.natural_mortality
        self.eggs = mature * np.r_[np.zeros(self.males), stock.fecundity]
        self.spawning = np.array([(stock.spawning or {}).get(step, 0) * mature for step in steps])
        self.potted, self.settling = np.zeros((2, 8, len(self.tonnes)))
        for sex, size, start in zip(sexes, sizes, (0, self.males), strict=True):
            for step in steps:
                level = latest(sex.vulnerability or {1: 1}, step)
                self.potted[step - 1, start : start + len(size)] = level * logistic(
                    latest(sex.selectivity, step), size
                )
                settling = sex.settlement.get(step, 0) * np.array(stock.settlement_sizes)
                self.settling[step - 1, start : start + len(settling)] = settling
        self.settling /= self.settling.sum()

    def growth_matrices(self, stock):
        """(draws, from, to) for both sexes at once. Each must grow alike in all its moults."""
        matrices = np.zeros((self.count, len(self.tonnes), len(self.tonnes)))
        for matrix, scale in zip(matrices, self.each(stock.growth_scale), strict=True):
            for sex, rows in (
                (stock.male, slice(self.males)),
                (stock.female, slice(self.males, None)),
            ):
                (growth,) = set(sex.moults.values())
                matrix[rows, rows] = growth_matrix(growth, sex.bins, scale)
        return matrices

    def settle_in(self, state, mean):
        given = self.assessment
        landings = given.landings
        early = [
            each[:5].mean(axis=0)
            for each in (landings.commercial, landings.recreational, landings.dead)
        ]
        if given.initial_exploitation is None:
            self.set_year(landings.years[0], *early)
            for _ in range(100):
                self.year(state, mean, catch=early[0].sum())
        else:
            self.set_year(landings.years[0], landings.commercial[0], np.zeros(8), np.zeros(8))
            rates = 1 - (1 - self.each(given.initial_exploitation)) ** self.shares[:, None]
            for _ in range(300):
                self.year(state, mean, rates=rates)
        for year in range(given.deviations.first_year, landings.years[0]):
            self.set_year(landings.years[0], *early)
            self.year(state, mean * self.multiplier(year), catch=early[0].sum())

    def set_year(self, year, commercial, recreational, dead):
        given, first = self.assessment, self.assessment.landings.years[0]
        self.shares, self.recreational = commercial / commercial.sum(), recreational
        self.dead = 1 + dead / np.maximum(commercial, 1e-300)
        self.limit = latest(given.stock.size_limits, year)
        last = given.creep_until or given.landings.years[-1]
        power = (1 + given.creep * (min(year, last) - first)) / (1 + given.creep * (last - first))
        self.q = power * np.array(latest(given.catchability, year))

    def year(self, state, settlers, catch=np.inf, effort=None, rates=None):
        stock, numbers = self.assessment.stock, state["numbers"]
        legal = np.clip((self.upper_edges - self.limit) / self.width, 0, 1)
        out = dict.fromkeys(("biomass", "catch", "total_catch", "effort", "undersized"), 0)
        out["eggs"], per_tonne = numbers @ self.eggs, 0
        for step, duration in enumerate(YEARS_IN_STEP):
            potted, half = self.potted[step], np.exp(-self.mortality * duration / 2)
            exposure = potted * legal * (1 - self.spawning[step])
            columns = [
                legal * self.tonnes,
                exposure * self.tonnes,
                exposure**2 * self.tonnes,
                exposure,
                potted * (1 - legal),
            ]
            biomass, tonnes, squares, count, small = half * (numbers @ np.transpose(columns)).T
            if rates is None:
                dead, leisure, share = self.dead[step], self.recreational[step], self.shares[step]
                landed = share * catch if share else 0
                if effort is not None:
                    # Landed = q x effort x (tonnes - rate x squares / 2), solved for landed.
                    pull = effort * share / (self.shares / self.q).sum() / 1000
                    most = (
                        pull
                        * (tonnes - leisure * squares / tonnes / 2)
                        / (1 + pull * dead * squares / tonnes / 2)
                    )
                    landed = np.minimum(landed, most)
                sought = (dead * landed + leisure) / tonnes
                rate = np.minimum(sought, stock.max_exploitation)
                landed = landed * rate / np.maximum(sought, 1e-300)
                cpue = self.q[step] * (tonnes - rate * squares / 2)
                out["catch"] += landed
                out["total_catch"] += rate * tonnes
                out["effort"] += 1000 * landed / cpue
                per_tonne += share * count / tonnes
                self.sampled(step, numbers, cpue, dead * landed / tonnes * half, exposure)
            else:
                rate = rates[step]
            out["biomass"] += biomass / 8
            out["undersized"] += small * (step < 5)
            numbers *= half**2 - np.outer(half**2 * rate, exposure)
            if step + 1 in stock.male.moults:
                numbers[:] = (numbers[:, None] @ state["growth"])[:, 0]
            if self.settling[step].any():
                numbers += np.outer(settlers, self.settling[step])
        if rates is None:
            out |= {"mean_weight": 1000 / per_tonne, "cpue": 1000 * out["catch"] / out["effort"]}
        return out | {"recruitment": settlers}

    def sampled(self, step, numbers, cpue, commercial_rate, exposure):
        """Called in each fished step, for a subclass that simulates data."""

    def relative(self, state, out):
        out["exploitation_rate"] = out["catch"] / out["biomass"]
        return out | {
            "depletion": out["biomass"] / state["b0"],
            "egg_share": out["eggs"] / state["eggs0"],
        }

    def project(self, state, fishing, recruitment):
        effort = state["most_effort"] if fishing.effort is None else fishing.effort
        out = self.relative(
            state, self.year(state, state["mean"] * recruitment[0], fishing.catch, effort)
        )
        undersized = out.pop("undersized")
        return out | (
            {"prerecruit": state["prerecruit"] * undersized} if "prerecruit" in state else {}
        )

    def project_changed(self, state, fishing, recruitment, by):
        """A year of one replicate, whose processes are multiplied `by` these numbers."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        changed.mortality = self.mortality * by.get("natural_mortality", 1)
        changed.tonnes = self.tonnes * by.get("weight", 1)
        more_mature = np.minimum(by.get("maturity", 1), 1 / np.maximum(self.mature, 1e-300))
        changed.eggs, changed.spawning = self.eggs * more_mature, self.spawning * more_mature
        changed.potted = self.potted * by.get("selectivity", 1)
        for sex in (slice(self.males), slice(self.males, None)):
            for step, usual in enumerate(self.potted[:, sex]):
                changed.potted[step, sex] = changed.potted[step, sex].clip(max=usual.max())
        usual, g = state.setdefault("usual_growth", state["growth"]), by.get("growth", 1)
        # Each number of moults counts by its nearness to g.
        state["growth"] = sum(
            max(1 - abs(g - moults), 0) * np.linalg.matrix_power(usual, moults)
            for moults in range(5)
        )
        cap = state["most_effort"] * by.get("catchability", 1)
        return changed.project(state, replace(fishing, effort=cap), recruitment)
