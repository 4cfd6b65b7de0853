"""Finding the header in a grid of cells, and naming the columns by it."""

from __future__ import annotations

import re
import unicodedata

from mse.data.cells import Grid
from mse.data.numbers import MISSING
from mse.errors import InputError
from mse.support.lazy_pandas import pd

_HEADER_SEARCH = 50  # rows
_QUOTE_IT = "quote any number or text that holds the delimiter."


def column_name(header: object) -> str:
    """`catch_t` from "Catch (t)", " CATCH T" or R's "catch.t"."""
    if isinstance(header, float) and header.is_integer():
        header = int(header)
    text = unicodedata.normalize("NFKC", str(header)).strip().lower()
    if re.fullmatch(r"\d+[.,]\d+", text):  # a size bin
        return text.replace(",", ".")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def texts_of(cells: pd.Series) -> pd.Series:
    return cells.astype(str).fillna("").str.strip(" \t\r\n\u00a0\u200b\u202f\ufeff")


def name_columns(grid: Grid, source: str) -> pd.DataFrame:
    """Drop titles, empty rows and empty columns, and take the names from the header row."""
    filled = grid.cells.apply(texts_of) != ""
    filled = filled.loc[filled.any(axis=1), filled.any(axis=0)]
    if len(filled) < 2:
        raise InputError(f"{source} needs a header row and at least one row of data.")
    cells = grid.cells.loc[filled.index, filled.columns]
    header = _header_row(cells.head(_HEADER_SEARCH).apply(texts_of), source)
    names = [column_name(cell) for cell in cells.loc[header].fillna("")]
    body, filled = cells.loc[header + 1 :], filled.loc[header + 1 :]
    if body.empty:
        raise InputError(f"{source} has no data below its header in row {header}.")
    if not names[-1] and list(texts_of(body.iloc[:, 0])) == [str(n + 1) for n in range(len(body))]:
        names = ["", *names[:-1]]  # R's write.table gives its row numbers no header cell
    for position, name in enumerate(names):
        if position and not name and (used := filled.iloc[:, position]).any():
            raise InputError(
                f"{source}, row {used.idxmax()}, column {position + 1}: a cell has no header. "
                f"Name the column, or {_QUOTE_IT}"
            )
    # A stray delimiter in a row that ends in empty cells would shift its values unseen.
    widths = grid.widths[body.index]
    if (long := widths > max(grid.widths[header], widths.mode().min())).any():
        raise InputError(f"{source}, row {long.idxmax()} has too many cells: {_QUOTE_IT}")
    named = [position for position, name in enumerate(names) if name]
    return body.iloc[:, named].set_axis([names[position] for position in named], axis=1)


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d_eE]", cell)) and cell.lower() not in MISSING


def _header_row(start: pd.DataFrame, source: str) -> int:
    """The widest row with words in it, above the first row of numbers. Titles are narrower."""
    start = start[~start.iloc[:, 0].str.startswith("#") | (start != "").all(axis=1)]
    widths, has_words = (start != "").sum(axis=1), start.map(_is_word).any(axis=1)
    figures = start.map(lambda cell: cell[:1].isdigit() and not _is_word(cell)).sum(axis=1)
    is_data = (figures > 0) & (widths >= widths.median())
    # Up to and including that row, since the header of a table of size bins has numbers too.
    candidates = widths[has_words & (is_data.cumsum() - is_data == 0)]
    if candidates.empty:
        raise InputError(f"{source} has no header row above its numbers.")
    wordy = candidates[~is_data[candidates.index]]
    use_wordy = len(wordy) and wordy.max() >= max(candidates.max() - 1, 2)
    return int((wordy if use_wordy else candidates).idxmax())
