"""Announcing the columns that a reader did not use.

One table often serves several readers, so only a column that this reader seems to need is worth
a warning. The rest are listed in the model's notes.
"""

import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import numpy as np

from mse.data.parsing.loading import UNNAMED
from mse.data.table import Table
from mse.data.vocabulary import CODES, columns_meaning, levels, names_a_year, split_mass
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?:^|_)(?:{pattern})(?:_|$)")


_TAC = _words("tacc?|quotas?|limits?|acl|ghl|allowable")
_OTHER_LIMIT = _words("lower|upper|ref|reference|bag|pot")
_SECTOR = _words(
    r"recreat\w*|amateur|sport|charter|custom\w*|indigenous|subsistence|traditional|illegal|iuu"
    r"|poach\w*|unreported|unallocated|misreport\w*|discard\w*|by_?catch|over_?run"
)
_REMOVAL = _words(
    r"catch(?:es)?|land(?:ings?|ed)|harvest\w*|removals?|take|dead|yield|comm|commercial|rec"
    r"|tonnes|tons|others?$"
)
_NUMBERS = _words("numbers?|nos?|n|count|individuals")
_NOT_AN_AMOUNT = _words(
    r"index|[cl]pue|per(?!_year)|rate|se|sd|cv|price|value|size|length|mm|effort|(?:pot_?)?lifts?"
    r"|days?|mean_w(?:eigh)?t"
)
_SOMETHING_ELSE = _words(
    r"\w*biomass|ssb|b0|b?msy|abundance|survey|mean|average|avg|recruit\w*|share|advice"
)
_SERIES_LABEL = re.compile(
    "(?:stock|species|area|region|zone|qma|fleet|sector|gear|series|survey|index|units?)"
    "(?:_(?:name|code|id))?"
)
_OPTIONAL = {
    "catch_number": _NUMBERS,
    "effort": _words("effort|(?:pot_?)?lifts"),
    "cpue": _words("cpue"),
    "spawners": _words("spawners?|berried"),
}


def unused_columns(table: Table) -> list[str]:
    """Those of numbers, tidy or not, with anything in them."""
    filled = [name for name in table.unread if table.frame[name].notna().any()]
    return [name for name in filled if _holds_numbers(table, name) or split_mass(name).tonnes]


def unused_amounts(table: Table) -> list[str]:
    return [name for name in unused_columns(table) if not CODES.fullmatch(name)]


def warn_unused(table: Table, column: str, resembles: str) -> None:
    header = table.header(column)
    table.findings.warn(
        f"{table.name}, column {header!r} looks like {resembles}, but was not used. Say what it "
        f"is with columns={{{header!r}: 'its name here'}}, or leave it out with "
        f"columns={{{header!r}: None}}."
    )


def warn_of_unused_tacs(table: Table) -> None:
    for name in filter(_TAC.search, unused_columns(table)):
        if not any(other.search(name) for other in (_OTHER_LIMIT, _NOT_AN_AMOUNT, _SOMETHING_ELSE)):
            warn_unused(table, name, "a catch limit")


def warn_of_mixed_labels(table: Table) -> None:
    """Rows that are labelled as different series, or in different units, and were read as one."""
    for name in filter(_SERIES_LABEL.fullmatch, table.unread):
        if CODES.fullmatch(name) or not _holds_numbers(table, name):
            problem = (
                "differs from the label above, but all rows were read as one series. Select one "
                f"label's rows, or leave the column out with columns={{{name!r}: None}}"
            )
            table.warn(levels(table.frame[name]) > 0, name, problem)


def warn_of_unused_catches(
    table: Table, name: str, catch: Floats, removed: Floats, wanted: Iterable[str] = ()
) -> None:
    """Warn of TACs, of `wanted` columns under other names, and of any other removals.

    Each row's `catch` came from the column `name`, and `removed` has the other sectors too.
    Their total, or their parts, lose nothing.
    """
    warn_of_unused_tacs(table)
    lacking, beyond = [each for each in wanted if each not in table], {}
    for column in unused_columns(table):
        if resembled := [each for each in lacking if _OPTIONAL[each].search(column)]:
            warn_unused(table, column, resembled[0])
        elif _is_removal(column) and (values := _as_tonnes(table, column)).any():
            beyond[column] = 0 * values if _same(values, removed) else values
    if not _same(sum(beyond.values(), np.zeros(len(table))), removed):
        rivals = warn_of_rival_catches(table, name, catch, removed)
        for column, values in beyond.items():
            if values.any() and column not in rivals:
                warn_unused(table, column, "a removal from the stock")


def warn_of_rival_catches(table: Table, name: str, *read: Floats) -> list[str]:
    """The unused columns that could be the catch, as `name` was. Models differ in which they
    prefer, so one that matches none of the tonnes `read` warns until the user chooses."""
    meanings = ("commercial", "catch", "total_catch")
    rivals = [c for c in unused_columns(table) if any(columns_meaning(m, [c]) for m in meanings)]
    chosen = table.mass_header(name)
    for rival in [] if table.was_named(name) else rivals:
        if not any(_same(_as_tonnes(table, rival), tonnes) for tonnes in read):
            table.findings.warn(
                f"{table.name}: {chosen!r} was read as the catch. The column {rival!r} differs "
                "and could be the catch too, but was not used. Say which is meant by leaving the "
                f"other out, with columns={{{rival!r}: None}} or columns={{{chosen!r}: None}}."
            )
    return rivals


def findings_in(table: Table, subject: str) -> dict[str, Any]:
    """Once all is read: the `warnings`, and `notes` of what was recognised, unused or assumed."""
    findings, notes = table.findings, []
    if read_as := [f"{old} as {new}" for new, old in table.headers.items() if new in findings.used]:
        notes.append(f"read {', '.join(read_as)}")
    if unused := [table.header(name) for name in unused_amounts(table)]:
        notes.append(f"columns not read as part of these data: {', '.join(unused)}")
    file = "" if table.name == UNNAMED else f" ({PurePath(table.name).name})"
    told = tuple(f"The {subject}{file}: {note}." for note in [*notes, *findings.notes])
    return {"warnings": tuple(findings.warnings), "notes": told}


def _holds_numbers(table: Table, name: str) -> bool:
    cells, types = table.frame[name], pd.api.types
    is_tidy = types.is_numeric_dtype(cells) and not types.is_bool_dtype(cells)
    return is_tidy or name in table.problems


def _is_removal(name: str) -> bool:
    if _TAC.search(name) or _NOT_AN_AMOUNT.search(name) or names_a_year(name):
        return False
    if _SECTOR.search(name):
        return True
    if _NUMBERS.search(name) or _SOMETHING_ELSE.search(name):
        return False
    return bool(_REMOVAL.search(name) or split_mass(name).tonnes)


def _as_tonnes(table: Table, name: str) -> Floats:
    """An empty cell is no catch, and one that cannot be read is NaN."""
    cells = table.frame[name]
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(cells.isna(), 0, values) * (split_mass(table.header(name)).tonnes or 1)


def _same(one: Floats, other: Floats) -> bool:
    """But for rounding, in the rows where the catch is known."""
    known = np.isfinite(other)
    return bool(np.allclose(one[known], other[known], rtol=0.005))
