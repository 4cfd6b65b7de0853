"""Stock status: the Kobe plot, its zones by year, and B/Bmsy and F/Fmsy through time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mse.errors import InputError, look_up, require_type, warn
from mse.kernels.arrays import Floats
from mse.plots import selection, style
from mse.plots.style import BLUE, COLOURS, ORANGE, panels, plain, years_along
from mse.plots.through_time import FAN_KEY, fans, has_msy_levels, pooled_title
from mse.statistics.msy import KOBE_ZONES, msy_warnings
from mse.statistics.status import CLASSES, StatusThresholds
from mse.storage.study import StatisticRecord
from mse.summaries import futures as pooling
from mse.summaries import wording
from mse.summaries.futures import STATUS, ZONES, Futures
from mse.summaries.stored import Names, StoredResults

# The commissions' colours, in tones that also differ in lightness, for print and colour blindness.
KOBE_COLOURS = {"green": "#5cb87a", "yellow": "#f7e463", "orange": "#f5a03c", "red": "#d1392f"}
_MEANINGS = {
    "green": "Green: neither too low\nnor fished too hard",
    "yellow": "Yellow: too low",
    "orange": "Orange: fished too hard",
    "red": "Red: both",
}
_MSY_MEANINGS = {
    "green": "Green: B ≥ Bmsy, F ≤ Fmsy",
    "yellow": "Yellow: B < Bmsy, F ≤ Fmsy",
    "orange": "Orange: B ≥ Bmsy, F > Fmsy",
    "red": "Red: B < Bmsy, F > Fmsy",
}
_CLASS_COLOURS = (BLUE, COLOURS[4], COLOURS[5], ORANGE)
_HARDEST_SHOWN = 4  # times the threshold, so that one collapsed stock does not flatten the rest
_MARGINS = np.array([1.1, 1.2])  # more above, so that no corner's label hides collapsed futures
_MOST_DOTS, _PAST_YEARS = 300, 30
_OFFICIAL = "Reference points are the run's own."  # a model's note, if it was read with them
_SHARE = StatisticRecord("", "mean", None, "", percent=True)


class _Axis(NamedTuple):
    series: str
    level: float
    label: str


def kobe(
    results: StoredResults,
    thresholds: StatusThresholds | None = None,
    *,
    rules: Names = None,
    operating_model: Names = None,
) -> Figure:
    """Stock size against fishing pressure: the median path, and where the futures end.

    Each is divided by its draw's own Bmsy or Fmsy, or else by the `thresholds` given. It pools the
    reference set by weight, or the models named.
    """
    models, shown = selection.models_and_rules(results, operating_model, rules, 6)
    pair, last = _kobe_axes(results, models, thresholds), pooling.future_years(results, models)[-1]
    levels = np.array([[axis.level] for axis in pair])
    ceiling = np.array([[np.inf], [_HARDEST_SHOWN]])
    past = np.vstack([pooling.past_quantiles(results, models, a.series, [0.5]) for a in pair])
    past = np.minimum(past / levels, ceiling)
    figure, axes = panels(len(shown), height=3.2 if shown[1:] else 5, sharex=True, sharey=True)
    reach, clouds = np.fmax(1.6, 1.1 * np.fmax.reduce(past[:, -21:], axis=1)), []
    for panel, rule in zip(axes, shown, strict=True):
        futures = Futures(results, rule, models, [axis.series for axis in pair])
        count = _MOST_DOTS if models[1:] else min(_MOST_DOTS, results.study.replicates)
        ends = np.array([futures.sample(axis.series, count)[:, -1] for axis in pair])
        ends = np.minimum(ends / levels, ceiling)
        path = np.vstack([futures.quantiles(axis.series, [0.5]) for axis in pair])
        path = np.c_[past[:, -1], np.minimum(path / levels, ceiling)]
        dots = {"s": 7, "color": "#12355b", "alpha": 0.4, "linewidths": 0, "clip_on": False}
        clouds.append(panel.scatter(*ends, **dots, label=f"Futures in {last}"))
        panel.plot(*past, color="#777777", linewidth=1, label="Median past")
        panel.plot(*path, color="black", linewidth=1.5, label="Median future")
        panel.plot(*past[:, -1], "o", color="white", mec="black", label="Last fitted year")
        _write_shares(panel, _zones(futures, pair)[:, -1])
        panel.set_title(plain(rule, 34), fontsize=10)
        panel.set_xlabel(plain(pair[0].label, 34), fontsize=9)
        furthest = np.c_[np.quantile(ends, 0.98, axis=1), path]
        reach = np.fmax(reach, _MARGINS * np.fmax.reduce(furthest, axis=1))
    for panel, cloud in zip(axes, clouds, strict=True):
        cloud.set_offsets(np.minimum(cloud.get_offsets(), reach))
        _paint_zones(panel, reach)
    figure.supylabel(pair[1].label, fontsize=10)
    figure.suptitle(pooled_title(results, models, shown))
    note = f"Each corner has its zone's share of futures in {last}. Outliers are drawn at the edge"
    note += f", and fishing at {_HARDEST_SHOWN} if higher." if reach[1] > _HARDEST_SHOWN else "."
    note += "" if thresholds else f" {msy_basis(results, models)}"
    style.legend_with_note(figure, style.legend_entries(axes[0]), note)
    return figure


def kobe_by_year(
    results: StoredResults,
    thresholds: StatusThresholds | None = None,
    *,
    rules: Names = None,
    operating_model: Names = None,
) -> Figure:
    """The share of futures in each zone of the Kobe plot, year by year. It pools as `kobe` does."""
    models, shown = selection.models_and_rules(results, operating_model, rules, 6)
    pair = _kobe_axes(results, models, thresholds)
    meanings, note = _MEANINGS, f"The zones are divided at {pair[0].label} = {pair[1].label} = 1."
    if not thresholds:
        meanings, note = _MSY_MEANINGS, msy_basis(results, models)

    def shares(rule: str) -> Floats:
        return _zones(Futures(results, rule, models, [axis.series for axis in pair]), pair)

    colours = {meanings[zone]: KOBE_COLOURS[zone] for zone in ZONES}
    return _stacked(results, models, shown, shares, colours, note)


def status(
    results: StoredResults,
    thresholds: StatusThresholds | None = None,
    *,
    rules: Names = None,
    operating_model: Names = None,
) -> Figure:
    """B/Bmsy and F/Fmsy through time, with bands and single futures. It pools as `kobe` does.

    With `thresholds`, it is the share of futures in each of their status classes, year by year.
    """
    models, shown = selection.models_and_rules(results, operating_model, rules, 6)
    _kobe_axes(results, models, thresholds)
    if thresholds:
        return _classes(results, thresholds, models, shown)
    figure, axes = fans(results, models, shown, STATUS, [{}, {}], _PAST_YEARS)
    note = f"{FAN_KEY} {msy_basis(results, models)}"
    if any(panel.get_ylim()[1] > _HARDEST_SHOWN for panel in axes[:, 1]):
        note = f"F / Fmsy is drawn at {_HARDEST_SHOWN} if higher. {note}"
    for panel in axes[:, 1]:
        if panel.get_ylim()[1] > _HARDEST_SHOWN:
            for line in panel.lines:
                line.set_ydata(np.minimum(line.get_ydata(), _HARDEST_SHOWN))
            panel.set_ylim(0, 1.03 * _HARDEST_SHOWN)
    for panel in axes.flat:
        level = panel.axhline(1, color="black", linestyle="--", linewidth=0.9)
        panel.set_ylim(0, max(panel.get_ylim()[1], 1.2))
    style.legend_with_note(figure, {"Bmsy or Fmsy": level}, note)
    return figure


def msy_basis(results: StoredResults, models: list[str]) -> str:
    """Which Bmsy and Fmsy these are, with what every one of the models notes of them."""
    records = [results.study.models[model] for model in models]
    meanings = wording.listed(
        dict.fromkeys(wording.in_sentence(r.biomass_meaning) for r in records)
    )
    shared = [n for n in records[0].notes if "msy" in n and all(n in r.notes for r in records)]
    own = (
        f"B is {meanings}. Bmsy and Fmsy are the operating model's own in each draw, and may "
        "differ from those of the official assessment."
    )
    if all(any(n.startswith(_OFFICIAL) for n in record.notes) for record in records):
        own = f"B is {meanings}. Bmsy and Fmsy are those of the assessment's own run."
    return " ".join([own, *results.study.basis_of_reference_points(), *shared])


def _kobe_axes(
    results: StoredResults, models: list[str], thresholds: StatusThresholds | None
) -> tuple[_Axis, _Axis]:
    require_type(thresholds, StatusThresholds | None, "thresholds", "a StatusThresholds")
    if thresholds:
        series, limit, rate = thresholds.series, thresholds.limit, thresholds.exploitation_rate
        across = _Axis(series, limit, f"{series} / {limit:g}")
        return across, _Axis("exploitation_rate", rate, f"exploitation rate / {rate:g}")
    warnings: list[str] = []
    for model in models:
        if not has_msy_levels(results, model):
            raise InputError(f"Model {model!r} has no Bmsy and Fmsy, so give some thresholds.")
        if not selection.shows_msy(results, model):
            warnings += msy_warnings(results.hindcast(model).references)
    warn(*dict.fromkeys(warnings), stacklevel=3)
    return _Axis("b_bmsy", 1, "B / Bmsy"), _Axis("f_fmsy", 1, "F / Fmsy")


def _zones(futures: Futures, pair: tuple[_Axis, _Axis]) -> Floats:
    if (pair[0].series, pair[1].series) == STATUS:
        return futures.kobe_zones()
    size, pressure = (futures.values(axis.series) / axis.level for axis in pair)
    return pooling.zone_shares(size, pressure, futures.weights)


def _paint_zones(panel: Any, reach: Floats) -> None:
    for zone, (is_large, is_light) in KOBE_ZONES.items():
        left, width = (1, reach[0] - 1) if is_large else (0, 1)
        bottom, height = (0, 1) if is_light else (1, reach[1] - 1)
        look: dict[str, Any] = {"color": KOBE_COLOURS[zone], "alpha": 0.6, "lw": 0, "zorder": 0}
        panel.add_patch(Rectangle((left, bottom), width, height, **look))
    panel.grid(False)
    panel.set(xlim=(0, reach[0]), ylim=(0, reach[1]))


def _write_shares(panel: Any, shares: Floats) -> None:
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    for zone, share in zip(ZONES, shares, strict=True):
        is_large, is_light = KOBE_ZONES[zone]
        x, across = (0.98, "right") if is_large else (0.02, "left")
        y, up = (0.02, "bottom") if is_light else (0.98, "top")
        text = wording.number(round(share, 12), _SHARE, 1)
        panel.text(
            x, y, text, ha=across, va=up, fontsize=9, bbox=backing, transform=panel.transAxes
        )


def _classes(
    results: StoredResults, thresholds: StatusThresholds, models: list[str], shown: list[str]
) -> Figure:
    series, years = thresholds.series, pooling.future_years(results, models)

    def shares(rule: str) -> Floats:
        found = np.zeros((len(CLASSES), len(years)))
        for model, share in zip(models, pooling.shares_of(results, models), strict=True):
            own, first = results.series(rule, model, history=True), results.hindcast(model).years[0]
            size, rows = look_up("series", series, own), years - first
            classes = thresholds.classify(
                size[rows], size[rows - 1], own["exploitation_rate"][rows]
            )
            found += share * np.mean([classes == code for code in range(len(CLASSES))], axis=2)
        return found

    note = (
        f"Too low is {series} under {thresholds.limit:g}, and too hard is an exploitation rate "
        f"over {thresholds.exploitation_rate:g}."
    )
    colours = dict(zip(CLASSES, _CLASS_COLOURS, strict=True))
    return _stacked(results, models, shown, shares, colours, note)


def _stacked(
    results: StoredResults,
    models: list[str],
    shown: list[str],
    shares_of: Callable[[str], Floats],
    colours: Mapping[str, str],
    note: str,
) -> Figure:
    """A panel for each rule, whose shares have a row for each of the `colours`."""
    years = pooling.future_years(results, models)
    figure, axes = panels(len(shown), height=2.6 if shown[3:] else 3.6, sharex=True, sharey=True)
    edges = np.r_[years, years[-1] + 1] - 0.5
    for panel, rule in zip(axes, shown, strict=True):
        bottom = np.zeros(len(years))
        for (label, colour), share in zip(colours.items(), shares_of(rule), strict=True):
            top = bottom + 100 * share
            panel.stairs(top, edges, baseline=bottom, fill=True, color=colour, lw=0, label=label)
            bottom = top
        panel.set_title(plain(rule, 34), fontsize=10)
        panel.set(ylim=(0, 100), xlim=(edges[0], edges[-1]))
        years_along(panel)
    figure.supylabel("Share of futures (%)", fontsize=10)
    figure.suptitle(pooled_title(results, models, shown))
    columns = 4 if figure.get_figwidth() > 10 else 2
    style.legend_with_note(figure, style.legend_entries(axes[0]), note, columns)
    return figure
