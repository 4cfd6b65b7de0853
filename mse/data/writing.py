"""Tables as CSV, Excel and Markdown files. In each, users' text stays text."""

import io
import math
import os
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mse.data.files import as_path, write_atomically
from mse.data.text_tables import is_text, rounded
from mse.errors import InputError, warn

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Excel's limits. Its writer drops whatever is beyond them.
_ROWS_BELOW_HEADER, _COLUMNS, _CHARACTERS = 1_048_575, 16_384, 32_767


def _escaped(text: Any) -> str:
    return " ".join(re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", str(text)).split())


def as_markdown(table: pd.DataFrame, footnotes: Sequence[str] = ()) -> bytes:
    def row(cells: Any) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    rule = "|" + "|".join("---" if is_text(table[name]) else "--:" for name in table) + "|"
    body = map(row, rounded(table).itertuples(index=False))
    below = [f"\n{_escaped(line)}" for line in footnotes]
    return "\n".join([row(table.columns), rule, *body, *below, ""]).encode()


def _as_csv(table: pd.DataFrame) -> bytes:
    def guarded(cell: Any) -> Any:
        """Spreadsheets run a CSV cell that starts like a formula, unless an apostrophe leads."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    text = table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read accents. R's read.csv is happier without it.
    return str(text).encode("ascii" if text.isascii() else "utf-8-sig")


def _as_excel(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    if len(table.columns) > _COLUMNS:
        raise InputError(f"Excel holds {_COLUMNS:,} columns, not {table.shape[1]:,}. Use .csv.")
    content, starts = io.BytesIO(), range(0, max(len(table), 1), _ROWS_BELOW_HEADER)
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for number, start in enumerate(starts, 1):
            sheet = book.add_worksheet("summary" if number == 1 else f"summary {number}")
            _fill_sheet(sheet, table.iloc[start : start + _ROWS_BELOW_HEADER], bold)
    if len(starts) > 1:
        message = (
            f"{len(table):,} rows are more than an Excel sheet holds, so they run over "
            f"{len(starts)} sheets. A .csv file keeps them together."
        )
        warn(message, stacklevel=3)
    return content.getvalue()


def _fill_sheet(sheet: Any, table: pd.DataFrame, header_format: Any) -> None:
    for position, (name, column) in enumerate(table.items()):
        sheet.write_string(0, position, str(name), header_format)
        for row, cell in enumerate(column.tolist(), 1):
            if isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write(row, position, cell)
            elif len(str(cell)) > _CHARACTERS:
                raise InputError(f"Column {name!r} has text too long for an Excel cell. Use .csv.")
            elif not pd.isna(cell):
                sheet.write_string(row, position, str(cell))
    sheet.freeze_panes(1, 0)
    sheet.autofit()


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as .csv, .xlsx or .md. Text such as =1+1 never becomes a formula."""
    if isinstance(table, pd.Series) and any(table.index.names):
        table = table.reset_index()  # as a grouped mean gives
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"write_table takes a DataFrame and then a path, not {table!r:.60}.")
    file = as_path("path", path)
    writers = {".csv": _as_csv, ".xlsx": _as_excel, ".md": as_markdown}
    if file.suffix.lower() not in writers:
        raise InputError(f"{path} must end in .csv, .xlsx or .md.")
    table = table.reset_index(drop=not any(table.index.names))
    write_atomically(file, writers[file.suffix.lower()](table))
