"""LenMod's length samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.kernels.arrays import Floats, Ints
from mse.parameters import parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data.columns import (
    TableData,
    findings_in,
)
from operating_models.common.data.samples import read_size_samples
from operating_models.lenmod.data import read_steps

CLASSES = ("male", "female", "spawner")
_SEXES = {name: number for number, name in enumerate(CLASSES)} | {
    **dict.fromkeys(("m", "males"), 0),
    **dict.fromkeys(("f", "females"), 1),
    **dict.fromkeys(("spawners", "berried", "berried_female"), 2),
}


@with_aliases()
@dataclass(frozen=True, eq=False)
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
    ) -> LengthSamples:
        """From a table with `year`, `step` and `sex` (male or M, female or F, or spawner).

        Then a count under the centre or range of each of the males' bins; or `size` and `count`;
        or `size` alone, in a row per animal. Sizes are put into `bins`, which that last form needs.
        """
        table = Table.read(source, columns=columns).recognise("sex").recognise("step")
        samples = read_size_samples(table, _SEXES, read_steps(table), bins=bins)
        firsts = samples.firsts
        if np.allclose(samples.amounts.sum(axis=(1, 2)), 1, atol=0.01):
            table.findings.warn(
                f"{table.name}: each sample sums to 1, and so counts as one animal. Give numbers."
            )
        arrays = (firsts.whole_numbers("year"), read_steps(firsts), samples.sizes, samples.amounts)
        return cls(*arrays, weight, **findings_in(firsts, "lengths"))

    def until(self, year: int) -> LengthSamples | None:
        keep = self.years <= year
        kept = {name: getattr(self, name)[keep] for name in ("years", "steps", "counts")}
        return replace(self, **kept) if keep.any() else None
