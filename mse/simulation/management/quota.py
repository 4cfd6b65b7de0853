"""From the TAC that a rule sets to each fleet's share, catch, shortfall and carried quota."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.simulation.management.decision import Decision, mismatch_in_fleets
from mse.simulation.management.implementation import Implementation
from mse.simulation.model import ENORMOUS, Past
from mse.statistics.regional import regional

_USE_IN_WORDS = {
    "as_needed": "only after catching less or more than the limit",
    "steady": "to keep catch as near last year's as it can",
    "alternating": "to the full, borrowing one year and banking the next",
}


@dataclass(frozen=True)
class Quota:
    """How one model's TACs are shared out and carried between years.

    TACs are (accounts, replicates): an account for each fleet, or one if there are no fleets.
    """

    shares: Mapping[str, float]
    banking: float
    borrowing: float
    use: str
    following: float = 0.0  # the power on regions' catch rates
    overruns: tuple[float, ...] = ()  # where regions differ: each one's 1 + overrun, over the usual

    @classmethod
    def of(cls, name: str, past: Past, settings: Implementation) -> Self:
        given = past.fleet_shares if settings.shares is None else settings.shares
        if problem := mismatch_in_fleets(given, past.fleet_shares, past.outside_tac):
            raise InputError(f"In Implementation.shares, for model {name!r}: {problem}")
        total = sum(given.values())
        shares = {fleet: given.get(fleet, 0) / total for fleet in past.fleet_shares}
        use = settings.carry_over or "as_needed"
        if settings.follow_catch_rates and not past.regions:
            raise InputError(f"follow_catch_rates is for mse.Regions, and {name!r} has none.")
        own = [(1 + region.overrun) / (1 + past.overrun) for region in past.regions.values()]
        overruns = tuple(own) if settings.overrun is None and len(set(own)) > 1 else ()
        following = settings.follow_catch_rates
        return cls(shares, settings.banking, settings.borrowing, use, following, overruns)

    @property
    def carries_over(self) -> bool:
        return bool(self.banking or self.borrowing)

    def split(self, tac: Floats, weights: Mapping[str, Floats] | None = None) -> Floats:
        """Each account's TAC. `weights` are a rule's own shares, in any unit."""
        if len(self.shares) < 2:
            return tac[None]
        usual = np.array(list(self.shares.values()))[:, None] * tac
        if weights is None:
            return usual
        total = row_total(list(weights.values()))
        own = np.array([weights.get(fleet, 0 * total) for fleet in self.shares])
        return np.where(total > 0, own * ratio(tac, total), usual)

    def room(self, tacs: Floats, decision: Decision) -> tuple[Floats, Floats]:
        """The tonnes that may be banked, and borrowed."""
        if decision.may_carry_over is not None:
            tacs = tacs * decision.may_carry_over
        return self.banking * tacs, self.borrowing * tacs

    def planned(
        self, step: int, decision: Decision, tacs: Floats, carried: Floats, last_catch: Floats
    ) -> Floats:
        """What each account means to catch. Banked quota lapses while its fishery is closed."""
        held = tacs + np.where(tacs > 0, carried, 0)
        most_banked, most_owed = self.room(tacs, decision)
        least, most = held - most_banked, held + most_owed
        if self.use == "steady":
            held = np.clip(last_catch, least, most)
        elif self.use == "alternating":
            held = least if step % 2 else most
        return np.maximum(held, 0)

    def carried_on(
        self, decision: Decision, tacs: Floats, carried: Floats, catch: Floats
    ) -> Floats:
        """Tonnes banked for next year, or if negative, owed. A debt outlasts a closure."""
        held, (most_banked, most_owed) = tacs + carried, self.room(tacs, decision)
        return np.clip(held - catch, np.minimum(-most_owed, held), most_banked)

    def describe(self) -> list[str]:
        sentences = []
        if len(self.shares) > 1:
            shares = ", ".join(f"{name} {100 * share:.3g}%" for name, share in self.shares.items())
            sentences.append(f"Unless a rule shares it out itself, the limit goes to: {shares}.")
        if self.following:
            power = f"to the power {self.following:g}"
            sentences.append(f"Those shares then follow each region's catch rate, {power}.")
        if self.overruns:
            sentences.append("Each region keeps its own overrun.")
        if self.carries_over:
            sentences.append(
                f"A fleet may bank {100 * self.banking:g}% of its limit and borrow "
                f"{100 * self.borrowing:g}%. It does so {_USE_IN_WORDS[self.use]}."
            )
        return sentences


class Accounts:
    """Arrays are (years, accounts, replicates). `tacs` and `catch` begin with the real past."""

    def __init__(self, quota: Quota, past: Past, years: int, draws: Ints) -> None:
        self.quota, self.start, replicates = quota, len(past.years), len(draws)
        by_fleet = [past.catch_by_fleet[name] for name in quota.shares]
        real = np.array(by_fleet or [past.reported_catch])
        self.catch = np.empty((self.start + years, len(real), replicates))
        self.catch[: self.start] = real.T[..., None]
        self.tacs = np.full_like(self.catch, np.nan)
        self.tacs[self.start - 1] = quota.split(past.limits[-1:])
        self._first_rates: dict[str, Floats] = {}
        self._drawn_to: dict[str, Floats] | None = None
        self._has_no_tac: Flags | None = None
        for position, (name, region) in enumerate(past.regions.items()):
            self.tacs[: self.start, position] = region.limits[-self.start :, None]
            if region.catch_is_simulated:
                self.catch[: self.start, position] = region.series["catch"][-self.start :, draws]
            rate = "cpue" if "cpue" in region.series else "biomass"
            self._first_rates[regional(rate, name)] = region.series[rate][-1, draws]
        self._overruns = np.array(quota.overruns)[:, None]
        self.shortfall = np.zeros((years, len(real), replicates))
        self.carried = np.zeros((1 + years, len(real), replicates)) if quota.carries_over else None
        self._is_outside = np.array([[name in past.outside_tac] for name in quota.shares])
        self._sources = [f"catch_{name}" for name in quota.shares] or ["catch"]

    def by_fleet(self, rows: Floats) -> dict[str, Floats]:
        return {name: rows[:, position] for position, name in enumerate(self.quota.shares)}

    def split(self, tac: Floats, shares: Mapping[str, Floats] | None = None) -> Floats:
        return self.quota.split(tac, shares or self._drawn_to)

    def sought_for(self, tac: Floats, efforts: Collection[str]) -> Floats:
        """Each account's part of a TAC that is shared as usual, beside fleets under effort."""
        shares, has_no_tac = self._sharing(None, efforts, len(tac))
        return np.where(has_no_tac, ENORMOUS, self.split(tac, shares))

    def _sharing(
        self, shares: Mapping[str, Floats] | None, efforts: Collection[str], replicates: int
    ) -> tuple[Mapping[str, Floats] | None, Flags]:
        """The shares to use, and the (accounts, 1) fleets that effort alone controls.

        One TAC is for the fleets that have no effort set, or if all have, for them all.
        """
        if shares is None and efforts:
            usual = self._drawn_to or self.quota.shares
            rest = {n: np.full(replicates, usual[n]) for n in usual if n not in efforts}
            shares = rest if any(share.any() for share in rest.values()) else None
        named = self.quota.shares if shares is None else shares
        return shares, np.array([[n in efforts and n not in named] for n in self.quota.shares])

    def seek(self, step: int, decision: Decision, error: Floats) -> tuple[Floats, Floats]:
        """The tonnes that the fleets set out to catch: in all, and by account."""
        if decision.tac is None:
            self._sought = np.full(self.tacs.shape[1:], ENORMOUS)
            return self._sought[0], self._sought
        tac = np.minimum(decision.tac, ENORMOUS)
        shares, self._has_no_tac = decision.shares, None
        if decision.efforts:
            shares, self._has_no_tac = self._sharing(shares, decision.efforts, len(tac))
        planned = self.tacs[self.start + step] = self.split(tac, shares)
        if self.carried is not None:
            last_catch = np.nan_to_num(self.catch[self.start + step - 1])
            planned = self.quota.planned(step, decision, planned, self.carried[step], last_catch)
            tac = row_total(planned)
        if self.quota.overruns:
            planned = planned * self._overruns
            tac = row_total(planned)
        self._sought = planned * error
        if self._has_no_tac is not None:
            self._sought = np.where(self._has_no_tac, ENORMOUS, self._sought)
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
            if self._is_outside.any():
                self.shortfall[step][self._is_outside & (self._sought == 0)] = 0
            if self._has_no_tac is not None:
                self.shortfall[step][self._has_no_tac[:, 0]] = 0
        catch *= reported / self._overruns if self.quota.overruns else reported
        if self.quota.following:
            self._drawn_to = self._shares_by_catch_rate(step, series)
        if decision.tac is None:  # the catch stands in for a TAC, and nothing is carried
            self.tacs[self.start + step] = catch
            return
        tacs = self.tacs[self.start + step]
        if self.carried is not None:
            self.carried[1 + step] = self.quota.carried_on(
                decision, tacs, self.carried[step], catch
            )
        if self._has_no_tac is not None:
            np.copyto(tacs, catch, where=self._has_no_tac)

    def _shares_by_catch_rate(self, step: int, series: Mapping[str, Floats]) -> dict[str, Floats]:
        rates = [ratio(series[name][step], first) for name, first in self._first_rates.items()]
        usual, power = self.quota.shares, self.quota.following
        return {name: usual[name] * rate**power for name, rate in zip(usual, rates, strict=True)}

    def series(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for kind, rows in (("tac", self.tacs[self.start :]), ("shortfall", self.shortfall)):
            found |= {f"{kind}_{name}": each for name, each in self.by_fleet(rows).items()}
        if self.carried is not None:
            found["carried_over"] = row_total(self.carried[1:].swapaxes(0, 1))
        return found
