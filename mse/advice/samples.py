"""A user's samples of lengths or ages, as the `Composition` that a rule reads."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError, MismatchError
from mse.kernels.arrays import Floats, Ints, read_only
from mse.simulation.observation.composition import Composition

_BIN_COLUMN = {
    "lengths": r"(?:length|len|size)(?:_class|_bin)?(?:_[cm]m)?",
    "ages": r"age(?:_years?)?",
}
_COUNT_COLUMN = r"n|nos?|numbers?|counts?|freq(?:uency)?|data"
_HEADER = re.compile(r"(?:x|l|a|len|age)?_?(\d+)(?:[._](\d+))?(?:_?plus)?")


class RealSamples:
    """The samples that were given, up to `last_year`. `warnings` has what reading them found."""

    def __init__(self, sources: Mapping[str, Source | None], last_year: int) -> None:
        self.warnings: list[str] = []
        self.read: dict[str, Composition] = {}
        for kind, source in sources.items():
            if source is not None:
                table = Table.read(source)
                self.read[kind] = _composition(*_counts(table, kind), last_year, table.name)
                self.warnings += table.findings.warnings

    def __call__(self, kind: str, last_year: int) -> Composition:
        if kind not in self.read:
            raise MismatchError(f"It reads samples of {kind}. Give them as {kind}=, or --{kind}.")
        return self.read[kind]

    def notes(self) -> list[str]:
        stale = [kind for kind, each in self.read.items() if np.isnan(each.shares[0, -1, 0])]
        late = (
            f"There are no {kind} for {self.read[kind].years[-1]}, the latest year that the rule "
            "may use."
            for kind in stale
        )
        return [*late, *self.warnings]


def _counts(table: Table, kind: str) -> tuple[Ints, Floats, Floats]:
    """The year, size and number of each entry."""
    years = table.whole_numbers("year")
    sizes = [name for name in table.frame if re.fullmatch(_BIN_COLUMN[kind], name)]
    if not sizes:
        headers = {name: found for name in table.frame if (found := _HEADER.fullmatch(name))}
        if len(headers) < 2:
            raise InputError(
                f"{table.name} needs a column named {kind[:-1]}, or a column for each {kind[:-1]} "
                f"headed by its number. It has {', '.join(table.frame)}."
            )
        table.refuse_repeats("year")
        counts = np.column_stack([table.numbers(name, gaps=True) for name in headers])
        bins = _bins(list(headers.values()))
        return np.repeat(years, len(bins)), np.tile(bins, len(years)), np.nan_to_num(counts).ravel()
    named = [name for name in table.frame if re.fullmatch(_COUNT_COLUMN, name)]
    others = [name for name in table.frame.select_dtypes("number") if name not in ("year", *sizes)]
    if len(sizes) > 1 or len(named) > 1 or (others and not named):
        raise InputError(
            f"{table.name} needs one column of {kind}, and one named numbers or else a row for "
            f"each animal and no other figures. It has {', '.join(table.frame)}."
        )
    counts = np.nan_to_num(table.numbers(named[0], gaps=True)) if named else np.ones(len(table))
    return years, table.amounts(sizes[0]), counts


def _bins(headers: list[re.Match[str]]) -> Floats:
    """20_25 is a range if another begins at 25, and otherwise R's way to write a decimal."""
    lows, highs = [int(each[1]) for each in headers], [each[2] for each in headers]
    if all(high and int(high) in lows for high in highs[:-1]) and len(set(highs)) > 2:
        return np.array(lows) + (lows[1] - lows[0]) / 2
    return np.array([f"{low}.{high or 0}" for low, high in zip(lows, highs, strict=True)], float)


def _composition(
    years: Ints, sizes: Floats, counts: Floats, last_year: int, name: str
) -> Composition:
    kept = years <= last_year
    if not counts[kept].any():
        raise InputError(f"{name} has no animals for {last_year} or earlier.")
    bins, columns = np.unique(sizes[kept], return_inverse=True)
    span = np.arange(years.min(), last_year + 1)
    table = np.zeros((len(span), len(bins)))
    np.add.at(table, (years[kept] - span[0], columns), counts[kept])
    totals = table.sum(axis=1)
    shares = table / np.where(totals > 0, totals, np.nan)[:, None]
    return Composition(*map(read_only, (span, bins, shares[None], totals)))
