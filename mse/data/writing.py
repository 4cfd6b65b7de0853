"""Tables as CSV, Excel and Markdown files. In each, users' text stays text."""

from __future__ import annotations

import io
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError
from mse.support.files import write_atomically
from mse.support.text_tables import is_text, rounded

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
    writers = {".csv": _as_csv, ".xlsx": _as_excel, ".md": as_markdown}
    if Path(path).suffix.lower() not in writers:
        raise InputError(f"{path} must end in .csv, .xlsx or .md.")
    table = table.reset_index(drop=not any(table.index.names))
    write_atomically(Path(path), writers[Path(path).suffix.lower()](table))
