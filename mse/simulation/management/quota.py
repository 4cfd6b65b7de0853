"""From the limit that a rule sets to the catch that each fleet may take in the year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio, row_total
from mse.simulation.management.decision import mismatch_in_fleets
from mse.simulation.management.implementation import Implementation
from mse.simulation.model import Past

_USE_IN_WORDS = {
    "as_needed": "only after catching less or more than the limit",
    "steady": "to keep catch as near last year's as it can",
    "alternating": "to the full, borrowing one year and banking the next",
}


@dataclass(frozen=True)
class Quota:
    """How one model's limits are shared out and carried between years.

    Limits are (accounts, replicates): an account for each fleet, or one if there are no fleets.
    """

    shares: Mapping[str, float]
    banking: float
    borrowing: float
    use: str
    following: float = 0.0  # the power on regions' catch rates
    overruns: tuple[float, ...] = ()  # where regions differ: each one's 1 + overrun, over the usual

    @classmethod
    def of(cls, name: str, past: Past, settings: Implementation) -> Quota:
        given = past.fleet_shares if settings.shares is None else settings.shares
        if problem := mismatch_in_fleets(given, past.fleet_shares):
            raise InputError(f"In Implementation.shares, for model {name!r}: {problem}")
        total = sum(given.values())
        shares = {fleet: given[fleet] / total for fleet in past.fleet_shares}
        use = settings.carry_over or "as_needed"
        if settings.follow_catch_rates and not past.regions:
            raise InputError(f"follow_catch_rates is for mse.Regions, and {name!r} has none.")
        own = [(1 + region.overrun) / (1 + past.overrun) for region in past.regions.values()]
        overruns = tuple(own) if settings.overrun is None and len(set(own)) > 1 else ()
        return cls(
            shares, settings.banking, settings.borrowing, use, settings.follow_catch_rates, overruns
        )

    @property
    def carries_over(self) -> bool:
        return bool(self.banking or self.borrowing)

    def split(self, tac: Floats, weights: Mapping[str, Floats] | None = None) -> Floats:
        """Each account's limit. `weights` are a rule's own shares, in any unit."""
        if len(self.shares) < 2:
            return tac[None]
        usual = np.array(list(self.shares.values()))[:, None] * tac
        if weights is None:
            return usual
        own = np.array([weights[fleet] for fleet in self.shares])
        total = row_total(list(weights.values()))
        return np.where(total > 0, own * ratio(tac, total), usual)

    def planned(self, step: int, limits: Floats, carried: Floats, last_catch: Floats) -> Floats:
        """What each account means to catch. Banked quota lapses while its fishery is closed."""
        held = limits + np.where(limits > 0, carried, 0)
        least, most = held - self.banking * limits, held + self.borrowing * limits
        if self.use == "steady":
            held = np.clip(last_catch, least, most)
        elif self.use == "alternating":
            held = least if step % 2 else most
        return np.maximum(held, 0)

    def carried_on(self, limits: Floats, carried: Floats, catch: Floats) -> Floats:
        """Tonnes banked for next year, or if negative, owed. A debt outlasts a closure."""
        held = limits + carried
        return np.clip(
            held - catch, np.minimum(-self.borrowing * limits, held), self.banking * limits
        )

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
