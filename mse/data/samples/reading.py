"""A table's rows gathered into samples, for every model and for advice."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.data.samples.binning import Bins, Convention, bin_ages, bin_lengths
from mse.data.samples.headers import Measure, are_whole, step_of
from mse.data.samples.layouts import Entries, read_entries
from mse.data.table import Table
from mse.data.unused import findings_in, unused_amounts
from mse.data.vocabulary import levels
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints, ratio

ORIGIN = re.compile("(?:fleet|fishery|survey|source|gear|species|stock)(?:_name|_code|_id|_type)?")
"""Labels whose samples are seldom meant to be added together."""
_NUMBERED_LABEL = re.compile("(?:sex|season|quarter|month|step|trip|haul|tow|sample)(?:_id|_no)?")


class SampleCounts(NamedTuple):
    """(sample, sex, class) `counts`, and the `sample` that each row of the `table` is in.

    `plus_group` says that the last class is known to hold every larger or older animal.
    """

    bins: Bins
    counts: Floats
    sample: Ints
    table: Table
    are_animals: bool
    plus_group: bool

    @property
    def firsts(self) -> Table:
        """Each sample's first row."""
        return self.table.where(~pd.Series(self.sample).duplicated())

    @property
    def years(self) -> Ints:
        return self.firsts.whole_numbers("year")

    def per_sample(self, name: str, *, positive: bool = True) -> Floats:
        """A column that has one value for each sample, in its first row or in them all."""
        values = self.firsts.amounts(name, positive=positive)
        given = self.table.numbers(name, gaps=True)
        differs = np.isfinite(given) & ~np.isclose(given, values[self.sample])
        self.table.warn(differs, name, "differs from its sample's first row, which was used")
        return values


def read_samples(
    table: Table,
    measure: Measure,
    usual: Convention,
    bins: Any,
    lengths_are: str | None,
    periods: Ints | int = 0,
    sexes: Ints | int = 0,
    labels: Sequence[str] = (),
) -> SampleCounts:
    """Rows with the same year, `periods` and `labels` form a sample, and are added up by sex."""
    keys = pd.DataFrame({"year": table.whole_numbers("year"), "period": periods, "group": sexes})
    entries = read_entries(table, measure, in_mm=usual.in_mm)
    if measure == "length":
        classes, positions = bin_lengths(entries, bins, lengths_are, usual)
    elif lengths_are is None:
        classes, positions = bin_ages(entries, bins)
    else:
        raise InputError("lengths_are is for samples of lengths, and these are ages.")
    table, group = entries.table, keys["group"].to_numpy()
    sample = _number_samples(entries, keys, [name for name in labels if name in table])
    _check_added_rows(entries, sample, group)
    _warn_of_two_units(entries, sample, measure)
    counts = np.zeros((sample.max() + 1, usual.sexes, len(classes.centres)))
    kept = entries.counts * (positions >= 0)
    np.add.at(counts, (sample[:, None], group[:, None], positions), kept)
    seen = counts.sum(axis=(1, 2)) > 0
    if not seen.any():
        raise InputError(f"{table.name} has no animals in it.")
    if len(empty := np.unique(keys["year"][~seen[sample]])):
        table.note(f"samples with nothing in them were left out, in {', '.join(map(str, empty))}")
    table, sample = table.where(seen[sample]), (np.cumsum(seen) - 1)[sample[seen[sample]]]
    plus_group = bins is not None or entries.is_open[entries.sizes == entries.sizes.max()].any()
    are_animals = entries.layout == "animals"
    return SampleCounts(classes, counts[seen], sample, table, are_animals, bool(plus_group))


def findings_of(table: Table, subject: str) -> dict[str, Any]:
    """As `findings_in`, with a note of the labels that were not read."""
    if unread := [name for name in _unread_labels(table) if name not in unused_amounts(table)]:
        table.note(f"rows were not told apart by {', '.join(unread)}")
    return findings_in(table, subject)


def are_shares(totals: Floats, counts: Floats) -> bool:
    """Whether the totals are those of proportions or percentages."""
    in_percent = np.allclose(totals, 100, atol=1) and not are_whole(counts)
    return bool(in_percent or np.allclose(totals, 1, atol=0.01))


def _unread_labels(table: Table) -> list[str]:
    amounts = [name for name in unused_amounts(table) if not _NUMBERED_LABEL.fullmatch(name)]
    filled = [name for name in table.unread if table.frame[name].notna().any()]
    return [name for name in filled if name not in amounts or ORIGIN.fullmatch(name)]


def _numbered(columns: pd.DataFrame) -> Ints:
    """Each distinct row, in order of appearance."""
    return columns.groupby(list(columns), sort=False, dropna=False).ngroup().to_numpy()


def _number_samples(entries: Entries, keys: pd.DataFrame, labels: list[str]) -> Ints:
    table, period = entries.table, _numbered(keys[["year", "period"]])
    given = {name: pd.Series(levels(table.column(name))).replace(-1, np.nan) for name in labels}
    # Spreadsheets often have a label in only the first of its rows.
    filled = {name: each.groupby(period).ffill() for name, each in given.items()}
    if not (entries.layout == "columns" and keys.assign(**filled).duplicated().any()):
        for name in labels:
            problem = "was taken to repeat the label above it"
            table.warn(given[name].isna() & filled[name].notna(), name, problem)
        given = filled
    keys = keys.assign(**given)
    sample = _numbered(keys.drop(columns="group"))
    if "source" in labels:
        whole = _numbered(keys.drop(columns=["group", "source"]))
        parts = keys.assign(sample=sample, whole=whole).drop_duplicates().groupby("whole")
        split = (parts["sample"].nunique() > 1) & (parts["group"].nunique() == parts.size())
        problem = "shares no sex with its season's other sources, so one sample may be split in two"
        table.warn(split.to_numpy()[whole], "source", problem)
    return sample


def _check_added_rows(entries: Entries, sample: Ints, group: Ints) -> None:
    """Rows of one sample must differ in some label, and not in one that should keep them apart."""
    table = entries.table
    others = {name: levels(table.frame[name]) for name in _unread_labels(table)}
    for name in filter(ORIGIN.fullmatch, others):
        problem = (
            f"is another {name} than the first row's, but all were read as one. Select the rows "
            "that are wanted, or else leave the column out"
        )
        table.warn(others[name] != others[name][0], name, problem)
    if entries.layout == "animals":
        return
    part = _numbered(pd.DataFrame(np.column_stack([sample, *others.values()])))
    repeated = pd.DataFrame(np.c_[part, group, entries.sizes[:, 0]]).duplicated()
    key = "sex" if "sex" in table else "year"
    if entries.layout == "columns":
        table.require(~repeated, key, "occurs twice in a sample")
    repeated &= ~np.isin(entries.sizes[:, 0], entries.sizes[entries.is_open])  # they joined it
    table.warn(repeated, "year", "has a size or age twice in a sample, and the counts were added")
    totals = np.bincount(part, entries.counts.sum(axis=1)).astype(float)
    if part.max() > sample.max() and are_shares(totals[totals > 0], entries.counts):
        table.findings.warn(
            f"{table.name} has shares for each {' and '.join(others)}, which were added as if each "
            "had as many animals. Give numbers."
        )


def _warn_of_two_units(entries: Entries, sample: Ints, measure: Measure) -> None:
    """Millimetres among centimetres, or a code for unknown, lie far from the other sizes."""
    table, sizes, counts = entries.table, entries.sizes, entries.counts
    seen = np.unique(sizes[counts > 0])
    apart = (seen[1:] > 2.5 * seen[:-1]) & (np.diff(seen) > max(10 * step_of(seen), 10))
    if entries.layout != "columns" and len(seen) > 5 and apart.any():
        below, above = seen[apart.argmax() :][:2]
        table.findings.warn(
            f"{table.name} has no {measure} between {below:g} and {above:g}. Check that all are "
            "in one unit, and that none is a code for a missing value."
        )
    elif measure == "length" and len(seen):
        totals = np.bincount(sample, counts.sum(axis=1))
        means = ratio(np.bincount(sample, (sizes * counts).sum(axis=1)), totals)
        relative = (means / np.median(means[totals > 0]))[sample]
        problem = "has a mean length far from the other samples'. Check that all are in one unit"
        table.warn((relative > 4) | ((relative > 0) & (relative < 1 / 4)), "year", problem)
