"""Long-run catch and risk at each of many target Fs, for any model, as in ICES's EqSim."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.simulation.any_model import undone
from mse.simulation.management.f_targets import within_f
from mse.simulation.model import ENORMOUS, Fishing, Stock
from mse.simulation.randomness import Streams
from mse.statistics.msy import pressure_series

QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
_MISSED_BY = 0.01  # of the year's target
Measure = Callable[[Stock, int], Mapping[str, Floats]]
"""A year's outcomes by name, among them "catch" and "ssb"."""


@dataclass(frozen=True, kw_only=True)
class Scan:
    """F is a target x min(1, SSB / `btrigger`) x exp(e), where e = `f_phi` x last e + an error."""

    blim: float | None
    btrigger: float
    f_cv: float
    f_phi: float
    ssb_cv: float
    replicates: int
    years: int
    kept_years: int
    seed: int

    def __post_init__(self) -> None:
        if self.blim is not None:
            check_number("blim", self.blim, above=0)
        check_number("btrigger", self.btrigger, at_least=0)
        for name in ("f_cv", "ssb_cv"):
            check_number(f"{name} (write 20% as 0.2)", getattr(self, name), at_least=0, at_most=2)
        check_number("f_phi", self.f_phi, above=-1, below=1)
        check_number("replicates", self.replicates, whole=True, at_least=10, at_most=20_000)
        check_number("years", self.years, whole=True, at_least=10, at_most=2000)
        check_number("kept_years", self.kept_years, whole=True, at_least=2, at_most=self.years)
        check_number("seed", self.seed, whole=True, at_least=0)

    @property
    def streams(self) -> Streams:
        return Streams(self.seed, range(self.replicates))

    def f_errors(self) -> Floats:
        """(years, replicates) multipliers whose median is 1."""
        errors = self.f_cv * self.streams.normal("error in F", self.years)
        errors[0] /= np.sqrt(1 - self.f_phi**2)
        for year in range(1, self.years):
            errors[year] += self.f_phi * errors[year - 1]
        return np.exp(errors)

    def notes(self) -> Iterator[str]:
        yield (
            f"Each F was fished for {self.years} years in the same {self.replicates:,} replicates, "
            f"and the last {self.kept_years} were kept."
        )
        if self.f_cv:
            yield f"F has log errors with f_cv {self.f_cv:g} and f_phi {self.f_phi:g}."
        elif self.f_phi:
            yield "f_phi has no effect, since f_cv is 0."
        if self.btrigger:
            error = f", seen with a log sd of {self.ssb_cv:g}" if self.ssb_cv else ""
            yield (
                f"F falls in proportion to SSB below {self.btrigger:,.0f}{error}. As in EqSim, any "
                "fishing before spawning counts in SSB at the year before's F."
            )
        elif self.ssb_cv:
            yield "ssb_cv has no effect, since there is no btrigger."


def usual_measure(stock: Stock, step: int) -> dict[str, Floats]:
    names = {"catch": "catch", "ssb": "biomass", "recruitment": "recruitment"}
    return {name: stock.series[own][step] for name, own in names.items()}


def scan_targets(stock: Any, targets: Floats, scan: Scan, measure: Measure) -> list[dict[str, Any]]:
    """A row of long-run results for each target.

    Several targets take turns with the one stock in each year, so that the year's biology is drawn
    once. All that such a stock remembers must be among its `carried` arrays.
    """
    if scan.btrigger and not hasattr(stock, "carried"):
        raise InputError("btrigger needs a stock that can try out a year, by listing its carried.")
    errors, first_kept = scan.f_errors(), scan.years - scan.kept_years
    ssb_errors = np.exp(scan.ssb_cv * scan.streams.normal("error in SSB", scan.years))
    carried = stock.carried if len(targets) > 1 else ()
    states = [[array.copy() for array in carried] for _ in targets]
    last_f, missed = np.outer(targets, np.ones(scan.replicates)), np.zeros(len(targets))
    kept: dict[str, Floats] = {}
    for step in range(scan.years):
        for row, (target, state) in enumerate(zip(targets, states, strict=True)):
            for array, own in zip(carried, state, strict=True):
                array[:] = own
            f, assessed = target * errors[step], {}
            if scan.btrigger:
                # Where fishing comes before spawning, EqSim's SSB is that under last year's F.
                with undone(stock):
                    fish_at(stock, step, last_f[row])
                assessed["ssb"] = stock.series["biomass"][step].copy()
                seen = assessed["ssb"] * ssb_errors[step]
                f = last_f[row] = f * np.minimum(seen / scan.btrigger, 1)
            fish_at(stock, step, f)
            for array, own in zip(carried, state, strict=True):
                own[:] = array
            if step < first_kept:
                continue
            achieved = stock.series[pressure_series(stock.series)][step]
            missed[row] += np.mean(achieved < (1 - _MISSED_BY) * f) / scan.kept_years
            for name, values in {**measure(stock, step), **assessed}.items():
                if name not in kept:
                    kept[name] = np.empty((len(targets), scan.kept_years, scan.replicates))
                kept[name][row, step - first_kept] = values
    return [
        {"f": target, **_summary({n: each[row] for n, each in kept.items()}, scan), "missed": share}
        for row, (target, share) in enumerate(zip(targets, missed, strict=True))
    ]


def fish_at(stock: Any, step: int, f: Floats) -> None:
    fishing = Fishing(np.full_like(f, ENORMOUS), fishing_mortality=f)
    stock.step(step, within_f(stock, step, fishing) if f.any() else Fishing(np.zeros_like(f)))


def _summary(kept: Mapping[str, Floats], scan: Scan) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, values in kept.items():
        levels = np.quantile(values, list(QUANTILES.values()))
        row |= {f"{name}_{label}": level for label, level in zip(QUANTILES, levels, strict=True)}
        row[f"{name}_mean"] = values.mean()
    if scan.blim is not None:
        row["risk"] = float(np.mean(kept["ssb"] < scan.blim))
    # The change in SSB between the halves of the kept years, beyond what chance would give.
    early, late = (half.mean(axis=0) for half in np.array_split(kept["ssb"], 2))
    by_chance = 3 * np.std(late - early) / np.sqrt(scan.replicates)
    row["drift"] = max(abs(np.mean(late - early)) - by_chance, 0) / (early.mean() or 1)
    return row
