"""A catch history that may be split by sector and by season."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, Self

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source
from mse.kernels.arrays import Floats
from mse.parameters import parameter
from operating_models.common.data import catches as catch_history
from operating_models.common.data.catch_table import Holds, Names, read_catches
from operating_models.common.data.columns import table_data

_USUAL_OTHERS = ("recreational", "customary", "illegal", "illegal_unreported", "dead")
_HOLDS = Holds(_USUAL_OTHERS, any_sector=True, period="season", total_first=True)


@table_data
class Catches(catch_history.Catches):
    """`reported` is the catch that the TAC applies to, which is that of the `limited` sectors.

    Attributes:
        others: tonnes by year, for each sector outside the TAC.
        season_shares: (years, seasons) of all removals; None if the catches are yearly.
    """

    limited: tuple[str, ...] = ()
    others: Mapping[str, Floats] = field(default_factory=dict)
    season_shares: Floats | None = parameter("share of the year's catch", default=None, at_least=0)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        columns: Columns | None = None,
        limited: Names = None,
        others: Names = None,
        seasons: Sequence[str] | None = None,
        **more: Any,
    ) -> Self:
        """From a table with `year`, then `catch` or a column per sector, and optionally `season`,
        `tac` and `overrun_percent`. docs/data-files.md has the arguments.

        By default the `others` are the recreational, customary, illegal and dead-discard catches,
        unless a plain `catch` may include those already. The `seasons` are of equal length.
        """
        more |= {"limited": limited, "others": others, "seasons": seasons}
        read, shares = read_catches(_HOLDS, source, unit, columns, **more), None
        if read.shares is not None:
            taken = read.catch * (1 + catch_history.read_overrun(read.table))
            seasonal = read.by_period(sum(read.others.values(), taken))
            seasonal[~seasonal.any(axis=1)] = 1  # a year without catch has equal shares
            shares = seasonal / seasonal.sum(axis=1, keepdims=True)
        return cls(
            read.years,
            read.yearly(read.catch),
            catch_history.yearly_overrun(read),
            read.tacs,
            limited=read.limited,
            others={name: read.yearly(tonnes) for name, tonnes in read.others.items()},
            season_shares=shares,
            **read.findings(),
        )

    @property
    def outside_limit(self) -> Floats:
        return sum(self.others.values(), np.zeros(len(self.years)))

    @property
    def removals(self) -> Floats:
        return super().removals + self.outside_limit

    @property
    def season_count(self) -> int:
        """Zero if the catches are yearly."""
        return 0 if self.season_shares is None else self.season_shares.shape[1]
