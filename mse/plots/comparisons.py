"""Plots that set rules side by side."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mse.errors import InputError, look_up
from mse.kernels.arrays import Flags, Floats
from mse.plots import selection, style
from mse.plots.style import BLUE, GREY, ORANGE, new_figure, panels, plain, statistic_label
from mse.plots.through_time import BANDS
from mse.statistics.regional import WORST
from mse.storage.study import StatisticRecord
from mse.summaries import choosing, wording
from mse.summaries.futures import future_weights, kept_replicates, weighted_quantiles
from mse.summaries.stored import Names, StoredResults
from mse.summaries.verdicts import Verdict, verdicts

SHADING = LinearSegmentedColormap.from_list("better", ["#ffffff", "#7db8de"])
_GAPS = (7, 16, 28, 44, 64, 90, 120, 160)  # from the point, in typographic points
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 68, 112, 292, 248, 22, 158, 338, 202])
_LEADER = {"arrowstyle": "-", "color": "#aaaaaa", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4}
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}


def trade_off(
    results: StoredResults,
    x: str | None = None,
    y: str | None = None,
    *,
    operating_model: Names = None,
    colour_by: str | None = None,
) -> Figure:
    """Each rule's value of two statistics, with a line through those that none beats on both.

    By default it shows catch against the performance standard, or else risk, over the reference
    set. `colour_by` is any other numeric column of the summary, such as a parameter of a grid.
    """
    usual = selection.main_pair(results)
    if usual is None:
        raise InputError("A trade-off needs two statistics with better='higher' or 'lower'.")
    x, y = x or usual[0], y or usual[1]
    table = selection.overall(results, operating_model, errors=True)
    best, is_few = selection.frontier(results, table, (x, y)), len(table) <= selection.ALL_DRAWN
    records = results.study.statistics
    is_closed = table["rule"].isin(selection.closed_rules(results))
    fishing = table[~is_closed]
    figure, axes = new_figure(height=7 if is_few and len(table) > 12 else 5)
    panel = axes[0, 0]
    marker = {"s": 45 if is_few else 12, "zorder": 3, "linewidths": 0, "rasterized": not is_few}
    if colour_by:
        values = look_up("column", colour_by, dict(fishing.select_dtypes("number").items()))
        points = panel.scatter(fishing[x], fishing[y], c=values, cmap="cividis", **marker)
        figure.colorbar(points, label=plain(colour_by))
    else:
        panel.scatter(fishing[x], fishing[y], color=BLUE, alpha=1 if is_few else 0.45, **marker)
    frontier = {"color": ORANGE, "zorder": 2 if is_few else 4, "label": "No rule is better on both"}
    panel.plot(best[x], best[y], **frontier)
    if is_few:
        xerr, yerr = (choosing.Z_95 * fishing[f"{name}_se"] for name in (x, y))
        bars = {"fmt": "none", "color": GREY, "lw": 0.8, "label": "Simulation noise"}
        panel.errorbar(fishing[x], fishing[y], xerr=xerr, yerr=yerr, **bars)
    given = (results.study.at_least, results.study.at_most)
    bounds = {name: [each[name] for each in given if name in each] for name in (x, y)}
    reach = np.array([_range_with_noise(fishing, name, is_few, bounds[name]) for name in (x, y)])
    panel.set(xlim=reach[0], ylim=reach[1])
    for name, axis, line in ((x, panel.xaxis, panel.axvline), (y, panel.yaxis, panel.axhline)):
        record = records[name]
        axis.set_label_text(f"{statistic_label(record, 44)}\n({record.better} is better)")
        style.in_its_terms(axis, record)
        for bound in bounds[name]:
            line(bound, color="black", lw=0.8, linestyle="--", label="Standard")
    inside = reach + 0.02 * np.diff(reach) * [1, -1]
    places = table[[x, y]].to_numpy(float).clip(*inside.T)
    if is_closed.any():
        closed = {"marker": "x", "color": GREY, "zorder": 3, "label": "Closed (off the scale)"}
        panel.scatter(*places[is_closed].T, **closed)
    where = selection.models_in_words(results, selection.models_to_show(results, operating_model))
    panel.set_title(plain(f"{where}: {wording.counted(len(table), 'rule')}", 70))
    style.legend_below(figure, style.legend_entries(panel), ncols=4, fontsize=9)
    named = np.isfinite(table[[x, y]]).all(axis=1).to_numpy()
    if not is_few:
        named = named & table["rule"].isin(selection.named_rules(results)).to_numpy()
        rings = {"s": 45, "facecolors": "none", "edgecolors": "black", "zorder": 5}
        panel.scatter(*places[named].T, **rings)
    if named.any():
        with style.without_font_warnings():  # they come when the figure is saved, if they matter
            label_points(panel, _names(results, table[named], operating_model), places[named])
    return figure


def _names(results: StoredResults, table: pd.DataFrame, operating_model: Names) -> list[str]:
    """A rule may fail a standard that is on neither axis, so its name says so."""
    found = verdicts(results.study, table.set_index("rule"), is_reference_set=not operating_model)
    return [plain(r, 30) + (" (fails)" if found[r] == Verdict.FAILS else "") for r in found]


def _range_with_noise(
    table: pd.DataFrame, name: str, is_few: bool, bounds: list[float]
) -> tuple[float, float]:
    if not is_few:
        return _range_of(np.r_[table[name], bounds], 0.04)
    noise = choosing.Z_95 * table[f"{name}_se"].fillna(0)
    return _range_of(np.r_[table[name] - noise, table[name] + noise, bounds], 0.12)


def _range_of(values: Any, margin: float) -> tuple[float, float]:
    """The ends of an axis for the finite values."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    room = margin * (high - low) or 0.05 * abs(high) or 0.01
    return low - room, high + room


def distributions(
    results: StoredResults, *, rules: Names = None, operating_model: Names = None
) -> Figure:
    """How each statistic varies between futures: median, middle half, and 90% of them.

    A chance that is only yes or no in one future, such as the worst year's risk, has no spread,
    and is a bar. One that only summarises another's futures differently, as `low_catch` does, is
    left out.
    """
    models, shown = selection.models_and_rules(results, operating_model, rules, 12)
    records, weights = results.study.statistics, future_weights(results, models)
    values = [_by_future(results, rule, models) for rule in shown]
    distinct: dict[str, Any] = {}
    chances = set()
    for name, record in records.items():
        own = np.array([each[name] for each in values])
        if record.across == "worst year" or (record.percent and np.isin(own, (0, 1)).all()):
            chances.add(name)
        elif own.any() and any(np.array_equal(own, other) for other in distinct.values()):
            continue
        distinct[name] = own
    fishing, rows = ~np.isin(shown, list(selection.closed_rules(results))), np.arange(len(shown))
    labels = [plain(rule, 34, lines=3) for rule in shown]
    row_height = 0.12 + 0.14 * max(label.count("\n") + 1 for label in labels)
    figure, axes = panels(len(distinct), height=1.3 + row_height * len(shown), sharey=True)
    for panel, (name, own) in zip(axes, distinct.items(), strict=True):
        record, remark = records[name], ""
        if name in chances:
            figures = pd.Series([results.figures(rule, models)[name] for rule in shown])
            bars = panel.barh(rows, figures, 0.5, color=GREY, alpha=0.5)
            panel.bar_label(bars, list(wording.numbers(figures, record)), padding=3, fontsize=8)
            panel.set_xlim(0, max(1.3 * figures.max(), 0.1))
            remark = "\n(over all futures, so no spread)"
        else:
            _draw_spread(panel, weighted_quantiles(own, weights, BANDS), fishing, record)
            if record.across == "pooled median":
                remark = "\n(each future's own median)"
            elif record.region == WORST and len(models) > 1:
                remark = "\n(each model's own worst)"
        panel.locator_params("x", nbins=4)
        panel.set_yticks(rows, labels)
        panel.set_xlabel(statistic_label(record, 30) + remark)
        panel.set_ylim(len(shown) - 0.5, -0.5)
        style.in_its_terms(panel.xaxis, record)
    title = plain(selection.title(results, models, shown), 70)
    figure.suptitle(f"{title}\nMedian, 50% and 90% of futures")
    return figure


def _by_future(results: StoredResults, rule: str, models: list[str]) -> dict[str, Floats]:
    """Each statistic's values, in the order of `future_weights`."""
    kept, values = kept_replicates(results, models), results.by_future(rule, models)
    return {
        name: np.concatenate([row[own] for row, own in zip(rows, kept, strict=True)])
        for name, rows in values.items()
    }


def _draw_spread(panel: Any, bands: Floats, fishing: Flags, record: StatisticRecord) -> None:
    """A closed fishery sets no scale, so its median is written at the edge if it is beyond it."""
    ranges, rows = np.where(np.isfinite(bands), bands, np.nan), np.arange(len(fishing))
    panel.hlines(rows, ranges[0], ranges[4], color=BLUE, linewidth=1)
    panel.hlines(rows, ranges[1], ranges[3], color=BLUE, linewidth=6, alpha=0.5)
    panel.plot(ranges[2], rows, "o", color="black", markersize=4)
    low, high = _range_of(ranges[:, fishing] if fishing.any() else ranges, 0.05)
    for row in rows[(ranges[2] < low) | (ranges[2] > high)]:
        text = wording.numbers(pd.Series(ranges[2]), record)[row]
        is_left = ranges[2, row] < low
        place = (low, row, f" ← {text}") if is_left else (high, row, f"{text} → ")
        panel.text(*place, ha="left" if is_left else "right", va="center", fontsize=8)
    panel.set_xlim(low, high)


def scorecard(
    results: StoredResults, *, rules: Names = None, operating_model: Names = None
) -> Figure:
    """The summary as a table, shaded darker where a rule does better than the others shown."""
    models, shown = selection.models_and_rules(results, operating_model, rules, 20)
    records = results.study.statistics
    table = selection.overall(results, operating_model, errors=True).set_index("rule").loc[shown]
    figure, axes = new_figure(width=3.2 + 1.1 * len(records), height=2.3 + 0.42 * len(shown))
    panel = axes[0, 0]
    panel.imshow(selection.shades(results, table), cmap=SHADING, vmin=0, vmax=1, aspect="auto")
    texts = [wording.numbers(table[name], record) for name, record in records.items()]
    for (column, row), text in np.ndenumerate(texts):
        panel.text(column, row, text, ha="center", va="center", fontsize=9)
    panel.set_xticks(range(len(records)), [statistic_label(r, 14) for r in records.values()])
    panel.set_yticks(range(len(shown)), [plain(rule, 38) for rule in shown])
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    panel.spines[:].set_visible(False)
    panel.grid(False)
    title = plain(selection.title(results, models, shown), int(9 * figure.get_figwidth()))
    figure.suptitle(f"{title}\nDarker is better, beyond simulation noise")
    return figure


def label_points(panel: Any, texts: Sequence[str], points: Any) -> None:
    """Each takes the nearest free place. Call it last, since it fixes the figure's layout."""
    figure = panel.figure
    labels = [panel.text(0, 0, text, fontsize=9, in_layout=False) for text in texts]
    figure.draw_without_rendering()
    style.add_fallback_fonts(figure)
    scale, frame = figure.dpi / 72, panel.get_window_extent()
    centres = panel.transData.transform(points)
    taken = [Bbox([centre - 4 * scale, centre + 4 * scale]) for centre in centres]
    for label, point, centre in zip(labels, points, centres, strict=True):
        half = label.get_window_extent().size / 2 + 1.5 * scale
        places = []
        for gap, angle in itertools.product(_GAPS, _ANGLES):
            towards = np.array([np.cos(angle), np.sin(angle)])
            offset = gap * scale * towards + half * towards / abs(towards).max()
            box = Bbox([centre + offset - half, centre + offset + half])
            is_outside = not (frame.contains(*box.min) and frame.contains(*box.max))
            places.append((box.count_overlaps(taken) + 2 * is_outside, gap, offset, box))
        _, gap, offset, box = min(places, key=lambda place: place[:2])
        taken.append(box)
        label.remove()
        leader = _LEADER if gap > _GAPS[0] else None
        note = panel.annotate(
            label.get_text(), point, offset / scale, textcoords="offset points", arrowprops=leader
        )
        note.set(ha="center", va="center", fontsize=9, bbox=_BACKING, zorder=5, in_layout=False)
