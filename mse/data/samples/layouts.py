"""Sizes and counts from a column per class, a row per class or a row per animal."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

import numpy as np

from mse.data.plausibility import MISSING_CODE, missing_codes
from mse.data.samples import headers
from mse.data.samples.headers import LENGTH_UNIT, Classes, Measure, parse_classes
from mse.data.table import Table
from mse.data.unused import unused_columns, warn_unused
from mse.data.vocabulary import CODES, column_name, columns_meaning
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Flags, Floats

_CENTRE, _EDGE = "mid_?(?:point)?|cent(?:re|er)", "lower(?:_edge|_bound|_limit)?"
# Beyond the vocabulary's everyday headers.
_OTHER_HEADERS = {
    "size": rf"(?:(?:fork|total|standard)_length|[fts]l|(?:(?:length|size|bin|class)_)*"
    rf"(?:{_CENTRE}|{_EDGE}|length|size)(?:_length)?)(?:_(?:{LENGTH_UNIT}))?",
    "age": "|".join(headers.AGE_COLUMNS),
    "count": r"data|shares?|proportions|percent(?:age)?",
}
_DESCRIBES_AN_ANIMAL = re.compile(
    r"(?:.*_)?(?:id|month|quarter|days?|date|depth|weight|wt|age|length|size|sex|trip|pot|haul|tow"
    r"|sample|lat\w*|lon\w*|maturity|stage|catch|season|step|source|fleet|gear)(?:_.*)?"
)
_LIKE_A_CLASS = re.compile(
    r"[a-z]*_?(?:0|[1-9]\d*)(?:[._a-z].*)?|(?:.*_)?(?:others?|unknown|unaged|younger|larger|smaller"
    r"|over|under|plus)"
)
_SIGNS = {"<=": "", "≤": "", ">=(.*)": r"\1+", "≥(.*)": r"\1+", "<": "under ", ">": "over "}


class Entries(NamedTuple):
    """(rows, classes in a row) `sizes`, which are lengths or ages, with their `counts`.

    `width` is that of ranges, and otherwise 0. `stated` is what a header says that lengths are.
    """

    table: Table
    layout: Literal["columns", "rows", "animals"]
    sizes: Floats
    counts: Floats
    is_open: Flags
    width: float
    stated: str | None


def read_entries(table: Table, measure: Measure, *, in_mm: bool) -> Entries:
    """Columns that have been read already are passed over. Lengths are converted if `in_mm`."""
    classes = parse_classes(table.unread, measure)
    layout: Literal["columns", "rows", "animals"] = "columns"
    size, stated = None, None
    if len(classes.values) < 2:
        table, size = _find(table, "size" if measure == "length" else "age")
    if size:
        table, count = _find(table, "count")
        layout = "rows" if count else "animals"
        labels, classes = _labels(table, size, measure, layout)
        counts = _counts(table, [count]) if count else _one_each(table, size)
        sizes = (labels.map(classes.values) if classes.values else labels).to_numpy(float)[:, None]
        is_open = labels.isin(classes.open).to_numpy()[:, None]
        names = [table.header(size), *classes.values]
        for meaning, words in (("centres", _CENTRE), ("lower_edges", _EDGE)):
            stated = meaning if re.search(words, names[0]) else stated
    elif names := list(classes.values):
        counts, sizes = _counts(table, names), np.array(list(classes.values.values()))
        is_open = np.isin(names, list(classes.open))
        for name in filter(_LIKE_A_CLASS.fullmatch, unused_columns(table)):
            warn_unused(table, name, f"a class of {measure}")
    else:
        raise InputError(
            f"{table.name} needs a column for each {measure}, headed by its number or its range, "
            f"or one column named {measure}. It has {', '.join(table.frame)}."
        )
    scale = _scale(table, names, in_mm=in_mm) if measure == "length" else np.ones(len(table))
    sizes, is_open = np.broadcast_arrays((sizes * scale[:, None]).round(9), is_open)
    return Entries(table, layout, sizes, counts, is_open, classes.width * scale.max(), stated)


def _find(table: Table, meaning: str) -> tuple[Table, str | None]:
    """The column with that meaning. An unusual header is renamed, so that the notes show it."""
    unusual = [name for name in table.unread if re.fullmatch(_OTHER_HEADERS[meaning], name)]
    found = columns_meaning(meaning, table.unread) or unusual
    if len(found) > 1:
        raise InputError(f"{table.name} has {' and '.join(found)} for the {meaning}. Keep one.")
    if not found or meaning in table or found[0] in ("length", "numbers"):
        return table, next(iter(found), None)
    return table.renamed(found[0], meaning), meaning


def _labels(table: Table, name: str, measure: Measure, layout: str) -> tuple[pd.Series, Classes]:
    """A column of numbers, or of names with the classes that they stand for."""
    cells = table.frame[name]
    texts = cells.astype(str).str.strip()
    if pd.api.types.is_numeric_dtype(cells) or texts.str.fullmatch(r"[-\d.,]?[\d.,]*").all():
        sizes = table.amounts(name, positive=layout == "animals" and measure == "length")
        return pd.Series(sizes), Classes({}, 0.0, set())
    table.findings.used.add(name)
    worded = texts
    for sign, words in {**_SIGNS, r"\+": " plus "}.items():
        worded = worded.str.replace(sign, words, regex=True)
    labels = worded.map(column_name, na_action="ignore")
    classes = parse_classes(labels.dropna().unique(), measure)
    is_class = labels.isin(classes.values) & ~texts.str.startswith("-", na=False)
    table.require(is_class, name, f"is not a class of {measure}, such as 9, 9+ or 30-34")
    plain = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    table.warn(missing_codes(plain), name, MISSING_CODE)
    return labels, classes


def _counts(table: Table, names: list[str]) -> Floats:
    counts = np.column_stack([table.numbers(name, gaps=True) for name in names])
    empty = np.isnan(counts)
    if len(names) > 1:
        empty &= np.nansum(counts, axis=1, keepdims=True) > 0  # others are not samples at all
    # A pivot table leaves its zeros empty. Beside zeros, an empty cell may mean something else.
    if empty.any() and not (counts == 0).any():
        gappy = [table.header(name) for name in np.array(names)[empty.any(axis=0)]]
        table.note(f"empty cells under {', '.join(gappy)} were read as no animals")
        empty[:] = False
    for name, coded, gaps in zip(names, missing_codes(counts).T, empty.T, strict=True):
        table.warn(coded, name, MISSING_CODE)
        table.warn(gaps, name, "is empty, and was read as no animals")
    return np.nan_to_num(counts)


def _one_each(table: Table, size: str) -> Floats:
    """Where sizes rise evenly and never repeat, even a weight or a catch may be the count."""
    steps = np.diff(np.unique(pd.to_numeric(table.frame[size], errors="coerce")))
    repeats = table.frame.duplicated(["year", size]).any()
    like_classes = np.allclose(steps, steps[:1]) and not repeats
    for name in unused_columns(table):
        is_known = CODES.fullmatch(name) or _DESCRIBES_AN_ANIMAL.fullmatch(name)
        if not is_known or (like_classes and re.search("weight|wt|catch", name)):
            warn_unused(table, name, "a count, in a table that was read as a row per animal")
    return np.ones((len(table), 1))


def _scale(table: Table, names: list[str], *, in_mm: bool) -> Floats:
    millimetres = headers.stated_millimetres(table, names)
    if in_mm:
        return np.nan_to_num(millimetres, nan=1)
    if np.isfinite(millimetres[0]):
        if np.ptp(millimetres):
            raise InputError(f"{table.name} has lengths in more than one unit. Use one unit.")
        unit = {1: "mm", 10: "cm"}.get(millimetres[0], "inches")
        table.note(f"they are in {unit}, and the stock's or the rule's are taken to be too")
    return np.ones(len(table))
