"""Samples of the ages or lengths that a fleet or survey caught."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from mse.data.parsing.loading import Columns, check_settings
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters import check_number, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data.by_age import age_columns
from operating_models.common.data.columns import TableData
from operating_models.common.data.size_bins import bin_centres

_MANY_SAMPLED = 1000


@with_aliases()
@dataclass(frozen=True, eq=False)
class Samples(TableData):
    """(years, bins) `shares` of the landings or survey named `of`, with multinomial errors."""

    of: str
    years: Ints
    bins: Floats
    shares: Floats
    sample_sizes: Floats
    weight: float = parameter("multiplier on the sample sizes", default=1.0, above=0)
    measure: ClassVar[str]

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        of: str,
        sample_size: float | str,
        columns: Columns | None = None,
        **settings: Any,
    ) -> Self:
        """From a table with `year` and a column of counts or shares for each bin.

        `sample_size` is the effective number of fish, as a number or the name of a column.
        Years with nothing in them are left out.
        """
        check_settings(
            cls, settings, ("years", "bins", "shares", "sample_sizes", "warnings", "notes")
        )
        table = Table.read(source, columns=columns)
        table.refuse_repeats("year")
        bins = cls._bins(table)
        if len(bins) < 2:
            raise InputError(
                f"{table.name} needs a column for each {cls.measure}, headed by its number."
            )
        counts = np.column_stack([table.numbers(name, gaps=True) for name in bins])
        table, counts = table.where(seen := np.nansum(counts, axis=1) > 0), counts[seen]
        if not len(table):
            raise InputError(f"{table.name} has no fish in it.")
        for name, column in zip(bins, counts.T, strict=True):
            table.warn(np.isnan(column), name, "is empty, and was read as no fish")
        if isinstance(sample_size, str):
            sizes = table.amounts(sample_size)
        else:
            check_number("sample_size", sample_size, above=0)
            sizes = np.full(len(table), float(sample_size))
        if sizes.max() * settings.get("weight", 1) > _MANY_SAMPLED:
            table.findings.warn(
                f"{table.name}: a sample size of {sizes.max():,.0f} lets these samples overrule "
                "the other data. Give the effective size, which is far below the number measured."
            )
        shares, kept = np.nan_to_num(counts) / np.nansum(counts, axis=1, keepdims=True), sizes > 0
        years, edges = table.whole_numbers("year"), np.array(list(bins.values()), float)
        return cls(
            of,
            years[kept],
            edges,
            shares[kept],
            sizes[kept],
            warnings=tuple(table.findings.warnings),
            **settings,
        )

    @staticmethod
    def _bins(table: Table) -> dict[str, Any]:
        raise NotImplementedError

    def until(self, year: int) -> Self | None:
        kept = self.years <= year
        cut = {name: getattr(self, name)[kept] for name in ("years", "shares", "sample_sizes")}
        return replace(self, **cut) if kept.any() else None


@with_aliases()
@dataclass(frozen=True, eq=False)
class AgeSamples(Samples):
    """Younger ages than the first are left out. Older ones join the last if `plus_group`."""

    plus_group: bool = True
    measure: ClassVar[str] = "age"

    _bins = staticmethod(age_columns)


@with_aliases()
@dataclass(frozen=True, eq=False)
class LengthSamples(Samples):
    """Headers are each bin's lower edge, or its range. The first and last bins hold the tails."""

    measure: ClassVar[str] = "length"

    @staticmethod
    def _bins(table: Table) -> dict[str, Any]:
        labels = bin_centres(table.frame)
        are_ranges = any("_" in name.strip("_abcdefghijklmnopqrstuvwxyz") for name in labels)
        half = np.diff(list(labels.values())).min() / 2 if are_ranges and len(labels) > 1 else 0
        return {name: value - half for name, value in labels.items()}
