"""Each rule's futures as a fan, after the fitted past."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from mse.plots import selection
from mse.plots.levels import levels_for
from mse.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    new_figure,
    plain,
    years_along,
)
from mse.plots.through_time import course_of, fan
from mse.statistics.regional import regional
from mse.summaries.stored import Names, StoredResults

_SINGLE_FUTURES = 3
_MASSES = ("biomass", "catch", "tac", "shortfall", "discards")
_UNITS = {"depletion": "share of unfished", "egg_share": "of unfished"}
_WORDS = {"biomass": "Biomass", "catch": "Catch", "tac": "Catch limit", "depletion": "Biomass"}
_WORDS |= {"profit": "Profit", "catch_recreational": "Recreational catch"}
_DASHES = ((COLOURS[2], "--"), ("black", ":"), (COLOURS[3], "-."), (COLOURS[4], "--"))


def projections(
    results: StoredResults,
    *,
    series: Sequence[str] = ("biomass", "catch"),
    rules: Names = None,
    operating_model: str | None = None,
    past_years: int = 30,
) -> Figure:
    """A row per rule: the past in grey, then the median, 50% and 90% of futures, and three.

    Dashed lines are the reference and limit levels. A closed fishery has a scale of its own.
    """
    series = [series] if isinstance(series, str) else series
    model, shown = selection.model_and_rules(results, operating_model, rules, 8)
    size = {"width": 1.5 + 3.8 * len(series), "height": 0.9 + 1.45 * len(shown)}
    figure, axes = new_figure(len(shown), len(series), sharex=True, **size)
    levels, closed = (
        [levels_for(results, model, n) for n in series],
        selection.closed_rules(results),
    )
    dashes = dict(zip({n: None for each in levels for n in each}, cycle(_DASHES), strict=False))
    now = len(results.hindcast(model).years) - 1
    past = slice(max(now - past_years, 0), now + 1)
    for row, rule in zip(axes, shown, strict=True):
        years, courses = course_of(results, model, rule, series)
        for panel, rows, own in zip(row, courses, levels, strict=True):
            for name, level in own.items():
                look = dict(zip(("color", "linestyle"), dashes[name], strict=True))
                panel.axhline(level, **look, linewidth=1, label=plain(name, 45))
            fan(panel, years[past], rows[past], GREY)
            fan(panel, years[now:], rows[now:], BLUE)
            panel.plot(
                years[now:], rows[now:, :_SINGLE_FUTURES], color=ORANGE, linewidth=0.5, alpha=0.8
            )
            years_along(panel)
        label = plain(rule, 16) + ("\n(own scale)" if rule in closed else "")
        row[0].set_ylabel(label, rotation=0, ha="right", va="center")
    for column, name in zip(axes.T, series, strict=True):
        column[0].set_title(plain(series_heading(results, model, name), 40), fontsize=11)
        sharing = [panel for panel, rule in zip(column, shown, strict=True) if rule not in closed]
        for panel in column:
            ends = np.array(
                [each.get_ylim() for each in (sharing if panel in sharing else [panel])]
            )
            lowest = ends.min() if "profit" in name else 0
            panel.set_ylim(min(lowest, 0), ends.max())
    figure.suptitle(plain(model + selection.count_note(results, shown), 70))
    if entries := {
        line.get_label(): line
        for panel in axes[0]
        for line in panel.lines[: len(dashes)]
        if line.get_linestyle() != "-"
    }:
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=2,
            frameon=False,
            fontsize=9,
        )
    return figure


def series_heading(results: StoredResults, model: str, name: str) -> str:
    """A column of the trajectories in words, with its unit."""
    record = results.study.models[model]
    region = next((r for r in record.regions if name.endswith(regional("", r))), "")
    kind = name.removesuffix(regional("", region))
    is_mass = kind.endswith(_MASSES) or kind.startswith(tuple(f"{m}_" for m in _MASSES[1:]))
    units = {**_UNITS, "biomass": record.biomass_unit}
    unit = record.index_units.get(name, units.get(kind, "t" if is_mass else ""))
    words = _WORDS.get(kind, kind) + (f" in {region}" if region else "")
    return f"{words} ({unit})" if unit else words
