"""The accounts of a batch's fleets: their limits, catches, shortfalls and carried quota."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, row_total
from mse.simulation.management.decision import Decision
from mse.simulation.management.quota import Quota
from mse.simulation.model import ENORMOUS, Past
from mse.statistics.regional import regional


class Accounts:
    """Arrays are (years, accounts, replicates). `limits` and `catch` begin with the real past."""

    def __init__(self, quota: Quota, past: Past, years: int, draws: Ints) -> None:
        self.quota, self.start, replicates = quota, len(past.years), len(draws)
        real = np.array(
            [past.catch_by_fleet[name] for name in quota.shares] or [past.reported_catch]
        )
        self.catch = np.empty((self.start + years, len(real), replicates))
        self.catch[: self.start] = real.T[..., None]
        self.limits = np.full_like(self.catch, np.nan)
        self.limits[self.start - 1] = quota.split(past.limits[-1:])
        self._first_rates: dict[str, Floats] = {}
        self._drawn_to: dict[str, Floats] | None = None
        for position, (name, region) in enumerate(past.regions.items()):
            self.limits[: self.start, position] = region.limits[-self.start :, None]
            if region.catch_is_simulated:
                self.catch[: self.start, position] = region.series["catch"][-self.start :, draws]
            rate = "cpue" if "cpue" in region.series else "biomass"
            self._first_rates[regional(rate, name)] = region.series[rate][-1, draws]
        self._overruns = np.array(quota.overruns)[:, None]
        self.shortfall = np.zeros((years, len(real), replicates))
        self.carried = np.zeros((1 + years, len(real), replicates)) if quota.carries_over else None
        self._sources = [f"catch_{name}" for name in quota.shares] or ["catch"]

    def by_fleet(self, rows: Floats) -> dict[str, Floats]:
        return {name: rows[:, position] for position, name in enumerate(self.quota.shares)}

    def split(self, tac: Floats, shares: Mapping[str, Floats] | None = None) -> Floats:
        return self.quota.split(tac, shares or self._drawn_to)

    def seek(self, step: int, decision: Decision, error: Floats) -> tuple[Floats, Floats]:
        """The tonnes that the fleets set out to catch: in all, and by account."""
        if decision.tac is None:
            self._sought = np.full(self.limits.shape[1:], ENORMOUS)
            return self._sought[0], self._sought
        tac = np.minimum(decision.tac, ENORMOUS)
        planned = self.limits[self.start + step] = self.split(tac, decision.shares)
        if self.carried is not None:
            last_catch = np.nan_to_num(self.catch[self.start + step - 1])
            planned = self.quota.planned(step, planned, self.carried[step], last_catch)
            tac = row_total(planned)
        if self.quota.overruns:
            planned = planned * self._overruns
            tac = row_total(planned)
        self._sought = planned * error
        return tac * error, self._sought

    def settle(
        self, step: int, decision: Decision, series: Mapping[str, Floats], reported: float
    ) -> None:
        """Record the year's catches, of which managers see the share `reported`."""
        catch = self.catch[self.start + step]
        for position, name in enumerate(self._sources):
            catch[position] = series[name][step]
        if decision.tac is not None:
            np.subtract(self._sought, catch, out=self.shortfall[step])
        catch *= reported / self._overruns if self.quota.overruns else reported
        if self.quota.following:
            self._drawn_to = self._shares_by_catch_rate(step, series)
        if decision.tac is None:  # the catch stands in for a limit, and nothing is carried
            self.limits[self.start + step] = catch
        elif self.carried is not None:
            limits, carried = self.limits[self.start + step], self.carried[step]
            self.carried[1 + step] = self.quota.carried_on(limits, carried, catch)

    def _shares_by_catch_rate(self, step: int, series: Mapping[str, Floats]) -> dict[str, Floats]:
        rates = (ratio(series[name][step], first) for name, first in self._first_rates.items())
        return {
            name: share * rate**self.quota.following
            for (name, share), rate in zip(self.quota.shares.items(), rates, strict=True)
        }

    def series(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for kind, rows in (("tac", self.limits[self.start :]), ("shortfall", self.shortfall)):
            found |= {f"{kind}_{name}": each for name, each in self.by_fleet(rows).items()}
        if self.carried is not None:
            found["carried_over"] = row_total(self.carried[1:].swapaxes(0, 1))
        return found
