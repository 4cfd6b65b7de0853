"""A stock stepped to the advice year, and then through each option in turn."""

from collections.abc import Mapping

import numpy as np

from mse.kernels.arrays import Floats, row_total
from mse.simulation.any_model import undone
from mse.simulation.model import Fishing
from mse.yields.f_scan import fish_at
from operating_models.catch_at_age.stock import CatchAtAgeStock

Year = Mapping[str, Floats]
"""Outcomes by replicate. `counted` is the part of the catch that a TAC applies to."""
_TOLERANCE = 1e-9


class Forecaster:
    """`last_f` is each replicate's F in the year before the coming one.

    `next_f` is that of the year after the advice. Without it, each option's own F goes on.
    """

    def __init__(self, stock: CatchAtAgeStock, last_f: Floats, next_f: float | None) -> None:
        self.stock, self.last_f, self.next_f, self.step = stock, last_f, next_f, 0

    def spread(self, f: float) -> Floats:
        """As in SAM, each replicate's last F is scaled alike, so that their median is `f`."""
        middle = np.median(self.last_f)
        return f * self.last_f / middle if middle > 0 else np.full(len(self.last_f), float(f))

    def advance(self, *, f: Floats | None = None, catch: float | None = None) -> Year:
        """Through an intermediate year, for good."""
        year = self._fished(self.step, f, catch)
        self.step, self.last_f = self.step + 1, year["f"]
        return year

    def option(self, *, f: Floats | None = None, catch: float | None = None) -> Year:
        """The advice year, with the next year's SSB."""
        with undone(self.stock):
            year = self._fished(self.step, f, catch)
            then = year["f"] if self.next_f is None else self.spread(self.next_f)
            return {**year, "next_ssb": self._fished(self.step + 1, then, None)["ssb"]}

    def leaving(self, ssb: float) -> Year:
        """The option whose median SSB in the next year is this, or else as near as it can be."""
        from scipy.optimize import brentq

        def spare(f: float) -> float:
            return float(np.median(self.option(f=self.spread(f))["next_ssb"])) - ssb

        highest = self.stock.layout.max_f
        if spare(0) <= 0:
            return self.option(catch=0)
        f = highest if spare(highest) >= 0 else brentq(spare, 0, highest, xtol=_TOLERANCE)
        return self.option(f=self.spread(f))

    def msy_approach(self, fmsy: float, trigger: float, blim: float | None) -> Year:
        """ICES's rule, on median SSBs. If fishing comes before spawning, SSB depends on F."""
        from scipy.optimize import brentq

        def excess(f: float) -> float:
            return f - fmsy * min(
                1, float(np.median(self.option(f=self.spread(f))["ssb"])) / trigger
            )

        year = self.option(f=self.spread(brentq(excess, 0, fmsy, xtol=_TOLERANCE)))
        if blim and np.median(year["ssb"]) < trigger and np.median(year["next_ssb"]) < blim:
            return self.leaving(blim)
        return year

    def _fished(self, step: int, f: Floats | None, catch: float | None) -> Year:
        stock, layout = self.stock, self.stock.layout
        if f is None:
            stock.step(step, Fishing(np.full(len(stock.draws), catch, float)))
        else:
            fish_at(stock, step, f)
        year = {name: rows[step].copy() for name, rows in stock.series.items()}
        total = row_total([year[f"catch_{name}"] for name in layout.fleets])
        if not layout.limit_counts_discards:
            total = total + year["discards"]
        return {
            "catch": total,
            "landings": np.maximum(total - year["discards"], 0),
            "discards": year["discards"],
            "f": year["fishing_mortality"],
            "ssb": year["biomass"],
            "recruits": year["recruitment"],
            "counted": year["catch"],
        }
