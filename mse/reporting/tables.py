"""Tables as text, CSV, Excel and Markdown. In each, users' text stays text."""

from __future__ import annotations

import io
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.storage.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _decimals(column: pd.Series) -> int:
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
        places = _decimals(column)
        return column.map(lambda cell: "" if np.isnan(cell) else f"{cell:,.{places}f}")

    return pd.DataFrame({name: texts(column) for name, column in table.items()})


def is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def as_text(table: pd.DataFrame, most_rows: int = 60) -> str:
    """Aligned columns for a terminal."""
    columns = []
    for name, cells in rounded(table).head(most_rows).items():
        texts = [re.sub(r"[\x00-\x1f\x7f]", " ", text) for text in (str(name), *cells)]
        width, align = max(map(len, texts)), "<" if is_text(table[name]) else ">"
        columns.append([f"{text:{align}{width}}" for text in texts])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    hidden = len(table) - most_rows
    return "\n".join(lines + [f"... and {hidden:,} more rows"] * (hidden > 0))


def _as_markdown(table: pd.DataFrame) -> bytes:
    def row(cells: Any) -> str:
        escaped = (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", str(cell)) for cell in cells)
        return "| " + " | ".join(" ".join(cell.split()) for cell in escaped) + " |"

    rule = "|" + "|".join("---" if is_text(table[name]) else "--:" for name in table) + "|"
    body = map(row, rounded(table).itertuples(index=False))
    return "\n".join([row(table.columns), rule, *body, ""]).encode()


def _as_csv(table: pd.DataFrame) -> bytes:
    def guarded(cell: Any) -> Any:
        """Spreadsheets run a CSV cell that starts like a formula, unless an apostrophe leads."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    text = table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read accents. R's read.csv is happier without it.
    return str(text).encode("ascii" if text.isascii() else "utf-8-sig")


def _as_excel(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("summary"), book.add_format({"bold": True})
        for position, (name, column) in enumerate(table.items()):
            sheet.write_string(0, position, str(name), bold)
            for row, cell in enumerate(column.tolist(), 1):
                if isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write(row, position, cell)
                elif not pd.isna(cell):
                    sheet.write_string(row, position, str(cell))
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as .csv, .xlsx or .md. Text such as =1+1 never becomes a formula."""
    writers = {".csv": _as_csv, ".xlsx": _as_excel, ".md": _as_markdown}
    if Path(path).suffix.lower() not in writers:
        raise InputError(f"{path} must end in .csv, .xlsx or .md.")
    table = table.reset_index(drop=not any(table.index.names))
    write_atomically(Path(path), writers[Path(path).suffix.lower()](table))
