"""`mse reproduce`."""

from __future__ import annotations

import inspect
import itertools

import pandas as pd

from mse.cli.finding import installed, namespace
from mse.comparison import Comparison
from mse.errors import InputError
from mse.support.text_tables import as_text


def reproduce_command(name: str | None) -> bool:
    """Print every comparison, and return whether all are within tolerance."""
    rows: list[Comparison] = []
    for source in [name] if name else installed():
        defined = namespace(source)
        if "reproduce" not in defined:
            if name:
                raise InputError(f"{name} has no published figures to reproduce.")
            continue
        print(f"== {source}: {inspect.getdoc(defined['reproduce']) or ''}")
        found = defined["reproduce"]()
        for section, group in itertools.groupby(found, key=lambda row: row.section):
            table = pd.DataFrame([_cells(row) for row in group])
            print(f"\n{section}\n{as_text(table, most_rows=len(table))}")
        print()
        rows += found
    checked = sum(row.allowed is not None for row in rows)
    missed = sum(not row.passes for row in rows)
    print(
        f"{checked} figures have a tolerance, and {missed} are out of it. "
        f"{len(rows) - checked} are only shown."
    )
    return not missed


def _cells(row: Comparison) -> dict[str, str]:
    def figure(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    allowed = "" if row.absolute is None else f"{row.absolute:g}"
    if row.relative is not None:
        allowed = f"{row.relative:.0%}"
    verdict = ("ok" if allowed else "") if row.passes else "MISS"
    figures = {"published": figure(row.published), "computed": figure(row.computed)}
    return {"": row.quantity, **figures, "tolerance": allowed, " ": verdict}
