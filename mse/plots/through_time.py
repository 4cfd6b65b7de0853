"""Plots of the fitted past and the projected future."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mse.errors import InputError, look_up, require_type, warn
from mse.kernels.arrays import Floats
from mse.plots import selection, style
from mse.plots.style import BLUE, COLOURS, GREY, ORANGE, new_figure, panels, plain, years_along
from mse.statistics.msy import msy_warnings, pressure_series
from mse.statistics.regional import regional
from mse.statistics.status import CLASSES, StatusThresholds
from mse.summaries.stored import Names, StoredResults

REPLICATES_DRAWN = 2000  # more would not move a fan visibly
_HARDEST_SHOWN = 4  # times the threshold, so that one collapsed stock does not flatten the rest
_GREEN = "#009e73"
_CLASS_COLOURS = (BLUE, COLOURS[4], COLOURS[5], ORANGE)
_SINGLE_FUTURES = 3
_MASSES = ("biomass", "catch", "tac", "shortfall", "discards")
_UNITS = {"depletion": "share of unfished", "egg_share": "of unfished"}
_WORDS = {"biomass": "Biomass", "catch": "Catch", "tac": "Catch limit", "depletion": "Biomass"}
_WORDS |= {"profit": "Profit", "catch_recreational": "Recreational catch"}
_WORDS |= {"dynamic_b0": "Dynamic B0", "dynamic_depletion": "Biomass over dynamic B0"}
_DASHES = ((COLOURS[2], "--"), ("black", ":"), (COLOURS[3], "-."), (COLOURS[4], "--"))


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
        across = _Axis(series, limit, f"{series} / {limit:g}")
        return across, _Axis("exploitation_rate", rate, f"exploitation rate / {rate:g}")
    if not has_msy_levels(results, model):
        raise InputError(f"Model {model!r} has no Bmsy and Fmsy, so give kobe some thresholds.")
    past = results.hindcast(model)
    if not selection.shows_msy(results, model):
        warn(*msy_warnings(past.references), stacklevel=3)
    draws = np.arange(min(results.study.replicates, REPLICATES_DRAWN)) % past.draws
    across = _Axis("biomass", past.references["bmsy"][draws], "B / Bmsy")
    return across, _Axis(pressure_series(past.series), past.references["fmsy"][draws], "F / Fmsy")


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
        dots = {"s": 6, "color": BLUE, "alpha": 0.35, "linewidths": 0}
        panel.scatter(size[-1, :300], rate[-1, :300], **dots, label="Futures in the last year")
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
    cut = f" (drawn at {_HARDEST_SHOWN} if higher)" if reach[1] > _HARDEST_SHOWN else ""
    figure.supylabel(up.label + cut, fontsize=10)
    title = plain(model + selection.count_note(results, shown), 70)
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=4, frameon=False, title=title)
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
    now, names = len(results.hindcast(model).years) - 1, (thresholds.series, "exploitation_rate")
    for panel, rule in zip(axes, shown, strict=True):
        years, (size, rate) = course_of(results, model, rule, names)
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
    style.legend_below(figure, style.legend_entries(axes[0]), ncols=4)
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
        panel.set_title(plain(f"{name} ({units[name]})" if units[name] else name, 40), fontsize=10)
        years_along(panel)
    figure.suptitle(plain(model, 70))
    return figure


def projections(
    results: StoredResults,
    *,
    series: Sequence[str] = ("biomass", "catch"),
    rules: Names = None,
    operating_model: str | None = None,
    past_years: int = 30,
) -> Figure:
    """A row per rule: the past in grey, then the median, 50% and 90% of futures, and three.

    Dashed lines are reference points. A closed fishery has a scale of its own.
    """
    series = [series] if isinstance(series, str) else series
    model, shown = selection.model_and_rules(results, operating_model, rules, 8)
    size = {"width": 1.5 + 3.8 * len(series), "height": 0.9 + 1.45 * len(shown)}
    figure, axes = new_figure(len(shown), len(series), sharex=True, **size)
    levels = [selection.levels_for(results, model, name) for name in series]
    closed = selection.closed_rules(results)
    dashes = dict(zip({n: None for each in levels for n in each}, cycle(_DASHES), strict=False))
    now = len(results.hindcast(model).years) - 1
    past = slice(max(now - past_years, 0), now + 1)
    for row, rule in zip(axes, shown, strict=True):
        years, courses = course_of(results, model, rule, series)
        for panel, rows, own in zip(row, courses, levels, strict=True):
            for name, level in own.items():
                colour, pattern = dashes[name]
                panel.axhline(level, color=colour, ls=pattern, linewidth=1, label=plain(name, 45))
            fan(panel, years[past], rows[past], GREY)
            fan(panel, years[now:], rows[now:], BLUE)
            single = rows[now:, :_SINGLE_FUTURES]
            panel.plot(years[now:], single, color=ORANGE, linewidth=0.5, alpha=0.8)
            years_along(panel)
        label = plain(rule, 16) + ("\n(own scale)" if rule in closed else "")
        row[0].set_ylabel(label, rotation=0, ha="right", va="center")
    for column, name in zip(axes.T, series, strict=True):
        column[0].set_title(plain(series_heading(results, model, name), 40), fontsize=11)
        sharing = [panel for panel, rule in zip(column, shown, strict=True) if rule not in closed]
        for panel in column:
            alike = sharing if panel in sharing else [panel]
            ends = np.array([each.get_ylim() for each in alike])
            lowest = ends.min() if "profit" in name else 0
            panel.set_ylim(min(lowest, 0), ends.max())
    figure.suptitle(plain(model + selection.count_note(results, shown), 70))
    lines = [line for panel in axes[0] for line in panel.lines if line.get_linestyle() != "-"]
    if entries := {line.get_label(): line for line in lines}:
        style.legend_below(figure, entries, ncols=2, fontsize=9)
    return figure


def series_heading(results: StoredResults, model: str, name: str) -> str:
    """A column of the trajectories in words, with its unit."""
    record = results.study.models[model]
    region = next((r for r in record.regions if name.endswith(regional("", r))), "")
    kind = name.removesuffix(regional("", region))
    is_mass = kind.endswith(_MASSES) or kind.startswith(tuple(f"{m}_" for m in _MASSES[1:]))
    units = {**_UNITS, "biomass": record.biomass_unit, "dynamic_b0": record.biomass_unit}
    unit = record.index_units.get(name, units.get(kind, "t" if is_mass else ""))
    if kind.startswith("multiplier_"):
        kind = kind.replace("multiplier_", "Multiplier on ").replace("_", " ")
    words = _WORDS.get(kind, kind) + (f" in {region}" if region else "")
    return f"{words} ({unit})" if unit else words
