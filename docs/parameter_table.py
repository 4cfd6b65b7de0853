"""Write parameters.md from the models' declarations: `python -m docs.parameter_table`."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import mse
import operating_models

PAGE = Path(__file__).with_name("parameters.md")
SHARED = (
    "Index",
    "Deviations",
    "LognormalRecruitment",
    "ResampledRecruitment",
    "SpasmodicRecruitment",
    "Trend",
    "Noise",
    "Spells",
    "Regimes",
    "PastYears",
)
INTRODUCTION = """\
# Parameters

Every number that the models declare. This page is [generated](../CONTRIBUTING.md) from the code.

A parameter marked † may be an `Estimate(start, lower, upper)`. A default of `None` means that the
model works the value out, or goes without: `help()` on the class says which, and describes its
other fields. Shares are written 0.2, not 20. Standard deviations of logarithms, CVs, weights on
data, exponents and multipliers have no unit.
"""


def page() -> str:
    lines = [INTRODUCTION]
    for found in pkgutil.iter_modules(operating_models.__path__):
        if found.name != "common":
            model = import_module(f"operating_models.{found.name}")
            lines += _section(found.name, model, model.__all__)
    return "\n".join([*lines, *_section("mse", mse, SHARED)])


def _section(title: str, module: Any, names: Iterable[str]) -> Iterator[str]:
    yield f"## {title}\n"
    for name in sorted(names):
        kind = getattr(module, name)
        declared = (
            [f for f in fields(kind) if "meaning" in f.metadata] if is_dataclass(kind) else []
        )
        if declared:
            yield f"### {title}.{name}\n"
            yield "| Parameter | Meaning and unit | Allowed | Default |\n|---|---|---|---|"
            yield from map(_row, declared)
            yield ""


def _row(declared: Field[Any]) -> str:
    rules = declared.metadata
    name = f"`{declared.name}`" + (" †" if "Value" in str(declared.type) else "")
    allowed = ["whole"] if rules["whole"] else []
    allowed += [f"{kind.replace('_', ' ')} {bound:g}" for kind, bound in rules["bounds"].items()]
    cells = name, rules["meaning"], ", ".join(allowed) or "any", _default(declared.default)
    return f"| {' | '.join(cells)} |"


def _default(value: Any) -> str:
    if value is MISSING:
        return "required"
    if isinstance(value, mse.Estimate):
        return f"`Estimate({value.start:g}, {value.lower:g}, {value.upper:g})`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
