"""A catch-at-age stock with one sex, season and area. Arrays are (replicates, ages)."""

import numpy as np

from tests.oracles.base import Oracle, latest

_TOLERANCE = 1e-7  # as the kernel's in projections, so that their speeds compare fairly


class CatchAtAgeOracle(Oracle):
    """For a stock that recruits at age 1, spawns at the start of the year and starts unfished."""

    def by_age(self, given):
        if hasattr(given, "half"):
            half, width = (self.each(value)[:, None] for value in (given.half, given.width))
            return 1 / (1 + 19.0 ** ((half - self.ages) / width))
        values = getattr(given, "values", None)
        if isinstance(values, dict):
            values = [latest({0: 0, **values}, age) for age in self.ages]
        else:
            values = self.each(given)[:, None] if values is None else values[0, :, 0]
        return np.broadcast_to(values, (self.count, len(self.ages)))

    def reconstruct(self):
        assessment, stock = self.assessment, self.assessment.stock
        self.ages, self.fleets = assessment.ages, list(assessment.fleets)
        mortality, weight = self.by_age(stock.natural_mortality), self.by_age(stock.weight)
        output = weight * self.by_age(stock.maturity)
        per_recruit = np.exp(mortality - mortality.cumsum(axis=1))
        per_recruit[:, -1] /= 1 - np.exp(-mortality[:, -1])
        recruits = self.each(np.exp(assessment.log_recruits))
        unfished = recruits * (per_recruit * output).sum(axis=1)
        sizes = [self.multiplier(assessment.years[0] - age) for age in range(len(self.ages) - 1)]
        killed, landed = [], []
        for fleet in assessment.fleets.values():
            met = self.by_age(fleet.selectivity)
            kept = met * self.by_age(1.0 if fleet.retention is None else fleet.retention)
            killed.append(kept + (met - kept) * (1 - fleet.discard_survival))
            landed.append(kept * weight)
        self.surveys = {name: survey.timing for name, survey in assessment.surveys.items()}
        self.state = {
            "numbers": recruits[:, None]
            * per_recruit
            * np.column_stack([*sizes, np.ones(self.count)]),
            "spawners": unfished,
            "f": np.full((self.count, len(killed)), 0.1),
            "killed": np.stack(killed, axis=1),
            "landed": np.stack(landed, axis=1),
            "steepness": self.each(stock.curve.steepness),
            "mortality": mortality,
            "weight": weight,
            "output": output,
            "recruits": recruits,
            "unfished": unfished,
            **{n: self.by_age(s.selectivity) * weight for n, s in assessment.surveys.items()},
        }
        self.has_discards = any(fleet.retention for fleet in assessment.fleets.values())
        years = [
            self.year(self.state, catches[0] + 0 * self.state["f"], self.multiplier(year), 1e-12)
            for year, catches in zip(assessment.years, assessment.landings, strict=True)
        ]
        for name in self.surveys:  # q is the likelihood's business, and is taken as given
            q = self.past.series[name][0] / years[0][name]
            self.state[name] = self.state[name] * q[:, None]
            for year in years:
                year[name] = year[name] * q
        return years

    def project(self, state, fishing, recruitment):
        return self.year(state, fishing.by_fleet.T, recruitment[0], _TOLERANCE)

    def year(self, state, sought, multiplier, tolerance):
        h, depletion = state["steepness"], state["spawners"] / state["unfished"]
        numbers = state["numbers"]
        numbers[:, 0] = (
            state["recruits"] * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion) * multiplier
        )
        state["spawners"] = np.einsum("ra,ra->r", numbers, state["output"])
        f, total, survival, mean, caught = self.baranov(state, sought, tolerance)
        caught = np.where(abs(caught - sought) <= 2 * tolerance * sought, sought, caught)
        biomass = np.einsum("ra,ra->r", numbers, state["weight"])
        discards = 0 * caught
        if self.has_discards:
            discards = f * np.einsum("rfa,ra->rf", state["killed"], mean * state["weight"]) - caught
            discards = np.where(discards > 1e-6 * caught, discards, 0)
        found = {
            "biomass": state["spawners"],
            "depletion": state["spawners"] / state["unfished"],
            "catch": caught.sum(axis=1),
            "discards": discards.sum(axis=1),
            "exploitation_rate": caught.sum(axis=1) / biomass,
            "recruitment": numbers[:, 0].copy(),
            **{f"catch_{name}": caught[:, at] for at, name in enumerate(self.fleets)},
        }
        for name, time in self.surveys.items():
            alive = np.sqrt(survival) if time == 0.5 else np.exp(-time * total)
            found[name] = np.einsum("ra,ra,ra->r", numbers, alive, state[name])
        alive = numbers * survival
        numbers[:, 1:] = alive[:, :-1]
        numbers[:, -1] += alive[:, -1]
        return found

    def baranov(self, state, sought, tolerance):
        """Newton's method from last year's F, on F = catch / mean stock, fleet by fleet."""
        f, killed, landed, cap = state["f"], state["killed"], state["landed"], self.assessment.max_f
        for _ in range(500):
            total = state["mortality"] + np.einsum("rf,rfa->ra", f, killed)
            survival = np.exp(-total)
            mean = state["numbers"] * (1 - survival) / total
            stock = np.einsum("rfa,ra->rf", landed, mean)
            needed = np.minimum(sought / stock, cap)
            if (abs(needed - f) <= tolerance * needed).all():
                break
            fall = (mean - state["numbers"] * survival) / total
            slope = needed * np.einsum("rfa,rfa,ra->rf", landed, killed, fall) / stock
            f = np.clip(f + (needed - f) / np.where(needed < cap, 1 - slope, 1), 0, cap)
        state["f"] = f
        return f, total, survival, mean, f * stock
