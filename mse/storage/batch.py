"""The unit of results, and its form as Parquet tables."""

from __future__ import annotations

import contextlib
import enum
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.statistics import Outcome, Statistic
from mse.statistics.outcome import Hindcast

_LABELS = ("operating_model", "rule", "replicate", "draw", "year")
_LEVEL = "level_"  # prefix of the columns that hold reference levels
FINDINGS = "_findings"
"""Among a batch's values only if the audit of its rule found something: a sum of flags."""
CAUSE = "_cause: "
"""Begins the name of each count of fallbacks by cause. A batch may lack one that it never met."""


class Finding(enum.IntFlag):
    """What the audit of a rule can find. The numbers are part of the saved format."""

    MIXES_REPLICATES = 1
    NOT_REPEATABLE = 2
    TAC_IN_KG = 4
    MISSED_F = 8
    SIZE_LIMIT_IN_CM = 16
    PART_COLLAPSES = 32
    TAC_OF_ALL_FLEETS = 64
    NOTHING_TO_CARRY = 128


def in_region(statistic: str, region: str) -> str:
    """The name under which a batch keeps a region's own values of a statistic."""
    return f"{statistic} in {region}"


def evaluated(
    statistics: Sequence[Statistic], outcome: Outcome, regions: Sequence[str]
) -> dict[str, Floats]:
    """Each replicate's values, for the whole stock and for each region."""
    values = {statistic.name: statistic.evaluate(outcome) for statistic in statistics}
    for region, statistic in itertools.product(regions, statistics):
        with contextlib.suppress(InputError):  # not every statistic has a meaning in each region
            own = statistic.in_region(region)
            values[in_region(statistic.name, region)] = own.evaluate(outcome)
    return values


def with_same_causes(batches: Sequence[Mapping[str, Floats]]) -> list[dict[str, Floats]]:
    """Each batch's values without its findings, and with zeros for causes that only others met."""
    causes = sorted({name for values in batches for name in values if name.startswith(CAUSE)})
    return [
        {name: rows for name, rows in values.items() if name != FINDINGS}
        | {name: np.zeros(len(values["fallbacks"])) for name in causes if name not in values}
        for values in batches
    ]


def findings_in(values: Mapping[str, Floats]) -> int:
    return int(values[FINDINGS][0]) if FINDINGS in values else 0


@dataclass(frozen=True)
class EncodedBatch:
    """A batch as Parquet bytes by folder name. Workers encode, so that the writer keeps up."""

    model: str
    rule: str
    replicates: range
    files: Mapping[str, bytes]
    findings: int


@dataclass(frozen=True)
class Batch:
    """One rule on a range of one model's replicates.

    `values` has each statistic by replicate; `series`, if kept, is (years, replicates).
    """

    model: str
    rule: str
    replicates: range
    values: Mapping[str, Floats]
    series: Mapping[str, Floats] | None

    @property
    def findings(self) -> int:
        return findings_in(self.values)

    def part(self, replicates: range) -> Batch:
        first = replicates.start - self.replicates.start
        cut = slice(first, first + len(replicates))
        values = {name: rows[cut] for name, rows in self.values.items()}
        series = self.series and {name: rows[:, cut] for name, rows in self.series.items()}
        return Batch(self.model, self.rule, replicates, values, series)

    def encoded(self, years: Ints) -> EncodedBatch:
        names = {"operating_model": self.model, "rule": self.rule}
        numbers = np.array(self.replicates)
        files = {}
        if self.series is not None:
            files["trajectories"] = _parquet(names, tidy("replicate", numbers, years, self.series))
        # Last, since a statistics file marks its batch as whole.
        files["statistics"] = _parquet(names, {"replicate": numbers, **self.values})
        return EncodedBatch(self.model, self.rule, self.replicates, files, self.findings)


def tidy(label: str, numbers: Ints, years: Ints, series: Mapping[str, Floats]) -> dict[str, Any]:
    """Columns with a row for each year of each replicate or draw."""
    index = {label: np.repeat(numbers, len(years)), "year": np.tile(years, len(numbers))}
    return {**index, **{name: rows.T.ravel() for name, rows in series.items()}}


def encode_hindcast(model: str, hindcast: Hindcast) -> bytes:
    shape = (len(hindcast.years), hindcast.draws)
    levels = {_LEVEL + n: np.broadcast_to(level, shape) for n, level in hindcast.references.items()}
    columns = tidy("draw", np.arange(hindcast.draws), hindcast.years, {**hindcast.series, **levels})
    return _parquet({"operating_model": model}, columns)


def decode_hindcast(content: bytes) -> Hindcast:
    years, columns = decode_series(content)
    series = {name: rows for name, rows in columns.items() if not name.startswith(_LEVEL)}
    levels = {n.removeprefix(_LEVEL): rows[0] for n, rows in columns.items() if n not in series}
    return Hindcast(years, series, levels)


def decode_series(content: bytes) -> tuple[Ints, dict[str, Floats]]:
    table = _table(content)
    all_years = table["year"].to_numpy()
    years = np.arange(all_years[0], all_years[-1] + 1)
    names = [name for name in table.column_names if name not in _LABELS]
    return years, {name: table[name].to_numpy().reshape(-1, len(years)).T for name in names}


def decode_values(content: bytes) -> dict[str, Floats]:
    table, values = _table(content), {}
    for name in table.column_names[3:]:
        column = table[name].combine_chunks()
        if hasattr(column, "flatten"):  # by year or region
            values[name] = column.flatten().to_numpy().reshape(len(column), -1)
        else:
            values[name] = column.to_numpy()
    return values


def decode_findings(content: bytes) -> int:
    """Few batches have any, and Parquet keeps its columns' names as plain text."""
    return findings_in(decode_values(content)) if FINDINGS.encode() in content else 0


def _table(content: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


def _parquet(names: Mapping[str, str], columns: Mapping[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def column(values: Any) -> Any:
        if values.ndim == 1:  # R has no 64-bit integers
            return pa.array(values.astype(np.int32) if values.dtype.kind == "i" else values)
        offsets = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
        return pa.ListArray.from_arrays(offsets, values.ravel())

    rows = len(next(iter(columns.values())))
    labels = {label: pa.repeat(name, rows) for label, name in names.items()}
    table = pa.table({**labels, **{name: column(values) for name, values in columns.items()}})
    sink = pa.BufferOutputStream()
    repeated = [name for name in table.column_names if name in _LABELS]
    pq.write_table(table, sink, use_dictionary=repeated, write_statistics=repeated)
    return bytes(sink.getvalue())
