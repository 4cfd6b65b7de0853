"""Tables of size samples: a column for each bin, or a row for each bin or each animal."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.data.labels import levels
from mse.data.plausibility import MISSING_CODE, missing_codes
from mse.data.table import Table
from mse.data.unused import unused_columns, warn_unused
from mse.data.vocabulary import CODES, column_name
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from operating_models.common.data.size_bins import bin_centres, given_centres, positions_in

_DESCRIBES_AN_ANIMAL = re.compile(
    r"(?:.*_)?(?:id|month|days?|date|depth|weight|wt|age|trip|pot|sample|lat\w*|lon\w*|maturity"
    r"|stage|catch|season|step|source)(?:_.*)?"
)


class SizeSamples(NamedTuple):
    """The bins' centres, the (sample, class, bin) amounts, and the sample of each row."""

    sizes: Floats
    amounts: Floats
    sample: Ints
    table: Table

    @property
    def firsts(self) -> Table:
        """Each sample's first row."""
        return self.table.where(~pd.Series(self.sample).duplicated())


def read_size_samples(
    table: Table,
    classes: Mapping[str, int],
    periods: Ints,
    labels: Sequence[str] = (),
    *,
    bins: Any = None,
    usual_bins: Any = None,
) -> SizeSamples:
    """Rows with the same year, `periods` and `labels` form a sample.

    `classes` gives the number for each spelling in the column `sex`. Sizes are put into `bins` if
    there are any, and single animals otherwise into `usual_bins`.
    """
    group = table.codes("sex", classes)
    if by_column := bin_centres(table.frame):
        sizes = np.array(list(by_column.values()))[None]
        counts = _counts_by_column(table, list(by_column))
    else:
        table = table.recognise("size").recognise("count")
        sizes, counts = _sizes_by_row(table)[:, None], _counts_by_row(table)[:, None]
        if "count" not in table and bins is None and (bins := usual_bins) is None:
            raise InputError(f"{table.name} has a row per animal, so pass the stock's bins=.")
    sample = _samples(table, periods, labels, group, one_row_each=bool(by_column))
    if not by_column and bins is None:
        repeated = pd.DataFrame(np.c_[sample, group, sizes]).duplicated()
        table.warn(repeated, "size", "occurs twice in a sample, and the counts were added")
    centres, positions = _binned(table, sizes, counts, bins, by_row=not by_column)
    amounts = np.zeros((sample.max() + 1, max(classes.values()) + 1, len(centres)))
    np.add.at(amounts, (sample[:, None], group[:, None], positions), counts * (positions >= 0))
    table.require(amounts.sum(axis=(1, 2))[sample] > 0, "year", "has a sample with nothing in it")
    return SizeSamples(centres, amounts, sample, table)


def _counts_by_column(table: Table, names: list[str]) -> Floats:
    counts = np.column_stack([table.numbers(name) for name in names])
    for name, coded in zip(names, missing_codes(counts).T, strict=True):
        table.warn(coded, name, MISSING_CODE)
    return counts


def _counts_by_row(table: Table) -> Floats:
    if "count" in table:
        return table.amounts("count")
    for name in unused_columns(table):
        if not (CODES.fullmatch(name) or _DESCRIBES_AN_ANIMAL.fullmatch(name)):
            warn_unused(table, name, "a count, in a table that was read as a row per animal")
    return np.ones(len(table))


def _sizes_by_row(table: Table) -> Floats:
    if "size" not in table:
        raise InputError(
            f"{table.name} needs a column for each size bin, headed by its centre or its range, "
            "or one column named size."
        )
    if pd.api.types.is_numeric_dtype(cells := table.column("size")):
        return table.millimetres("size")
    names = cells.map(column_name)
    sizes = names.map(bin_centres(names.unique())).to_numpy(float)
    table.require(np.isfinite(sizes), "size", "is not a size or a range of sizes")
    return sizes * (10 if table.header("size").endswith("_cm") else 1)


def _binned(
    table: Table, sizes: Floats, counts: Floats, bins: Any, *, by_row: bool
) -> tuple[Floats, Ints]:
    """The centres, and the position of each size among them."""
    distinct = np.unique(sizes)
    step = np.diff(distinct).min() if len(distinct) > 1 else 0
    if bins is None:
        # A bin with nothing in it often has no row.
        if by_row and step >= 0.1 and np.allclose(np.diff(distinct).round(6) % step, 0):
            distinct = np.arange(distinct[0], distinct[-1] + step / 2, step)
        return distinct, np.searchsorted(distinct, sizes - 1e-6)
    centres = given_centres(bins)
    positions, width = positions_in(centres, sizes), centres[1] - centres[0]
    is_binned = "count" in table or not by_row
    if is_binned and len(distinct) > 5 and step > 1.001 * width:
        table.findings.warn(
            f"{table.name} has bins of {step:g} mm, wider than the {width:g} given."
        )
    if small := (counts * (positions < 0)).sum():
        table.findings.warn(
            f"{table.name}: {small:,.6g} of {counts.sum():,.6g} measured were under the first "
            f"bin's edge, {centres[0] - width / 2:g} mm, and were left out."
        )
    if (counts * (sizes > centres[-1] + width)).sum() > counts.sum() / 2:
        table.findings.warn(
            f"{table.name}: most sizes are beyond the last bin, {centres[-1]:g} mm, and were put "
            "in it. Check that they are the same measure as the stock's."
        )
    return centres, positions


def _samples(
    table: Table, periods: Ints, labels: Sequence[str], group: Ints, *, one_row_each: bool
) -> Ints:
    """Each row's sample, numbered in order of appearance."""
    keys = pd.DataFrame({"year": table.whole_numbers("year"), "period": periods})

    def numbered(columns: pd.DataFrame) -> Ints:
        return columns.groupby(list(columns), sort=False, dropna=False).ngroup().to_numpy()

    def repeats(columns: pd.DataFrame) -> pd.Series:
        return columns.assign(sex=group).duplicated()

    period, given = numbered(keys), [name for name in labels if name in table]
    for name in given:
        keys[name] = pd.Series(levels(table.column(name))).replace(-1, np.nan)
    # Spreadsheets often have a label in only the first of its rows.
    filled = keys.assign(**{name: keys[name].groupby(period).ffill() for name in given})
    if not (one_row_each and repeats(filled).any()):
        for name in given:
            problem = "was taken to repeat the label above it"
            table.warn(keys[name].isna() & filled[name].notna(), name, problem)
        keys = filled
    sample = numbered(keys)
    if one_row_each:
        table.require(~repeats(keys), "sex", "occurs twice in a sample")
    if "source" in given:
        whole = numbered(keys.drop(columns="source"))
        parts = pd.DataFrame({"sample": sample, "sex": group}).drop_duplicates()
        counts = parts.groupby(whole[parts.index]).agg(["size", "nunique"])
        split = (counts["sample", "nunique"] > 1) & (
            counts["sex", "nunique"] == counts["sex", "size"]
        )
        problem = "shares no sex with its season's other sources, so one sample may be split in two"
        table.warn(split.to_numpy()[whole], "source", problem)
    return sample


def check_samples(sampled: Ints, sizes: Floats, years: Ints, centres: Floats) -> None:
    """Refuse samples from outside the catch history, or in other bins than the stock's."""
    if len(outside := np.setdiff1d(sampled, years)):
        raise InputError(f"A length sample is from {outside[0]}, outside the catch history.")
    if sizes.shape != centres.shape or not np.allclose(sizes, centres):
        raise InputError(
            "The length samples' columns must be the centres of the stock's bins, "
            f"{centres[0]:g}, {centres[1]:g} ... {centres[-1]:g}. Read them with "
            "bins=, giving the stock's, to put them into those."
        )


def number_samples(years: Any, rows: Ints, steps: Ints) -> Ints:
    """Number the sampled steps in a kernel's `years`, and return each sample's number.

    `rows` are the samples' positions in `years`, and `steps` count from 1.
    """
    per_year = years["sample"].shape[1]
    sampled, slots = np.unique(rows * per_year + steps - 1, return_inverse=True)
    years["sample"][np.divmod(sampled, per_year)] = np.arange(len(sampled))
    return slots
