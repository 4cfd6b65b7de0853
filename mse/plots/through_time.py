"""Plots of the fitted past and the projected future."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mse.errors import InputError, look_up, require_type
from mse.kernels.arrays import Floats
from mse.plots import selection
from mse.plots.levels import shows_msy
from mse.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    panels,
    plain,
    with_unit,
    years_along,
)
from mse.statistics.msy import pressure_series, warn_about_msy
from mse.statistics.status import CLASSES, StatusThresholds
from mse.summaries.stored import Names, StoredResults

REPLICATES_DRAWN = 2000  # more would not move a fan visibly
_HARDEST_SHOWN = 4  # times the threshold, so that one collapsed stock does not flatten the rest
_GREEN = "#009e73"
_CLASS_COLOURS = (BLUE, COLOURS[4], COLOURS[5], ORANGE)


def course_of(
    results: StoredResults, model: str, rule: str, names: Sequence[str]
) -> tuple[Any, list[Floats]]:
    """The years of the past and the projection, and each series as (years, replicates)."""
    replicates = range(min(results.study.replicates, REPLICATES_DRAWN))
    series = results.series(rule, model, history=True, replicates=replicates)
    years = np.r_[results.hindcast(model).years, results.projected_years(model)]
    return years, [look_up("series", name, series) for name in names]


def fan(panel: Any, years: Any, rows: Floats, colour: str) -> None:
    low, lower, median, upper, high = np.quantile(rows, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    for bottom, top in ((low, high), (lower, upper)):
        panel.fill_between(years, bottom, top, color=colour, alpha=0.22, linewidth=0)
    panel.plot(years, median, color=colour, linewidth=1.6)


class _Axis(NamedTuple):
    series: str
    level: Any
    label: str


def has_msy_levels(results: StoredResults, model: str) -> bool:
    return {"bmsy", "fmsy"} <= set(results.hindcast(model).references)


def _kobe_axes(
    results: StoredResults, model: str, thresholds: StatusThresholds | None
) -> tuple[_Axis, _Axis]:
    require_type(thresholds, StatusThresholds | None, "thresholds", "a StatusThresholds")
    if thresholds:
        series, limit, rate = thresholds.series, thresholds.limit, thresholds.exploitation_rate
        return (
            _Axis(series, limit, f"{series} / {limit:g}"),
            _Axis("exploitation_rate", rate, f"exploitation rate / {rate:g}"),
        )
    if not has_msy_levels(results, model):
        raise InputError(f"Model {model!r} has no Bmsy and Fmsy, so give kobe some thresholds.")
    past = results.hindcast(model)
    if not shows_msy(results, model):
        warn_about_msy(model, past.references)
    draws = np.arange(min(results.study.replicates, REPLICATES_DRAWN)) % past.draws
    return (
        _Axis("biomass", past.references["bmsy"][draws], "B / Bmsy"),
        _Axis(pressure_series(past.series), past.references["fmsy"][draws], "F / Fmsy"),
    )


def kobe(
    results: StoredResults,
    thresholds: StatusThresholds | None = None,
    *,
    rules: Names = None,
    operating_model: str | None = None,
) -> Figure:
    """Stock size against fishing pressure: the median path, and where the futures end.

    Each is divided by its draw's own Bmsy or Fmsy, or else by the `thresholds` given.
    """
    model, shown = selection.model_and_rules(results, operating_model, rules, 6)
    across, up = _kobe_axes(results, model, thresholds)
    figure, axes = panels(len(shown), height=3, sharex=True, sharey=True)
    now, reach = len(results.hindcast(model).years) - 1, np.full(2, 1.5)
    for panel, rule in zip(axes, shown, strict=True):
        _, (size, rate) = course_of(results, model, rule, (across.series, up.series))
        size, rate = size / across.level, np.minimum(rate / up.level, _HARDEST_SHOWN)
        path = np.median([size, rate], axis=2)
        panel.scatter(
            size[-1, :300],
            rate[-1, :300],
            s=6,
            color=BLUE,
            alpha=0.35,
            linewidths=0,
            label="Futures in the last year",
        )
        panel.plot(*path[:, : now + 1], color=GREY, linewidth=1, label="Past")
        panel.plot(*path[:, now:], color="black", linewidth=1.5, label="Median future")
        panel.plot(*path[:, now], "o", color=ORANGE, label="Last fitted year")
        panel.set_title(plain(rule, 34), fontsize=10)
        ends = np.quantile([size[-1], rate[-1]], 0.98, axis=1)
        reach = np.max([reach, 1.1 * ends, 1.1 * path[:, max(now - 20, 0) :].max(axis=1)], axis=0)
    for panel in axes:
        panel.fill_between([1, reach[0]], 0, 1, color=_GREEN, alpha=0.1, linewidth=0)
        panel.fill_between([0, 1], 1, reach[1], color=ORANGE, alpha=0.15, linewidth=0)
        panel.axhline(1, color=GREY, linewidth=0.6)
        panel.axvline(1, color=GREY, linewidth=0.6)
        panel.set(xlim=(0, reach[0]), ylim=(0, reach[1]))
    figure.supxlabel(plain(across.label, 60), fontsize=10)
    is_cut = reach[1] > _HARDEST_SHOWN
    figure.supylabel(
        up.label + (f" (drawn at {_HARDEST_SHOWN} if higher)" if is_cut else ""), fontsize=10
    )
    title = plain(model + selection.count_note(results, shown), 70)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
        title=title,
    )
    return figure


def status(
    results: StoredResults,
    thresholds: StatusThresholds,
    *,
    rules: Names = None,
    operating_model: str | None = None,
) -> Figure:
    """The share of futures in each status class, year by year."""
    model, shown = selection.model_and_rules(results, operating_model, rules, 6)
    require_type(thresholds, StatusThresholds, "thresholds", "a StatusThresholds")
    figure, axes = panels(len(shown), height=2.4, sharex=True, sharey=True)
    now = len(results.hindcast(model).years) - 1
    for panel, rule in zip(axes, shown, strict=True):
        years, (size, rate) = course_of(
            results, model, rule, (thresholds.series, "exploitation_rate")
        )
        classes, bottom = thresholds.classify(size[now + 1 :], size[now:-1], rate[now + 1 :]), 0
        for code, (name, colour) in enumerate(zip(CLASSES, _CLASS_COLOURS, strict=True)):
            percent = 100 * (classes == code).mean(axis=1)
            panel.bar(years[now + 1 :], percent, 1, bottom, color=colour, label=name)
            bottom = bottom + percent
        panel.set_title(plain(rule, 34), fontsize=10)
        panel.set(ylim=(0, 100), xlim=(years[now] + 0.5, years[-1] + 0.5))
        years_along(panel)
    figure.supylabel("Share of futures (%)", fontsize=10)
    figure.suptitle(plain(model + selection.count_note(results, shown), 70))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def fitted_indices(results: StoredResults, model: str) -> Figure | None:
    """Each real index over the model's expected value, or None if it has none."""
    past, units = results.hindcast(model), results.study.models[model].index_units
    names = [name for name in units if np.isfinite(past.series[f"observed_{name}"][:, 0]).sum() > 1]
    if not names:
        return None
    figure, axes = panels(len(names), height=2.5)
    for panel, name in zip(axes, names, strict=True):
        real = past.series[f"observed_{name}"][:, 0]
        shown = slice(max(min(np.isfinite(real).argmax() - 3, len(real) - 15), 0), None)
        fan(panel, past.years[shown], past.series[name][shown], BLUE)
        panel.plot(past.years, real, "o", color="black", markersize=3.5)
        panel.set_title(with_unit(name, units[name]), fontsize=10)
        years_along(panel)
    figure.suptitle(plain(model, 70))
    return figure
