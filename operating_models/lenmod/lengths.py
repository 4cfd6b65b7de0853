"""LenMod's length samples."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

from mse.data.parsing.loading import Columns
from mse.data.samples.binning import Convention
from mse.data.samples.headers import keeping_units
from mse.data.samples.reading import are_shares, findings_of, read_samples
from mse.data.table import Source, Table
from mse.kernels.arrays import Floats, Ints
from mse.parameters import parameter
from operating_models.common.data.catch_table import read_steps
from operating_models.common.data.columns import TableData, table_data
from operating_models.lenmod.parameters import STEPS

CLASSES = ("male", "female", "spawner")
_CONVENTION = Convention(in_mm=True, needs_bins=True, sexes=len(CLASSES))
_SEXES = {name: number for number, name in enumerate(CLASSES)} | {
    **dict.fromkeys(("m", "males"), 0),
    **dict.fromkeys(("f", "females"), 1),
    **dict.fromkeys(("spawners", "berried", "berried_female"), 2),
}


@table_data
class LengthSamples(TableData):
    """Numbers measured in pots, undersized ones too, as (sample, class, bin)."""

    years: Ints
    steps: Ints
    sizes: Floats
    counts: Floats
    weight: float = parameter("down-weighting, omega", default=0.0125, above=0)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        weight: float = 0.0125,
        bins: Any = None,
        columns: Columns | None = None,
        lengths_are: str | None = None,
    ) -> Self:
        """From a table with `year`, `step` and `sex` (male or M, female or F, or spawner).

        The sizes are in any layout of docs/samples.md, and `bins` are the males'. `lengths_are`
        says whether a bare number is a class's centre, as is assumed, or its lower edge.
        """
        table = Table.read(source, columns=keeping_units(columns))
        table = table.recognise("sex").recognise("step")
        steps, sexes = read_steps(table, STEPS), table.codes("sex", _SEXES)
        samples = read_samples(table, "length", _CONVENTION, bins, lengths_are, steps, sexes)
        if are_shares(samples.counts.sum(axis=(1, 2)), samples.counts):
            table.findings.warn(
                f"{table.name}: each sample sums to 1 or 100, and so counts as that many animals. "
                "Give numbers."
            )
        steps, found = read_steps(samples.firsts, STEPS), findings_of(samples.table, "lengths")
        return cls(samples.years, steps, samples.bins.centres, samples.counts, weight, **found)

    def until(self, year: int) -> Self | None:
        keep = self.years <= year
        kept = {name: getattr(self, name)[keep] for name in ("years", "steps", "counts")}
        return replace(self, **kept) if keep.any() else None
