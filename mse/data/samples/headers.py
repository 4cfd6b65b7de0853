"""The class of length or age that a header or a cell names, and the unit of a length."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Table
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.kernels.arrays import Floats

Measure = Literal["length", "age"]

MILLIMETRES_PER = {"mm": 1.0, "cm": 10.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
LENGTH_UNIT = "|".join(MILLIMETRES_PER)
AGE_COLUMNS = tuple(
    f"{word}{kind}{unit}"
    for word in ("age", "ages")
    for kind in ("", "_class", "_group")
    for unit in ("", "_y", "_yr", "_yrs", "_year", "_years")
)
_PLUS = "plus(?:_?(?:gp|group))?|gp|pg|(?:and|or)_(?:over|more|older)"
_CLASS = {
    measure: re.compile(
        rf"x?_?(?P<prefix>{prefix})?_?(?:(?P<under>under|below|lt)|(?P<over>over|above|gt))?_?"
        rf"(?P<digits>\d+(?:(?:[._]|_?to_?)\d+){{0,3}})_?(?:{unit})?_?"
        rf"(?P<plus>{_PLUS}|p)?(?:_(?:{unit}))?"
    )
    for measure, prefix, unit in (
        ("length", "l|len|length|size|bin|tw|cl", LENGTH_UNIT),
        ("age", "a|age", "y|yrs?|years?"),
    )
}
_PLUS_GROUP = re.compile(f"(?:x_|age_?)?(?:{_PLUS}|older)")
_UNEVEN = "The size bins {} are not ranges of one width. Write an open last bin like 90+."


class Classes(NamedTuple):
    """By name and in order: each age, bare length or range's centre.

    `width` is that of ranges, and 0 if there are none. `open` names the likes of <30 and 54+.
    """

    values: dict[str, float]
    width: float
    open: set[str]


def parse_classes(names: Iterable[str], measure: Measure) -> Classes:
    """The classes among names such as 3, X3, age_3, 9+, +gp, 30-34, <30 and 52.5 cm.

    A name is as `column_name` leaves it, so 50_52 may be the range 50-52 or R's X50.52. A range of
    ages has the value of its youngest.
    """
    names = list(names)
    found = {name: match for name in names if (match := _CLASS[measure].fullmatch(name))}
    if not found:
        return Classes({}, 0.0, set())
    # Beside plain classes, a column such as l50 is something else.
    [(prefix, _)] = Counter(match["prefix"] for match in found.values()).most_common(1)
    for name, match in list(found.items()):
        if match["prefix"] != prefix and not any(match.group("under", "over", "plus")):
            del found[name]
    parts = {name: re.findall(r"\d+", match["digits"]) for name, match in found.items()}
    ranged = _from_ranges(parts) if measure == "length" else None
    values, width, is_open = ranged or _from_numbers(found, parts, measure)
    for name in filter(_PLUS_GROUP.fullmatch, names):
        distinct = np.unique(list(values.values()))
        values[name] = distinct[-1] + (1 if measure == "age" else width or step_of(distinct))
        is_open.add(name)
    return Classes(dict(sorted(values.items(), key=lambda pair: pair[1])), width, is_open)


def single_age(label: object) -> tuple[int | None, bool] | None:
    """The age that a label names, and whether it is a plus group. Those like +gp have no number."""
    found = _CLASS["age"].fullmatch(name := column_name(label))
    if _PLUS_GROUP.fullmatch(name) or (found and found["over"]):
        return None, True
    if not (found and re.fullmatch(r"\d{1,3}(?:\.0)?", found["digits"])) or found["under"]:
        return None
    return int(float(found["digits"])), bool(found["plus"]) or str(label).strip().endswith("+")


def step_of(distinct: Floats) -> float:
    """The least gap between rising values, or 0 if there is only one."""
    return float(np.diff(distinct).min().round(9)) if len(distinct) > 1 else 0.0


def are_whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.round(values), rtol=0, atol=1e-6))


def _from_numbers(
    found: dict[str, re.Match[str]], parts: dict[str, list[str]], measure: Measure
) -> Classes:
    if measure == "length" and any(len(each) > 2 for each in parts.values()):
        raise InputError(_UNEVEN.format(", ".join(parts)))
    numbers = {name: each[:1] if measure == "age" else each for name, each in parts.items()}
    values = {name: float(".".join(each)) for name, each in numbers.items()}
    distinct = np.unique(list(values.values()))
    step = 1.0 if measure == "age" else step_of(distinct)
    is_open = {name for name, match in found.items() if match["plus"]}
    if len(is_open) == len(found):  # 0+, 1+, 2+ is a way to write every age
        is_open = {max(values, key=values.__getitem__)}
    # Where years differ in their plus group, the lowest is the only one that suits them all.
    highest = min((values[name] for name in is_open), default=np.inf)
    first, last = next(iter(values)), next(reversed(values))
    for name, match in found.items():
        others = [value for other, value in values.items() if other != name] or [values[name]]
        # A header loses its < or >, and then repeats its neighbour's number.
        is_twin = values[name] in others and not match["plus"] and len(values) > 2
        if match["under"] or (is_twin and name == first and values[name] == min(others)):
            values[name] = min(others) - step
        elif match["over"] or (is_twin and name == last and values[name] == max(others)):
            values[name] = max(others) + step
        else:
            continue
        is_open.add(name)
    spans = [_range(each) for name, each in parts.items() if "." not in name]
    width = max((span[1] - span[0] for span in spans if span), default=0) if measure == "age" else 0
    return Classes({name: min(value, highest) for name, value in values.items()}, width, is_open)


def _range(parts: list[str]) -> tuple[float, float] | None:
    """The narrowest that the digits allow: 2_5_5 is 2.5-5, and not 2-5.5."""
    splits = range(max(len(parts) - 2, 1), min(len(parts), 3))
    ends = [(float(".".join(parts[:at])), float(".".join(parts[at:]))) for at in splits]
    return min(((a, b) for a, b in ends if a < b), key=lambda e: e[1] - e[0], default=None)


def _from_ranges(parts: dict[str, list[str]]) -> Classes | None:
    """None if the names are decimals: only ranges rise at both ends."""
    ranges = {name: found for name, each in parts.items() if (found := _range(each))}
    if not ranges:
        return None
    lows, highs = np.array(sorted(set(ranges.values()))).T
    if (np.diff(lows) <= 0).any() or (np.diff(highs) <= 0).any():
        return None
    span, gap = (highs - lows).max(), step_of(lows)
    # 50-51 then 52-53, or 50-51.9, are as wide as 50-52. A longer gap is an empty class.
    width = gap if 0 < gap <= max(span + 1, 1.5 * span) else span + (not are_whole(gap / span))
    centres = {name: low + width / 2 for name, (low, _) in ranges.items()}
    for name in parts.keys() - ranges.keys():
        edge = float(".".join(parts[name][:2]))
        if lows[0] - 1 <= edge <= lows[0]:
            centres[name] = lows[0] - width / 2
        elif highs[-1] <= edge <= max(lows[-1] + width, highs[-1] + 1):
            centres[name] = lows[-1] + 1.5 * width
    is_even = span <= width + 1e-9 and np.ptp(highs - lows) <= 1
    if len(centres) == len(parts) and is_even and are_whole((lows - lows[0]) / width):
        return Classes(centres, float(width), parts.keys() - ranges.keys())
    if len(lows) > 1 and 2 * len(ranges) > len(parts):
        raise InputError(_UNEVEN.format(", ".join(parts)))
    return None


def length_unit(name: str) -> str | None:
    found = re.search(rf"(?:^|_|\d)({LENGTH_UNIT})(?:_plus)?$", name)
    return found[1] if found else None


def keeping_units(columns: Columns | None) -> Columns | None:
    """So that {"Width (cm)": "size"} is still in centimetres."""
    if not isinstance(columns, dict):
        return columns
    kept = dict(columns)
    for header, name in columns.items():
        if (unit := length_unit(column_name(header))) and str(name).endswith(("size", "length")):
            kept[header] = f"{name}_{unit[:2]}"
    return kept


def stated_millimetres(table: Table, names: Iterable[str]) -> Floats:
    """In each row's unit of length, as `names` or a `unit` column give it. Otherwise NaN."""
    units = {unit: MILLIMETRES_PER[unit] for name in names if (unit := length_unit(name))}
    if len(set(units.values())) > 1:
        raise InputError(f"{table.name} has lengths in {' and '.join(units)}. Use one unit.")
    stated = np.full(len(table), next(iter(units.values()), np.nan))
    for name in filter(re.compile("(?:length_|size_)?units?").fullmatch, table.frame):
        by_row = table.frame[name].map(column_name).map(MILLIMETRES_PER).to_numpy(float)
        if np.isfinite(by_row).any():  # FLR's `unit` is something else
            table.findings.used.add(name)
            table.require(np.isfinite(by_row), name, "is not mm, cm or inches")
            table.require(np.isnan(stated) | (stated == by_row), name, "is not the header's unit")
            stated = by_row
    return stated
