"""Finding the header in a grid of cells, and the rows of data below it."""

from __future__ import annotations

import re

from mse.data.parsing.cells import Grid
from mse.data.parsing.cleaning import MISSING, texts_of
from mse.data.parsing.layout import Sheet, labels_before_years
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.imports.lazy_pandas import pd

_HEADER_SEARCH = 50  # rows
_QUOTE_IT = "quote any number or text that holds the delimiter."


def _are_years(cells: pd.Series) -> bool:
    texts = texts_of(cells)
    return bool(texts.str.fullmatch(r"(?:18|19|20)\d\d(?:\.0)?").all()) and texts.is_unique


def _are_row_numbers(cells: pd.Series) -> bool:
    return list(texts_of(cells)) == [str(row + 1) for row in range(len(cells))]


def find_header(grid: Grid, source: str) -> Sheet:
    """Drop titles, comments, empty rows and empty columns."""
    filled = grid.cells.apply(texts_of) != ""
    filled = filled.loc[filled.any(axis=1), filled.any(axis=0)]
    if len(filled) < 2:
        raise InputError(f"{source} needs a header row and at least one row of data.")
    cells = grid.cells.loc[filled.index, filled.columns]
    start = cells.head(_HEADER_SEARCH).apply(texts_of)
    header = _row_of_years(start) or _row_of_ages(start) or _header_row(start, source)
    # "#12" with other cells beside it may be a tag or a vessel.
    first = texts_of(cells.iloc[:, 0])
    alone = ~filled.iloc[:, 1:].any(axis=1) & (filled.shape[1] > 1)
    comments = first.str.match(r"#(?:[\s#]|$)") | (first.str.startswith("#") & alone)
    filled = filled[(filled.index == header) | ((filled.index > header) & ~comments)]
    filled = filled.loc[:, filled.any(axis=0)]
    written = cells.loc[header, filled.columns].fillna("")
    names = [cell if isinstance(cell, str) else column_name(cell) for cell in written]
    names = [name if column_name(name) else "" for name in names]
    filled = filled.iloc[1:]
    body = cells.loc[filled.index, filled.columns]
    if body.empty:
        raise InputError(f"{source} has no data below its header in row {header}.")
    # R names the rows of a matrix by year, in a column with no header.
    is_matrix = all(re.fullmatch(r"x?\d{1,3}|", column_name(name)) for name in names)
    by_year = is_matrix and _are_years(body.iloc[:, 0])
    if not names[-1] and (by_year or _are_row_numbers(body.iloc[:, 0])):
        names = ["", *names[:-1]]  # R's write.table gives its row names no header cell
    if by_year and not names[0]:
        names[0] = "year"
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
    return Sheet(names, body)


def _row_of_years(start: pd.DataFrame) -> int | None:
    """The first row below any titles, if it has years across it."""
    start = start[~start.iloc[:, 0].str.startswith("#")]
    widths = (start != "").sum(axis=1)
    rows = widths.index[widths >= max(widths.median() - 1, 2)]
    return int(rows[0]) if len(rows) and labels_before_years(list(start.loc[rows[0]])) else None


def _row_of_ages(start: pd.DataFrame) -> int | None:
    """The first row, if it counts up in ones beside an empty corner, above rows named by year."""
    labels = [cell.removesuffix(".0") for cell in start.iloc[0] if cell]
    if not (1 < len(labels) == start.shape[1] - 1 and re.fullmatch(r"\d\d?", labels[0])):
        return None
    counts_up = labels == [str(int(labels[0]) + step) for step in range(len(labels))]
    return int(start.index[0]) if counts_up and _are_years(start.iloc[1:, 0]) else None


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
    plain = wordy[~start.iloc[:, 0].str.startswith("#")[wordy.index]]
    if len(plain) and plain.max() >= widths.median():  # a comment is only a last resort
        wordy = plain
    use_wordy = len(wordy) and wordy.max() >= max(candidates.max() - 1, 2)
    return int((wordy if use_wordy else candidates).idxmax())
