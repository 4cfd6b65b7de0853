"""Tables laid out for people: years across the top, a row of units, totals at the foot."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mse.data.parsing.cleaning import MISSING, texts_of
from mse.data.vocabulary import (
    CHANGES_THE_MEANING,
    UNIT_WORDS,
    column_name,
    names_a_year,
    split_mass,
)
from mse.imports.lazy_pandas import pd

_TOTAL = re.compile(r"(?:grand_)?(?:totals?|sum)(?:_.*)?|all(?:_years)?")
_OTHER_FOOT = re.compile(r"(?:mean|average|median|sources?|notes?)(?:_.*)?")
_FOOT_ROWS = 6
_YEAR = re.compile(r"x?((?:18|19|20|21)\d\d)(?:[_.](\d\d|\d{4}))?")


class Sheet(NamedTuple):
    """Headers as they were written, and the cells below them, indexed by row number."""

    headers: list[str]
    body: pd.DataFrame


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
    return bracketed or cell == "%" or bool(UNIT_WORDS.fullmatch(column_name(cell)))


def _with_unit(header: str, unit: str) -> str:
    """The header gains a unit that bears on how it is read. CPUE in kg/lift stays `cpue`."""
    name, suffix = column_name(header), column_name(unit)
    matters = split_mass(f"x_{suffix}").stem == "x" or CHANGES_THE_MEANING.fullmatch(suffix)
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
