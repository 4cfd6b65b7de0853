"""Results that keep what they have read, since every filter of a grid pools its models again."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from mse.kernels.arrays import Floats
from mse.statistics import Statistic
from mse.summaries.stored import StoredResults

_MOST_VALUES = 3_000_000  # kept of each series


class ReadOnce(StoredResults):
    def __init__(self, source: StoredResults) -> None:
        study = source.study
        super().__init__(study, source._store)  # noqa: SLF001
        self._figures = source._figures  # noqa: SLF001
        keep = lru_cache(_MOST_VALUES // (study.replicates * study.years))
        self._kept_values = keep(source._values)  # noqa: SLF001
        self._kept_series = keep(source.series)

    def series(
        self, rule: str, operating_model: str | None = None, **more: Any
    ) -> dict[str, Floats]:
        return dict(self._kept_series(rule, operating_model, **more))

    def _values(
        self, model: str, rule: str, statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Floats]:
        return dict(self._kept_values(model, rule, tuple(statistics or ())))
