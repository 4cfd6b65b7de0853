"""Text whose columns are set apart by spaces, as R, ADMB and Stock Synthesis write it."""

import re
from collections import Counter

from mse.errors import InputError

_CELL = re.compile(r'"[^"]*"|\S+')
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,/eE+-]*")


def _cells(line: str) -> list[str]:
    """Up to any comment. Excel's #N/A is a value."""
    cells = _CELL.findall(line) if '"' in line else line.split()
    if "#" not in line:
        return cells
    comments = (n for n, cell in enumerate(cells) if cell[0] == "#" and cell.upper() != "#N/A")
    return cells[: next(comments, None)]


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in cells)


def _as_header(line: str, width: int) -> list[str] | None:
    """A line as `width` headers, which may be commented out or have spaces in them."""
    line = line.strip().lstrip("#").strip()
    words = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line.partition(" #")[0])
    return next((row for row in (words, re.split(r"\s{2,}|\t", line)) if len(row) == width), None)


def spaced_rows(lines: list[str], source: str) -> list[list[str]] | None:
    """A row of cells for each line, or None if the text is a single column after all."""
    rows = [_cells(line) for line in lines]
    widths = Counter(len(row) for row in rows[:200] if _has_number(row))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    if width < 2:
        return None
    start = next(n for n, row in enumerate(rows) if len(row) == width and _has_number(row))
    if not (header := _header(lines, rows, start)):
        return None
    position, names = header
    rows[: position + 1] = [*([] for _ in range(position)), names]
    for number, row in enumerate(rows[position + 1 :], position + 2):
        if row and len(row) != width:
            raise InputError(
                f"{source}, row {number} has {len(row)} cells, and other rows have {width}. "
                "Between spaces, write NA for an empty cell, and quote text that has a space."
            )
    return [[cell.strip('"') for cell in row] or [""] * width for row in rows]


def _header(lines: list[str], rows: list[list[str]], start: int) -> tuple[int, list[str]] | None:
    """The header's position and cells, given the first full row with a number in it."""
    width = len(rows[start])
    above = [n for n in reversed(range(start)) if rows[n] and rows[n][0][0] not in "(["]
    if above:
        row = rows[above[0]]
        has_row_names = rows[start][0][0] == '"' or (rows[start][0] == "1" and width > 2)
        if len(row) == width - 1 and (has_row_names or all(map(_NUMBER.fullmatch, row))):
            return above[0], ["", *row]
        units_row = len(above) > 1 and "year" in lines[above[1]].lower().split()[:1]
        position = above[1] if units_row else above[0]
        if names := _as_header(lines[position], width):
            return position, names
    if rows[start][0].lower().strip('"') in ("year", "yr"):  # over years or size bins
        return start, rows[start]
    for position in reversed(range(start)):
        if not rows[position] and (names := _as_header(lines[position], width)):
            return position, names
    return None if above else (start, rows[start])
