"""Plots that set rules side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mse.errors import InputError, look_up
from mse.plots import selection
from mse.plots.style import BLUE, GREY, ORANGE, new_figure, panels, plain, statistic_label
from mse.summaries.stored import Names, StoredResults
from mse.support.text_tables import rounded

SHADING = LinearSegmentedColormap.from_list("better", ["#ffffff", "#7db8de"])
_MOST_LABELS = 12


def trade_off(
    results: StoredResults,
    x: str | None = None,
    y: str | None = None,
    *,
    operating_model: str | None = None,
    colour_by: str | None = None,
) -> Figure:
    """Each rule's value of two statistics, with a line through those that none beats on both.

    By default it shows catch against risk over the reference set. `colour_by` is any other
    numeric column of the summary, such as a parameter of a grid.
    """
    usual = selection.main_pair(results)
    if usual is None:
        raise InputError("A trade-off needs two statistics with better='higher' or 'lower'.")
    x, y = x or usual[0], y or usual[1]
    table = selection.overall(results, operating_model, errors=True)
    best, is_few = selection.frontier(results, table, (x, y)), len(table) <= _MOST_LABELS
    figure, axes = new_figure(height=5)
    panel = axes[0, 0]
    marker = {"s": 45 if is_few else 12, "zorder": 3, "linewidths": 0}
    if colour_by:
        values = look_up("column", colour_by, dict(table.select_dtypes("number").items()))
        points = panel.scatter(table[x], table[y], c=values, cmap="cividis", **marker)
        figure.colorbar(points, label=plain(colour_by))
    else:
        panel.scatter(table[x], table[y], color=BLUE, alpha=1 if is_few else 0.45, **marker)
    panel.plot(
        best[x],
        best[y],
        color=ORANGE,
        zorder=2 if is_few else 4,
        label="Frontier: no rule is better on both",
    )
    if is_few:
        bars = {"xerr": 1.96 * table[f"{x}_se"], "yerr": 1.96 * table[f"{y}_se"]}
        panel.errorbar(
            table[x],
            table[y],
            **bars,
            fmt="none",
            color=GREY,
            linewidth=0.8,
            label="95% Monte Carlo interval",
        )
        panel.margins(0.12)
        _label_points(panel, table["rule"], table[x], table[y])
    for name, label in ((x, panel.set_xlabel), (y, panel.set_ylabel)):
        record = results.study.statistics[name]
        gap = "\n" if record.threshold else " "  # one line would be longer than the axis
        label(f"{statistic_label(name, record, 55)},{gap}{record.better} is better")
    where = operating_model or ", ".join(results.study.reference_set)
    panel.set_title(plain(f"{len(table):,} rules on {where}", 70))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _label_points(panel: Any, names: Any, xs: Any, ys: Any) -> None:
    """Name each point, moving a name up until it is clear of those before it."""
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    placed: list[tuple[float, float, float]] = []
    for y, x, name in sorted(zip(ys, xs, names, strict=True)):
        if not np.isfinite(x + y):
            continue
        text = plain(name, 45)
        across, up = (x - left) / (right - left), (y - bottom) / (top - bottom) + 0.03
        half = 0.0055 * min(len(text), 45) + 0.005
        across = min(max(across, half), 1 - half)
        while any(abs(across - a) < half + h and abs(up - u) < 0.04 for a, u, h in placed):
            up += 0.01
        placed.append((across, up, half))
        line = {"arrowstyle": "-", "color": "#bbbbbb", "linewidth": 0.6}
        panel.annotate(
            text,
            (x, y),
            (across, up),
            textcoords="axes fraction",
            ha="center",
            fontsize=9,
            arrowprops=line,
        )


def distributions(
    results: StoredResults, *, rules: Names = None, operating_model: str | None = None
) -> Figure:
    """How each statistic varies between futures: median, middle half, and 90% of them."""
    model, shown = selection.model_and_rules(results, operating_model, rules, 12)
    records = results.study.statistics
    values = [results.by_replicate(rule, model) for rule in shown]
    figure, axes = panels(len(records), height=1.2 + 0.26 * len(shown), sharey=True)
    for panel, (name, record) in zip(axes, records.items(), strict=True):
        levels = [0.05, 0.25, 0.5, 0.75, 0.95]
        ranges = np.array([np.quantile(v[name], levels, method="inverted_cdf") for v in values]).T
        ranges, rows = np.where(np.isfinite(ranges), ranges, np.nan), np.arange(len(shown))
        panel.hlines(rows, ranges[0], ranges[4], color=BLUE, linewidth=1)
        panel.hlines(rows, ranges[1], ranges[3], color=BLUE, linewidth=6, alpha=0.5)
        panel.plot(ranges[2], rows, "o", color="black", markersize=4)
        panel.locator_params("x", nbins=4)
        panel.set_yticks(rows, [plain(rule, 34) for rule in shown])
        panel.set(xlabel=statistic_label(name, record, 34), ylim=(len(shown) - 0.5, -0.5))
    title = f"{model}: median, 50% and 90% of futures{selection.count_note(results, shown)}"
    figure.suptitle(plain(title, 90))
    return figure


def scorecard(
    results: StoredResults, *, rules: Names = None, operating_model: str | None = None
) -> Figure:
    """The summary as a table, shaded darker where a rule does better than the others shown."""
    shown, records = selection.rules_to_show(results, rules, 20), results.study.statistics
    table = selection.overall(results, operating_model).set_index("rule").loc[shown]
    figure, axes = new_figure(width=3.2 + 1.1 * len(records), height=1.8 + 0.42 * len(shown))
    panel = axes[0, 0]
    panel.imshow(selection.shades(results, table), cmap=SHADING, vmin=0, vmax=1, aspect="auto")
    for (row, column), text in np.ndenumerate(rounded(table[list(records)]).to_numpy()):
        panel.text(column, row, text, ha="center", va="center", fontsize=9)
    panel.set_xticks(range(len(records)), [statistic_label(n, r, 15) for n, r in records.items()])
    panel.set_yticks(range(len(shown)), [plain(rule, 38) for rule in shown])
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    panel.spines[:].set_visible(False)
    panel.grid(False)
    figure.suptitle(f"Darker is better{selection.count_note(results, shown)}")
    return figure
