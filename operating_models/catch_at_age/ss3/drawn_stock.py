"""An imported stock with a lane for each draw.

A draw gives spawning biomass and recruits in every year, but not numbers at age. So its history
is run again from its recruits and the real catches, and each year's numbers are scaled to its
spawning biomass. That scaling stands in for the selectivity and growth that are not drawn.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.conditions import Regime
from operating_models.catch_at_age.per_recruit import PerRecruit
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.ss3.stock import ImportedStock
from operating_models.catch_at_age.stepping import Run, run_history

_SEXES = ("Fem", "Mal")
_UNCHANGED = 1e-3


def mortality_labels(stock: ImportedStock) -> dict[int, str]:
    """By sex, from 0, the one parameter that sets its M. Several cannot be told apart here."""
    labels = stock.report.parameters.index
    found = [
        [each for each in labels if re.fullmatch(rf"NatM_.*{sex}_GP_\d+", each)] for sex in _SEXES
    ]
    return {sex: own[0] for sex, own in enumerate(found) if len(own) == 1}


class DrawnStock:
    """With no table of draws, it has one lane: the best fit."""

    def __init__(self, stock: ImportedStock, drawn: pd.DataFrame | None) -> None:
        self.stock, self.grid = stock, stock.grid
        self.drawn = pd.DataFrame(index=[0]) if drawn is None else drawn
        best = stock.whole
        self.size = self._ratio("Recr_Virgin")
        mortality = best.natural_mortality * self._mortality_ratio()
        self.whole, ssb_ratio = (
            replace(best, natural_mortality=mortality),
            self._ratio("SSB_Virgin"),
        )
        # Whatever else moved unfished SSB per recruit, such as growth, goes to fecundity.
        output = ssb_ratio / self.size * self._per_recruit(best) / self._per_recruit(self.whole)
        self.output = output if abs(output - 1).max() > _UNCHANGED else np.ones(1)
        recruits, ssb = best.unfished_recruits * self.size, best.unfished_ssb * ssb_ratio
        self.whole = replace(
            self.whole,
            spawning_output=best.spawning_output * self.output,
            unfished_recruits=recruits,
            unfished_ssb=ssb,
            curve=stock.recruits.curve(ssb / recruits, self.drawn),
        )

    def _ratio(self, label: str) -> Floats:
        if label not in self.drawn:
            return np.ones(1)
        return self.drawn[label].to_numpy(float) / self.stock.report.derived["Value"][label]

    def _per_recruit(self, population: Population) -> Floats:
        first = self.grid.past.start
        return PerRecruit(population.during(slice(first, first + 1))).yields(0.0).ssb

    def _mortality_ratio(self) -> Floats:
        """(groups, 1, lanes). The males' parameter is their M, or its log over the females'."""
        best, sexes = self.stock.report.parameters["Value"], self.grid.morphs["Sex"].to_numpy() - 1
        ratios = [np.ones(1), np.ones(1)]
        for sex, label in mortality_labels(self.stock).items():
            value = np.atleast_1d(np.array(self.drawn.get(label, best[label]), float))
            rates = self.stock.whole.natural_mortality[self.grid.past][0][:, sexes == sex]
            fitted = best[label]
            is_rate = rates.size and 0.999 * rates.min() <= fitted <= 1.001 * rates.max()
            is_direct = sex == 0 or is_rate
            ratios[sex] = value / fitted if is_direct else ratios[0] * np.exp(value - fitted)
        return np.array(np.broadcast_arrays(*ratios))[sexes][:, None]

    def _by_year(self, prefix: str, otherwise: Floats) -> Floats:
        labels = [f"{prefix}_{year}" for year in self.grid.years[self.grid.past]]
        drawn = self.drawn.reindex(columns=labels).to_numpy(float).T
        return np.where(np.isnan(drawn), otherwise, drawn)

    def history(self) -> Run:
        stock, past = self.stock, self.grid.past
        start = stock.state(past.start)
        return run_history(
            self.whole.during(past),
            State(start.numbers * self.size, last_recruits=start.last_recruits * self.size),
            recruits=self._by_year("Recr", stock.recruits.recruits[past, None] * self.size),
            catches=stock.catches[..., None],
            ssb=self._by_year("SSB", np.full(1, np.nan)),
            total_at_age=True,
        )

    def future(self) -> Population:
        return self.whole.during(slice(self.grid.forecast, None))

    def benchmark(self, relative_f: Floats) -> Regime:
        """As SS3 has it. By default its curve is scaled again to the benchmark's biology."""
        stock, row = self.stock, self.grid.benchmark
        population = self.whole.during(slice(row, row + 1)).without_samplers()
        population = replace(
            population,
            layout=replace(population.layout, recruitment_lag=1),  # so that its young count
            spawning_output=stock.spawning.benchmark[None, ..., None] * self.output,
        )
        if not re.search(r"\n *1 *# *timevary_bio_4SRR", stock.report.section("SPAWN_RECRUIT")):
            recruits = self.size * stock.report.derived["Value"].get("Recr_unfished", np.nan)
            recruits = recruits if (recruits > 0).all() else population.unfished_recruits
            per_recruit = PerRecruit(population).yields(0.0).ssb
            population = replace(
                population,
                unfished_recruits=recruits,
                unfished_ssb=recruits * per_recruit,
                curve=stock.recruits.curve(per_recruit, self.drawn),
            )
        return Regime(population, relative_f)
