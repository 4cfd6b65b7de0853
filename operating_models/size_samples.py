"""Tables of size samples, which have a row per class and a column per bin."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.data.table import Table
from mse.errors import InputError
from mse.support.arrays import Floats, Ints
from mse.support.lazy_pandas import pd


def read_size_samples(
    table: Table, classes: Sequence[str], key: Sequence[str]
) -> tuple[Floats, Floats, Table]:
    """The bins' centres, the (sample, class, bin) amounts, and each sample's first row.

    Rows with the same values in the `key` columns form a sample. R's X31 counts as 31.
    """
    named = (re.fullmatch(r"x?(\d+(?:[._]\d+)?)", name) for name in table.frame)
    bins = dict(sorted((float(found[1].replace("_", ".")), found[0]) for found in named if found))
    if not bins:
        raise InputError(f"{table.name} needs a column for each size bin, headed by its centre.")
    table.whole_numbers("year")
    key = [name for name in key if name in table]
    group = table.codes("sex", {name: number for number, name in enumerate(classes)})
    sample = table.frame.groupby(key, sort=False, dropna=False).ngroup().to_numpy()
    table.require(
        ~pd.Series(sample * len(classes) + group).duplicated(), "sex", "occurs twice in a sample"
    )
    amounts = np.zeros((sample.max() + 1, len(classes), len(bins)))
    amounts[sample, group] = np.column_stack([table.numbers(name) for name in bins.values()])
    table.require(amounts.sum(axis=(1, 2))[sample] > 0, "year", "has a sample with nothing in it")
    return np.array(list(bins)), amounts, table.where(~pd.Series(sample).duplicated())


def check_samples(sampled: Ints, sizes: Floats, years: Ints, centres: Floats) -> None:
    """Refuse samples from outside the catch history, or in other bins than the stock's."""
    if len(outside := np.setdiff1d(sampled, years)):
        raise InputError(f"A length sample is from {outside[0]}, outside the catch history.")
    if sizes.shape != centres.shape or not np.allclose(sizes, centres):
        raise InputError(
            "The length samples' columns must be the centres of the stock's bins, "
            f"{centres[0]:g}, {centres[1]:g} ... {centres[-1]:g}."
        )


def number_samples(years: Any, rows: Ints, steps: Ints) -> Ints:
    """Number the sampled steps in a kernel's `years`, and return each sample's number.

    `rows` are the samples' positions in `years`, and `steps` count from 1.
    """
    per_year = years["sample"].shape[1]
    sampled, slots = np.unique(rows * per_year + steps - 1, return_inverse=True)
    years["sample"][np.divmod(sampled, per_year)] = np.arange(len(sampled))
    return slots
