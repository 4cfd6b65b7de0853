"""Kim et al. (2004), Appendix A, for draws that differ in recruitment alone."""

import numpy as np

from tests.oracles.base import Oracle, growth_matrix, latest


class LobsterOracle(Oracle):
    def reconstruct(self):
        given = self.assessment
        stock, catches = given.stock, given.catches
        self.size = size = stock.bins.first_edge + stock.bins.width * (
            np.arange(stock.bins.count) + 0.5
        )
        self.sexes = (stock.male, stock.female, stock.female)
        self.tonnes = (
            np.concatenate([s.weight_scale * size**s.weight_power for s in self.sexes]) / 1000
        )
        self.growth = [growth_matrix(sex.growth, stock.bins) for sex in self.sexes]
        self.maturing = 1 / (
            1 + np.exp(-np.log(19) * (size - stock.maturity_size) / stock.maturity_width)
        )
        self.new = np.exp(-((size - stock.recruit_size) ** 2) / (2 * stock.recruit_size_sd**2))
        self.new = np.where(self.new < 1e-30, 0, self.new / self.new.sum())

        self.gear = [self.gear_in(catches.years[0], season) for season in (0, 1)]
        numbers, nothing = np.zeros((1, 3 * len(size))), np.zeros((2, 1))
        for _ in range(400):
            self.year(numbers, np.ones(1), nothing, nothing, nothing)
        r0 = self.each(np.exp(given.log_r0))
        self.state = {"numbers": numbers * r0[:, None], "r0": r0}
        self.arrive(numbers, np.ones(1))
        self.unfished, years = numbers[0], []
        for row, year in enumerate(catches.years):
            self.gear = [self.gear_in(year, season) for season in (0, 1)]
            reported = catches.illegal_reported[row]
            self.other = catches.recreational[row] - reported
            self.nsl = reported + catches.illegal_unreported[row] + catches.customary[row]
            recruits = r0 * self.multiplier(year)
            out = self.year(
                self.state["numbers"], recruits, catches.commercial[row], self.other, self.nsl
            )
            years.append(
                out | {"depletion": out["biomass"] / (r0 * (self.unfished @ self.gear[0][2][:, 0]))}
            )
        self.share = catches.commercial[-1, 0] / catches.commercial[-1].sum()
        for name, measure in (("cpue", "middle"), ("prerecruit", "undersized")):
            index = getattr(given, name)
            rows = zip(index.years - catches.years[0], index.seasons - 1, strict=True)
            logs = np.log(index.values[:, None] / [years[y][f"{measure}{s}"] for y, s in rows])
            variance = index.sd[:, None] ** 2 + self.each(index.process_error) ** 2
            best = np.average(logs + variance / 2, axis=0, weights=1 / variance)
            self.state[name] = self.each(np.exp(best if index.log_q is None else index.log_q))
        return years

    def gear_in(self, year, season):
        """Vulnerability of legal and of protected lobsters, and the columns to sum over."""
        stock, size = self.assessment.stock, self.size
        curve, limit, by = (
            latest(stock.selectivity, year),
            latest(stock.size_limits, year),
            stock.vulnerability,
        )
        relative = [
            (by.male_aw, by.immature_aw, by.mature_aw),
            (by.male_ss, by.immature_ss, by.immature_ss),
        ][season]
        vulnerability, large = [], []
        for sex, r in zip(("male", "female", "female"), relative, strict=True):
            full, left, right = (
                getattr(curve, f"{sex}_{part}") for part in ("full", "left", "right")
            )
            mix = 1 / (1 + np.exp(-(size - full) * curve.mixing))
            limbs = [np.exp(np.log(0.5) * (size - full) ** 2 / width**2) for width in (left, right)]
            vulnerability.append(r * ((1 - mix) * limbs[0] + mix * limbs[1]))
            large.append(size > getattr(limit, sex))
        legal = np.concatenate([large[0], large[1], large[2] & (season == 1)])
        vulnerability, large = np.concatenate(vulnerability), np.concatenate(large)
        exposed = np.array([vulnerability * legal, vulnerability * ~legal])
        return exposed[0], exposed[1], np.c_[(exposed * self.tonnes).T, vulnerability * ~large]

    def arrive(self, numbers, recruits):
        males, immature, mature = np.split(numbers, 3, axis=1)
        new = 0.5 * recruits[:, None] * self.new
        males += new
        immature += new
        maturing = immature * self.maturing
        immature -= maturing
        mature += maturing

    def year(self, numbers, recruits, commercial, other, nsl):
        stock, out = (
            self.assessment.stock,
            {"catch": 0, "total_catch": 0, "recruitment": 2 * recruits},
        )
        cap, escaped = stock.max_exploitation, 1
        for season, name in enumerate(("AW", "SS")):
            self.arrive(numbers, recruits)
            *exposed, columns = self.gear[season]
            legal, protected, _ = (numbers @ columns).T
            if season == 0:
                out |= {"biomass": legal, "total_biomass": numbers @ self.tonnes}
            sl, u_nsl = commercial[season] + other[season], nsl[season] / (legal + protected)
            u_sl = sl / legal + u_nsl
            cut = np.minimum(1, cap / np.maximum(u_sl, 1e-300))
            from_legal, from_protected = cut * u_sl * legal, np.minimum(u_nsl, cap) * protected
            for half in (0, 1):
                handling = stock.handling_mortality * cut * sl / 2 / legal
                returned = from_protected / 2 / np.maximum(protected, 1e-300) + handling
                numbers *= 1 - np.c_[from_legal / 2 / legal, returned] @ exposed
                if half == 0:
                    legal, protected, undersized = (numbers @ columns).T
                    out |= {f"middle{season}": legal, f"undersized{season}": undersized}
                    self.sampled(season, numbers, exposed)
            numbers *= np.exp(-stock.natural_mortality / 2)
            for group, sex, matrix in zip(
                np.split(numbers, 3, axis=1), self.sexes, self.growth, strict=True
            ):
                if name in sex.moults_after:
                    group[:] = group @ matrix
            out["catch"] += cut * commercial[season]
            out["total_catch"] += from_legal + from_protected
            escaped = escaped * (1 - cut * u_sl)
        return out | {"exploitation_rate": 1 - escaped}

    def sampled(self, season, numbers, exposed):
        """Called in the middle of each season, for a subclass that simulates size samples."""

    def project(self, state, fishing, recruitment):
        commercial = np.outer([self.share, 1 - self.share], fishing.catch)
        out = self.year(
            state["numbers"], state["r0"] * recruitment[0], commercial, self.other, self.nsl
        )
        for name, measure in (("cpue", "middle"), ("prerecruit", "undersized")):
            autumn, spring = out.pop(f"{measure}0"), out.pop(f"{measure}1")
            out[name] = state[name] / (self.share / autumn + (1 - self.share) / spring)
        return out | {
            "depletion": out["biomass"] / (state["r0"] * (self.unfished @ self.gear[0][2][:, 0]))
        }
