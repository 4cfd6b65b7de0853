"""Labels that are the same but for their case and spacing."""

from __future__ import annotations

import re

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Ints


def _essence(label: object) -> str:
    text = re.sub(r"(?<=[^\W\d])[-_]+|\s+", "", str(label).casefold())
    # Other numbers are left as written: areas 7.1 and 7.10 differ, and 31E5 is a rectangle.
    whole = re.fullmatch(r"0*(\d+)(?:\.0*)?", text)
    return whole[1] if whole else text


def levels(column: pd.Series) -> Ints:
    """A number for each distinct label, and -1 for none.

    "07", "7" and "7.0" are one level, as are "CRA 4" and "cra4".
    """
    codes, labels = pd.factorize(column)
    merged = pd.factorize(np.array([_essence(label) for label in labels], object))[0]
    return np.append(merged, -1)[codes]


def one_spelling(column: pd.Series) -> pd.Series:
    """Each label in its commonest spelling."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    commonest: dict[str, object] = {}
    labels = column.value_counts().index
    return column.map({label: commonest.setdefault(_essence(label), label) for label in labels})
