"""Samples of the ages or lengths that a fleet or survey caught."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from mse.data.parsing.loading import Columns, check_settings
from mse.data.samples.binning import Convention
from mse.data.samples.headers import Measure, keeping_units
from mse.data.samples.reading import ORIGIN, findings_of, read_samples
from mse.data.table import Source, Table
from mse.data.vocabulary import levels
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from mse.parameters import check_number, parameter
from operating_models.common.data.columns import TableData, table_data

_MANY_SAMPLED = 1000
_CONVENTION = Convention("lower_edges", needs_bins=True, holds_small=True)


@table_data
class Samples(TableData):
    """(years, bins) `shares` of the landings or survey named `of`, with multinomial errors."""

    of: str
    years: Ints
    bins: Floats
    shares: Floats
    sample_sizes: Floats
    weight: float = parameter("multiplier on the sample sizes", default=1.0, above=0)
    measure: ClassVar[Measure]

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        of: str,
        sample_size: float | str,
        columns: Columns | None = None,
        bins: Any = None,
        lengths_are: str | None = None,
        **settings: Any,
    ) -> Self:
        """From a table with `year`, and counts or shares in any layout of docs/samples.md.

        `sample_size` is the effective number of fish, as a number or the name of a column.
        If a column such as `fleet` or `source` names `of`, only those rows are read.
        """
        check_settings(cls, settings, ("years", "shares", "sample_sizes", "warnings", "notes"))
        table = _rows_of(Table.read(source, columns=keeping_units(columns)), of)
        if isinstance(sample_size, str):
            table.column(sample_size)  # so that it is not taken for the counts
        else:
            check_number("sample_size", sample_size, above=0)
        samples = read_samples(table, cls.measure, _CONVENTION, bins, lengths_are)
        counts, years = samples.counts[:, 0], samples.years
        if counts.shape[1] < 2:
            raise InputError(f"{table.name} needs two or more classes of {cls.measure}.")
        if isinstance(sample_size, str):
            sizes = samples.per_sample(sample_size, positive=False)
        else:
            sizes = np.full(len(years), float(sample_size))
        if not (kept := sizes > 0).any():
            raise InputError(f"{table.name}: every {sample_size} is 0.")
        for year in years[~kept]:
            table.note(f"{year} has a sample size of 0, and was left out")
        if sizes.max() * settings.get("weight", 1) > _MANY_SAMPLED:
            table.findings.warn(
                f"{table.name}: a sample size of {sizes.max():,.0f} lets these samples overrule "
                "the other data. Give the effective size, which is far below the number measured."
            )
        shares = counts / counts.sum(axis=1, keepdims=True)
        found = findings_of(samples.table, f"{cls.measure}s of {of}")
        arrays = (years[kept], samples.bins.edges, shares[kept], sizes[kept])
        return cls(of, *arrays, **(found | settings))

    def until(self, year: int) -> Self | None:
        kept = self.years <= year
        cut = {name: getattr(self, name)[kept] for name in ("years", "shares", "sample_sizes")}
        return replace(self, **cut) if kept.any() else None


@table_data
class AgeSamples(Samples):
    """Younger ages than the first are left out. Older ones join the last if `plus_group`."""

    plus_group: bool = True
    measure: ClassVar[Measure] = "age"


@table_data
class LengthSamples(Samples):
    """`bins` are lower edges, as bare headers are by default. The end bins hold the tails."""

    measure: ClassVar[Measure] = "length"


def _rows_of(table: Table, of: str) -> Table:
    """The rows that are labelled as this fleet's or survey's, if any are, with a note."""
    names = [name for name in table.frame if ORIGIN.fullmatch(name)]
    for name in names:
        wanted, *labels = levels(pd.Series([of, *table.frame[name].ffill()], dtype=object))
        own, years = np.equal(labels, wanted), table.whole_numbers("year")
        # A source or gear that only changes over the years may be of one fleet throughout.
        if own.any() and (name in ("fleet", "survey") or np.isin(years[~own], years[own]).any()):
            table.warn(table.frame[name].isna(), name, "was taken to repeat the label above it")
            if not own.all():
                table.note(f"rows of another {name} were left out")
            return table.where(own)
    for name in {"fleet", "survey"}.intersection(names):
        table.warn(table.frame[name].notna(), name, f"is not {of!r}, but was read as its sample")
    return table
