"""A user's samples of lengths or ages, as the `Composition` that a rule reads."""

from __future__ import annotations

from typing import Any

import numpy as np

from mse.data.samples.binning import Convention
from mse.data.samples.headers import Measure
from mse.data.samples.reading import findings_of, read_samples
from mse.data.table import Source, Table
from mse.errors import InputError, MismatchError
from mse.kernels.arrays import read_only
from mse.simulation.observation.composition import Composition


class RealSamples:
    """The samples that were given, up to `last_year`. `bins` is for the lengths, if any."""

    def __init__(
        self,
        lengths: Source | None,
        ages: Source | None,
        last_year: int,
        bins: Any,
        lengths_are: str | None,
    ) -> None:
        self.last_year = last_year
        self.given: dict[str, Composition] = {}
        self.used: set[str] = set()
        self.found: list[str] = []
        if lengths is not None:
            self._read(lengths, "length", bins=bins, lengths_are=lengths_are)
        elif lengths_are is not None or (ages is None and bins is not None):
            raise InputError("bins and lengths_are describe samples. Give those as lengths=.")
        if ages is not None:
            self._read(ages, "age", bins=bins if lengths is None else None)

    def __call__(self, kind: str, last_year: int) -> Composition:
        if kind not in self.given:
            raise MismatchError(f"It reads samples of {kind}. Give them as {kind}=, or --{kind}.")
        self.used.add(kind)
        return self.given[kind]

    def notes(self) -> list[str]:
        unused = [f"The rule did not read the {kind}." for kind in self.given.keys() - self.used]
        return [*sorted(unused), *self.found]

    def _read(self, source: Source, measure: Measure, **options: Any) -> None:
        table, kind, last = Table.read(source), f"{measure}s", self.last_year
        if not (in_time := table.whole_numbers("year") <= last).any():
            raise InputError(f"{table.name} has no animals for {last} or earlier.")
        samples = read_samples(table.where(in_time), measure, Convention(), **options)
        years = np.arange(table.whole_numbers("year")[0], last + 1)
        rows, counts = samples.years - years[0], samples.counts[:, 0]
        shares, sizes = np.full((len(years), counts.shape[1]), np.nan), np.zeros(len(years))
        totals = counts.sum(axis=1)
        shares[rows] = counts / totals[:, None]
        sizes[rows] = samples.per_sample("sample_size") if "sample_size" in table else totals
        if not in_time.all():
            samples.notes.append(f"those after {last} were not used")
        if not sizes[-1]:
            self.found.append(
                f"There are no {kind} for {last}, the latest year that the rule may use."
            )
        findings = findings_of(samples.table, kind, samples.notes)
        self.found += [*findings["warnings"], *findings["notes"]]
        bins = read_only(samples.bins.centres)
        arrays = read_only(years), bins, read_only(shares[None]), read_only(sizes)
        self.given[kind] = Composition(*arrays, samples.plus_group, self.found)
