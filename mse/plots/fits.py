"""Plots of a fit and its residuals, for every kind of data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.fitting.best_fit import Fit, check_fit
from mse.plots.style import BLUE, COLOURS, GREY, ORANGE, new_figure, panels, plain, years_along


def _parts(fit: Fit) -> list[tuple[str, str, pd.DataFrame]]:
    """The title, kind and rows of each panel: one per data set, or one per sex in it."""
    check_fit(fit)
    parts = []
    for name, match in fit.matches.items():
        if match.table and match.kind in ("series", "shares"):
            parts.append((name, "series", fit.residuals(name)))
        elif match.table and "sex" in (table := fit.residuals(name)):
            by_sex = table.groupby("sex", sort=False)
            parts += [(f"{name}: {sex}", match.kind, rows) for sex, rows in by_sex]
        elif match.table:
            parts.append((name, match.kind, table))
    if not parts:
        raise InputError("This fit has no data to plot.")
    return parts


def _bins(rows: pd.DataFrame) -> tuple[str, str]:
    """A composition's column of bins, and its label."""
    labels = {"size": "Size (mm)", "age": "Age", "length": "Length"}
    return next((name, label) for name, label in labels.items() if name in rows)


def _times(rows: pd.DataFrame) -> Any:
    """Years, with seasons as fractions of them."""
    season = rows.get("season", 0 * rows["year"])
    return rows["year"] + (season - 1).clip(0) / max(season.max(), 2)


def fit_to_data(fit: Fit) -> Figure:
    """Data as points and the fit as lines. Compositions are averaged over the years."""
    parts = _parts(fit)
    figure, axes = panels(len(parts))
    for panel, (title, kind, rows) in zip(axes, parts, strict=True):
        if kind == "series":
            panel.plot(_times(rows), rows["observed"], "o", color="black", markersize=3)
            panel.plot(_times(rows), rows["predicted"], ".-", color=BLUE, linewidth=1, markersize=3)
            years_along(panel)
        elif kind == "at_age":
            _by_age(panel, rows)
        elif kind == "composition":
            bins, label = _bins(rows)
            means = rows.groupby(bins)[["observed", "predicted"]].mean()
            panel.plot(means["observed"], "o", color="black", markersize=3)
            panel.plot(means["predicted"], color=BLUE)
            panel.set(xlabel=label, ylabel="Mean proportion")
            panel.locator_params("x", integer=True)
        else:
            growth = rows["predicted"], rows["observed"]
            panel.plot(*growth, ".", color="black", markersize=2, alpha=0.25)
            panel.axline((0, 0), slope=1, color=BLUE)
            panel.set(xlabel="Predicted growth (mm)", ylabel="Observed growth (mm)")
        panel.set_title(plain(title, 34), fontsize=10)
    figure.suptitle("Data (points) and the best fit (lines)")
    return figure


def _by_age(panel: Any, rows: pd.DataFrame) -> None:
    for position, (age, own) in enumerate(rows.groupby("age")):
        colour = COLOURS[position % len(COLOURS)]
        panel.plot(own["year"], own["observed"], "o", color=colour, markersize=2)
        panel.plot(own["year"], own["predicted"], color=colour, linewidth=1)
        end = own["year"].iloc[-1], own["predicted"].iloc[-1]
        panel.annotate(f" {age}", end, color=colour, fontsize=8, va="center")
    panel.set(yscale="log", ylabel="Numbers, by age")
    years_along(panel)


def residuals(fit: Fit) -> Figure:
    """Normalised residuals. For compositions, blue marks more than predicted and orange fewer."""
    parts = _parts(fit)
    figure, axes = panels(len(parts))
    for panel, (title, kind, rows) in zip(axes, parts, strict=True):
        errors = rows["residual"]
        if kind in ("composition", "at_age"):
            colours, areas = np.where(errors > 0, BLUE, ORANGE), 5 * errors.abs()
            bins, label = _bins(rows)
            panel.scatter(_times(rows), rows[bins], areas, colours, alpha=0.6, linewidths=0)
            panel.set_ylabel(label)
            panel.locator_params("y", integer=True)
        else:
            panel.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
            panel.axhline(0, color=GREY, linewidth=0.8)
            if kind == "series":
                panel.plot(_times(rows), errors, "o", color=BLUE, markersize=3)
            else:
                panel.plot(rows["size"], errors, ".", color=BLUE, markersize=2, alpha=0.3)
                panel.set_xlabel("Size at release (mm)")
        if kind != "growth":
            years_along(panel)
        panel.set_title(plain(title, 34), fontsize=10)
    key = "bubbles: blue is more, orange fewer"
    figure.suptitle(f"Normalised residuals: observed less predicted ({key})")
    return figure


def _lines(table: pd.DataFrame) -> tuple[Figure, Any]:
    figure, axes = new_figure()
    panel = axes[0, 0]
    for position, (_, column) in enumerate(table.items()):
        dashes = ("-", "--", ":")[position // len(COLOURS) % 3]
        panel.plot(column, dashes, color=COLOURS[position % len(COLOURS)])
    figure.legend(panel.lines, map(plain, table), loc="outside right upper", frameon=False)
    panel.set_ylim(bottom=0)
    return figure, panel


def biomass_by_trial(biomass: pd.DataFrame) -> Figure:
    figure, panel = _lines(biomass)
    panel.set(xlabel="Year", ylabel="Biomass (t)")
    years_along(panel)
    return figure


def profile_curves(profile: pd.DataFrame) -> Figure:
    ordered = profile[["total", *profile.columns.drop("total")]].sort_index()
    figure, panel = _lines(ordered - ordered.min())
    panel.lines[0].set(linewidth=3, marker="o")
    panel.set_xlabel(plain(profile.index.name, 60))
    panel.set_ylabel("Negative log-likelihood above its minimum")
    return figure
