"""Reading tables of size samples, which have a row per class and a column per bin."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.arrays import Floats
from mse.errors import InputError
from mse.reading import Table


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
    table.require(~pd.Series(sample * len(classes) + group).duplicated(), "sex", "occurs twice in a sample")
    amounts = np.zeros((sample.max() + 1, len(classes), len(bins)))
    amounts[sample, group] = np.column_stack([table.numbers(name) for name in bins.values()])
    table.require(amounts.any(axis=(1, 2))[sample], "year", "has a sample with nothing in it")
    return np.array(list(bins)), amounts, table.where(~pd.Series(sample).duplicated())
