"""Finding the table in a grid: its header, years across the top, units, and totals at the foot."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from mse.data import vocabulary
from mse.data.parsing.cells import Grid
from mse.data.parsing.cleaning import MISSING, texts_of
from mse.data.vocabulary import column_name, names_a_year, split_mass
from mse.errors import InputError
from mse.imports.lazy_pandas import pd

_TOTAL = re.compile(r"(?:grand_)?(?:totals?|sum)(?:_.*)?|all(?:_years)?")
_OTHER_FOOT = re.compile(r"(?:mean|average|median|sources?|notes?)(?:_.*)?")
_HEADER_SEARCH = 50  # rows
_FOOT_ROWS = 6
_QUOTE_IT = "quote any number or text that holds the delimiter."
_YEAR = re.compile(r"x?((?:18|19|20|21)\d\d)(?:[_.](\d\d|\d{4}))?")


class Sheet(NamedTuple):
    """Headers as they were written, and the cells below them, indexed by row number."""

    headers: list[str]
    body: pd.DataFrame


def _are_years(cells: pd.Series) -> bool:
    texts = texts_of(cells)
    return bool(texts.str.fullmatch(r"(?:18|19|20)\d\d(?:\.0)?").all()) and texts.is_unique


def _counts_up(texts: Iterable[str], first: int) -> bool:
    return all(text == str(number) for number, text in enumerate(texts, first))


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
    if not names[-1] and (by_year or _counts_up(texts_of(body.iloc[:, 0]), 1)):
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
    """The first row, if it counts up in ones beside an empty corner, above rows named by year.

    In a square table, such as one of ageing error, the rows are named as the columns are.
    """
    labels = [cell.removesuffix(".0") for cell in start.iloc[0] if cell]
    if not (1 < len(labels) == start.shape[1] - 1 and re.fullmatch(r"\d\d?", labels[0])):
        return None
    counts_up = _counts_up(labels, int(labels[0]))
    rows = start.iloc[1:, 0]
    is_square = not start.iloc[0, 0] and list(rows) == labels[: len(rows)]
    return int(start.index[0]) if counts_up and (is_square or _are_years(rows)) else None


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


def is_total(label: object) -> bool:
    return bool(_TOTAL.fullmatch(column_name(label)))


def labels_before_years(headers: Sequence[object]) -> int:
    """How many headers precede a run of years: a label and perhaps its unit. Otherwise 0."""
    names = [column_name(header) for header in headers]
    while names and (not names[-1] or is_total(names[-1]) or _OTHER_FOOT.fullmatch(names[-1])):
        names.pop()
    labels = 2 if names[1:2] in (["unit"], ["units"]) else 1
    years = [int(found[1]) for name in names[labels:] if (found := _YEAR.fullmatch(name))]
    if len(years) < max(len(names) - labels, 2) or names[0][:1].isdigit():
        return 0
    steps = [later - earlier for earlier, later in pairwise(years)]
    return labels if min(steps) >= 0 or max(steps) <= 0 else 0


def years_down(sheet: Sheet, labels: int) -> Sheet:
    """Turn a table with years across the top. Its rows are then numbered as its columns were."""
    names = texts_of(sheet.body.iloc[:, 0])
    if labels == 2:
        units = texts_of(sheet.body.iloc[:, 1])
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=True)]
    body = sheet.body.iloc[:, labels:].astype(object).T
    body.index = pd.RangeIndex(labels + 1, len(sheet.headers) + 1)
    years = [
        "-".join(filter(None, found.groups())) if (found := _YEAR.fullmatch(name)) else name
        for name in map(column_name, sheet.headers[labels:])
    ]
    body.insert(0, "year", years)
    return Sheet(["year", *names], body)


def _is_unit(cell: str) -> bool:
    bracketed = cell[0] in "([" and cell[-1] in ")]" and not cell[1].isdigit()
    return bracketed or cell == "%" or bool(vocabulary.UNIT_WORDS.fullmatch(column_name(cell)))


def _with_unit(header: str, unit: str) -> str:
    """The header gains a unit that bears on how it is read. CPUE in kg/lift stays `cpue`."""
    name, suffix = column_name(header), column_name(unit)
    is_mass = split_mass(f"x_{suffix}").stem == "x"
    matters = is_mass or vocabulary.CHANGES_THE_MEANING.fullmatch(suffix)
    is_new = split_mass(name).tonnes is None and not name.endswith(f"_{suffix}")
    if "%" in unit or suffix == "percent":
        return f"{header} %"
    return f"{header} ({unit})" if matters and is_new else header


def take_units_row(sheet: Sheet) -> Sheet:
    """Move a first row that holds nothing but units, over numbers, into the headers."""
    start = sheet.body.head(50).apply(texts_of)
    cells = ["" if cell.lower() in MISSING else cell for cell in start.iloc[0]]
    if len(start) > 1 and set(start.iloc[0]) == {"", "-"}:  # dashes, for no unit
        return Sheet(sheet.headers, sheet.body.iloc[1:])
    given = {n: cell for n, cell in enumerate(cells) if cell and cell.lower() != "units"}
    if not given or not all(map(_is_unit, given.values())) or cells[0].isdigit():
        return sheet
    worded = [n for n, cell in given.items() if not cell.isdigit()]
    if not any(start.iloc[1:, n].str.match(r"[-+.]?\d").any() for n in worded):
        return sheet
    headers = [_with_unit(header, given.get(n, "")) for n, header in enumerate(sheet.headers)]
    return Sheet(headers, sheet.body.iloc[1:])


def split_foot(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of data, and the totals below them. Means and footnotes are passed over."""
    foot = cells.iloc[1:].tail(_FOOT_ROWS).apply(texts_of)
    # Only where a year, date or number belongs: among stocks or areas, "Total" may be wanted.
    numbered = [name for name in cells if names_a_year(name) or "date" in name.split("_")] or [
        name for name in cells.columns[:1] if str(cells[name].iloc[0])[:1].isdigit()
    ]
    totals, end = [], len(cells)
    for row in reversed(foot.index if numbered else []):
        label = next((cell for cell in foot.loc[row] if cell), "")
        in_place = foot.at[row, numbered[0]] in ("", label)
        if not (in_place and (is_total(label) or _OTHER_FOOT.fullmatch(column_name(label)))):
            break
        end -= 1
        if is_total(label):
            totals.append(row)
    return cells.iloc[:end], cells.loc[totals]
