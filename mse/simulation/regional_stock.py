"""The regions of a fishery under projection, stepped side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, round_to_limit, row_total
from mse.simulation.model import CORE_SERIES, Fishing, OperatingModel, Past, all_series
from mse.statistics.msy import pressure_series
from mse.statistics.regional import regional


def totals(
    regions: Sequence[Mapping[str, Floats]], unfished: Floats, sectors: Sequence[str] = ()
) -> dict[str, Floats]:
    """The whole fishery's series. Its exploitation rate and F weight the regions' by biomass."""
    added = ["biomass", "catch", "recruitment", *(f"catch_{sector}" for sector in sectors)]
    whole = {name: row_total([own[name] for own in regions if name in own]) for name in added}
    whole["depletion"] = whole["biomass"] / unfished
    rates = {"exploitation_rate": ["exploitation_rate"] * len(regions)}
    if any("fishing_mortality" in own for own in regions):
        rates["fishing_mortality"] = [pressure_series(own) for own in regions]
    for rate, names in rates.items():
        fished = [own[name] * own["biomass"] for own, name in zip(regions, names, strict=True)]
        whole[rate] = ratio(row_total(fished), whole["biomass"])
    return whole


class RegionalStock:
    """`recruitment` is (years, regions, replicates), and `past` the joined one."""

    def __init__(
        self, models: Mapping[str, OperatingModel], past: Past, draws: Ints, recruitment: Floats
    ) -> None:
        self.past, self.unfished = past, past.references["unfished"][draws]
        years = len(recruitment) - past.lead
        self.regions: dict[str, Any] = {
            name: model.start(
                draws % model.past.draws,
                np.ascontiguousarray(recruitment[: years + model.past.lead, position]),
            )
            for position, (name, model) in enumerate(models.items())
        }
        self.totalled = list(dict.fromkeys([*CORE_SERIES, pressure_series(past.series)]))
        self.series: dict[str, Floats] = {n: np.empty((years, len(draws))) for n in self.totalled}
        self.series |= self._by_region({name: own.series for name, own in self.regions.items()})

    @property
    def carried(self) -> list[Floats]:
        """Absent if any region lacks it."""
        return [array for stock in self.regions.values() for array in stock.carried]

    def use_noise(self, normals: Floats) -> None:
        for name, own in self.past.regions.items():
            if own.noise:
                self.regions[name].use_noise(normals[:, : own.noise])
                normals = normals[:, own.noise :]

    def step(self, step: int, fishing: Fishing) -> None:
        for name, stock in self.regions.items():
            stock.step(step, self.part_of(fishing, name))
        now = [
            {name: own.series[name][step] for name in self.totalled if name in own.series}
            for own in self.regions.values()
        ]
        for name, values in totals(now, self.unfished).items():
            self.series[name][step] = values
        round_to_limit(self.series["catch"][step], fishing.catch)

    def part_of(self, fishing: Fishing, region: str) -> Fishing:
        """An allowance is shared as the last fitted year's recreational catch was."""
        position, allowance = list(self.regions).index(region), fishing.recreational
        if fishing.by_fleet is None:
            catch = fishing.catch * _share(list(self.past.fleet_shares.values()), position)
        else:
            catch = fishing.by_fleet[position]
        if allowance is not None:
            last = [p.series["catch_recreational"][-1].mean() for p in self.past.regions.values()]
            allowance = allowance * _share(last, position)
        return replace(fishing, catch=catch, by_fleet=None, recreational=allowance)

    def closing_series(self) -> dict[str, Floats]:
        own = {name: all_series(stock) for name, stock in self.regions.items()}
        whole = totals(list(own.values()), self.unfished, self.past.sectors)
        sectors = {name: rows for name, rows in whole.items() if name not in self.totalled}
        return sectors | self._by_region(own)

    def exploitable_biomass(self, step: int) -> Floats:
        return row_total([stock.exploitable_biomass(step) for stock in self.regions.values()])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """Only the region sampled is stepped, since this copy of the stock serves nothing else."""
        region, plain = self._source_of(kind)
        return self.regions[region].step_and_sample(step, self.part_of(fishing, region), plain)

    def past_catches(self, kind: str) -> list[Floats]:
        region, plain = self._source_of(kind)
        stock = self.regions[region]
        return stock.past_catches(plain) if hasattr(stock, "past_catches") else []

    def _source_of(self, kind: str) -> tuple[str, str]:
        plain, _, region = kind.partition("_")
        return region, plain

    @staticmethod
    def _by_region(own: Mapping[str, Mapping[str, Floats]]) -> dict[str, Floats]:
        return {regional(n, r): rows for r, series in own.items() for n, rows in series.items()}


def _share(amounts: Sequence[float], position: int) -> float:
    return amounts[position] / sum(amounts) if any(amounts) else 1 / len(amounts)
