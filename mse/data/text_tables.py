"""Tables as aligned text, rounded for reading."""

import math
import re

import numpy as np
import pandas as pd
from rich.cells import cell_len


def decimals_for(column: pd.Series) -> int:
    """Enough for three significant figures in the column's largest number."""
    sizes = column.abs().replace(np.inf, np.nan).dropna()
    if not sizes.any():
        return 2
    if sizes.max() > 1 and (sizes % 1 == 0).all():
        return 0
    return int(np.clip(2 - math.floor(math.log10(sizes.max() * (1 - 1e-12))), 0, 4))


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, with the same number of decimals down each column."""

    def texts(column: pd.Series) -> pd.Series:
        if not pd.api.types.is_float_dtype(column):
            return column.map(lambda cell: "" if pd.isna(cell) else str(cell))
        places = decimals_for(column)
        return column.map(lambda cell: "" if np.isnan(cell) else f"{cell:,.{places}f}")

    return pd.DataFrame({name: texts(column) for name, column in table.items()})


def is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def as_text(table: pd.DataFrame, most_rows: int = 60) -> str:
    """Aligned columns for a terminal."""
    columns = []
    for name, cells in rounded(table).head(most_rows).items():
        texts = [re.sub(r"[\x00-\x1f\x7f]", " ", text) for text in (str(name), *cells)]
        width, align = max(map(cell_len, texts)), "<" if is_text(table[name]) else ">"
        # Chinese and Japanese characters take two columns each.
        columns.append([f"{t:{align}{width - cell_len(t) + len(t)}}" for t in texts])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(table) > most_rows:
        lines.append(f"... and {len(table) - most_rows:,} more rows")
    return "\n".join(lines)
