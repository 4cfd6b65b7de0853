"""Results that keep what they have read, since every filter of a grid pools its models again."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats
from mse.statistics import Statistic
from mse.statistics.combining import worst_column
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

    def by_future(self, rule: str, models: list[str]) -> list[Floats]:
        """As `by_replicate`, model after model. A worst year is the pool's, not each model's."""
        by_model, found = [self._values(model, rule) for model in models], []
        weights = [self.study.models[model].weight for model in models]
        for name, record in self.study.statistics.items():
            values = np.array([own[name] for own in by_model])
            if record.across == "pooled median":
                values = np.median(values, axis=2)
            elif values.ndim == 3:
                values = values[..., worst_column(values, weights, record.across, record.better)]
            found.append(values.ravel())
        return found

    def _values(
        self, model: str, rule: str, statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Floats]:
        return dict(self._kept_values(model, rule, tuple(statistics or ())))
