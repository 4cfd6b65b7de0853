"""The field's everyday headers and units, and the spellings that are one name or label."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Ints

_POUND = 0.45359237e-3
TONNES_PER = {"t": 1.0, "kg": 1e-3, "lb": _POUND}
# "Tons" is left out: it may be short, long or metric.
_MASS_UNITS = {
    "t|mt|tonnes?|metric_ton(?:ne)?s?": 1.0,
    "kgs?|kilos?|kilograms?": 1e-3,
    "lbs?|pounds": _POUND,
    "kt|kilotonnes": 1e3,
    "mlbs?": 1e6 * _POUND,
}
_THOUSANDS = "(?:x_?)?(?:1_?)?000s?|thousands?(?:_of)?"
_MILLIONS = "millions?(?:_of)?"
_MASS = re.compile(
    rf"(?P<stem>.+?)(?:_in)?(?:_(?P<before>{_THOUSANDS}|{_MILLIONS})_?|_)"
    rf"(?P<unit>{'|'.join(_MASS_UNITS)})(?:_(?P<after>{_THOUSANDS}|{_MILLIONS}))?"
)
_COUNTS = "numbers?|nos?|n|num|count|individuals|animals|pieces"
_GEAR = "(?:pot_?|trap_?)?(?:lift|haul)s?|(?:pot|trap|hook|tow|set|shot|trip|day|hour|hr)s?"
_UNIT = f"{'|'.join(_MASS_UNITS)}|{_GEAR}|per|in|h|g|mm|cm|km2?|nm2?|numbers?|no_per|n_per|percent"
UNIT_WORDS = re.compile(
    rf"(?:(?:{_UNIT}|{_COUNTS}|{_THOUSANDS}|{_MILLIONS}|100|tons|years?|yr|yyyy|units?)(?:_|$))+"
)
CHANGES_THE_MEANING = re.compile(f"{_COUNTS}|cm|tons|(?:{_THOUSANDS}|{_MILLIONS}).*")
"""Units, other than masses, without which a column would be misread."""

_TAKE = "catch(?:es)?|landings?|landed|harvest|take|removals?"
_SIZE = "size|length|len|tw|cl|tail_width|carapace_(?:length|width)"


def _sector(names: str) -> str:
    return f"(?:estimated_)?(?:(?:{_TAKE})_)?(?:{names})(?:_(?:{_TAKE}|fishing))?"


_EVENTS = {"release": "released?|tagging|tagged|tag", "recapture": "recaptured?|recap|recovery"}
# Each meaning's spellings, the surest first.
_MASSES = {
    "catch": (
        "(?:reported_|annual_)?catch(?:es|_weight|_wt)?",
        "(?:reported_|annual_)?(?:landings?|landed(?:_catch|_weight)?|harvest|yield|green_?weight)",
    ),
    "total_catch": ("total_(?:catch|removals)|catch_total|removals", f"total_(?:{_TAKE})"),
    "commercial": (_sector("commercial|comm"),),
    "recreational": (_sector("recreational|rec|amateur|sport"),),
    "customary": (_sector("(?:maori_)?customary(?:_maori)?|indigenous|traditional|subsistence"),),
    "illegal_reported": (_sector("illegal_reported|reported_illegal"),),
    "illegal_unreported": (_sector("illegal_unreported|unreported_illegal|unreported|iuu"),),
    "illegal": (_sector("illegal|poaching|poached"),),
    "dead": (_sector("dead(?:_discards?)?|discards?_dead|discard_mortality"),),
    "tac": (
        "tacc|total_allowable_commercial_catch",
        "total_allowable_catch|(?:agreed_|annual_|commercial_)?(?:tac|quota|catch_limit)|acl|ghl",
    ),
}
MASSES = frozenset(_MASSES)
_HEADERS = {
    **_MASSES,
    "year": (
        "(?:fishing|fish|quota|season|licen[cs]e|management)_?(?:year|yr)|f_?year|fy|year_fishing",
        "years|yr|calendar_year",
    ),
    "month": ("mon|mth|calendar_month",),
    "step": ("time_?step|model_step",),
    "date": ("(?:trip|fishing|landing|catch|start)_date|date_(?:fished|landed)",),
    "area": ("(?:stat|statistical|fishing)_?area|area_code",),
    "sex": ("gender|sex_code|sex_class",),
    "effort": (
        "(?:fishing|total|nominal)_effort",
        "(?:(?:number|no|n)_(?:of_)?)?(?:pot|trap)_?(?:lift|haul)s?|(?:days|hours)_fished",
    ),
    "cpue": ("(?:standardi[sz]ed|std)_cpue|cpue_(?:index|std|standardi[sz]ed)",),
    "catch_number": (
        f"(?:{_TAKE})_(?:in_|by_)?(?:{_COUNTS})|(?:{_COUNTS})_(?:caught|landed)",
        "numbers",
    ),
    "spawners": ("(?:number_of_)?spawners(?:_returned)?",),
    "size": (f"(?:{_SIZE})(?:_bin|_class)?|bin|midpoint",),
    "count": (f"{_COUNTS}|counts|freq|frequency|(?:{_COUNTS})_measured", "proportion|prop"),
    **{
        f"{event}_{part}": (f"(?:{when})_(?:{what})|(?:{what})_(?:at_|of_)?(?:{when})",)
        for event, when in _EVENTS.items()
        for part, what in {"year": "year", "month": "month", "date": "date", "size": _SIZE}.items()
    },
}
CODES = re.compile(
    "(?:(?:stat|statistical|fishing|management|ices|release|recapture|rel|rec)_?)?"
    "(?:area|subarea|zone|region|block|rectangle|division|stratum|station|site|port|vessel|tag"
    "|qma|fma|mfa)(?:_?(?:code|id|no|number))?"
)
"""Columns whose numbers are names, and not amounts."""


def column_name(header: object) -> str:
    """`catch_t` from "Catch (t)", " CATCH T" or R's "catch.t"."""
    if isinstance(header, float) and header.is_integer():
        header = int(header)
    text = unicodedata.normalize("NFKC", str(header)).strip().lower()
    if re.fullmatch(r"\d+[.,]\d+", text):  # a size bin
        return text.replace(",", ".")
    return re.sub(r"[\W_]+", "_", text).strip("_")


class Mass(NamedTuple):
    """A name without its unit of mass, and the tonnes in that unit: None if it has none."""

    stem: str
    tonnes: float | None


def split_mass(name: str) -> Mass:
    """("catch", 1000) from `catch_000_t`."""
    if not (found := _MASS.fullmatch(name)):
        return Mass(name, None)
    tonnes = next(size for unit, size in _MASS_UNITS.items() if re.fullmatch(unit, found["unit"]))
    if multiple := found["before"] or found["after"]:
        tonnes *= 1e6 if multiple.startswith("million") else 1e3
    return Mass(found["stem"], tonnes)


def says_percent(name: str) -> bool:
    return bool(re.search(r"(?:^|_)(?:per_?cent(?:age)?|perc|pct)(?:_|$)", name))


def columns_meaning(meaning: str, columns: Iterable[str]) -> list[str]:
    """The columns that spell `meaning` in the surest way that any does, with or without a unit."""
    columns = list(columns)
    for spelling in (re.escape(meaning), *_HEADERS.get(meaning, ())):
        if meaning in MASSES:
            found = [name for name in columns if re.fullmatch(spelling, split_mass(name).stem)]
        else:
            with_unit = f"(?:{spelling})(?:_(?:{_UNIT}))*"
            found = [name for name in columns if re.fullmatch(with_unit, name)]
        if found:
            return found
    return []


def names_a_year(name: str) -> bool:
    return name.endswith("_year") or bool(columns_meaning("year", [name]))


def _essence(label: object) -> str:
    text = re.sub(r"(?<=[^\W\d])[-_]+|\s+", "", str(label).casefold())
    # Other numbers are left as written: areas 7.1 and 7.10 differ, and 31E5 is a rectangle.
    whole = re.fullmatch(r"0*(\d+)(?:\.0*)?", text)
    return whole[1] if whole else text


def levels(column: pd.Series) -> Ints:
    """A number for each distinct label, and -1 for none.

    "07", "7" and "7.0" are one level, as are "CRA 4" and "cra4".
    """
    codes, labels = pd.factorize(column)
    merged = pd.factorize(np.array([_essence(label) for label in labels], object))[0]
    return np.append(merged, -1)[codes]


def one_spelling(column: pd.Series) -> pd.Series:
    """Each label in its commonest spelling."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    commonest: dict[str, object] = {}
    labels = column.value_counts().index
    return column.map({label: commonest.setdefault(_essence(label), label) for label in labels})
