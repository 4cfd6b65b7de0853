"""Plots of the fitted past and the projected future."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.kernels.arrays import Floats
from mse.plots import selection, style
from mse.plots.style import BLUE, COLOURS, GREY, ORANGE, new_figure, panels, plain, years_along
from mse.statistics.regional import regional
from mse.summaries import futures as pooling
from mse.summaries.futures import Futures, weighted_quantiles
from mse.summaries.stored import Names, StoredResults

REPLICATES_DRAWN = 2000  # more would not move a fan visibly
BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_KEY = "Median, 50% and 90% of futures, and three single futures. The fitted past is grey."
_USUAL_SERIES = ("biomass", "catch")
_SINGLE_FUTURES = 3
_MASSES = ("biomass", "catch", "tac", "shortfall", "discards")
_UNITS = {"depletion": "share of unfished", "egg_share": "of unfished"}
_WORDS = {"biomass": "Biomass", "catch": "Catch", "tac": "Catch limit", "depletion": "Biomass"}
_WORDS |= {"profit": "Profit", "catch_recreational": "Recreational catch"}
_WORDS |= {"dynamic_b0": "Dynamic B0", "dynamic_depletion": "Biomass over dynamic B0"}
_WORDS |= {"b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy"}
_DASHES = ((COLOURS[2], "--"), ("black", ":"), (COLOURS[3], "-."), (COLOURS[4], "--"))


def fan(panel: Any, years: Any, bands: Floats, colour: str) -> None:
    """`bands` has a row for each of `BANDS`."""
    low, lower, median, upper, high = bands
    for bottom, top in ((low, high), (lower, upper)):
        panel.fill_between(years, bottom, top, color=colour, alpha=0.22, linewidth=0)
    panel.plot(years, median, color=colour, linewidth=1.6)


def has_msy_levels(results: StoredResults, model: str) -> bool:
    return {"bmsy", "fmsy"} <= set(results.hindcast(model).references)


def pooled_title(results: StoredResults, models: list[str], shown: list[str]) -> str:
    """For a plot by year, which leaves out any year that some model lacks."""
    ends = {results.hindcast(model).years[-1] for model in models}
    shared = ", in the years that they share" if len(ends) > 1 else ""
    return plain(selection.title(results, models, shown) + shared, 70)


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
        fan(panel, past.years[shown], np.quantile(past.series[name][shown], BANDS, axis=1), BLUE)
        panel.plot(past.years, real, "o", color="black", markersize=3.5)
        panel.set_title(plain(f"{name} ({units[name]})" if units[name] else name, 40), fontsize=10)
        years_along(panel)
    figure.suptitle(plain(model, 70))
    return figure


def projections(
    results: StoredResults,
    *,
    series: Sequence[str] = _USUAL_SERIES,
    rules: Names = None,
    operating_model: Names = None,
    past_years: int = 30,
) -> Figure:
    """A row per rule: the past in grey, then the median, 50% and 90% of futures, and three.

    It pools the reference set by weight, or the models named. Where their biomasses are different
    measures, the default is depletion. Dashed lines are reference points. A closed fishery has a
    scale of its own.
    """
    models, shown = selection.models_and_rules(results, operating_model, rules, 8)
    records = [results.study.models[model] for model in models]
    measures = {(record.biomass_unit, record.biomass_meaning) for record in records}
    if series is _USUAL_SERIES and len(measures) > 1:
        series = ("depletion", "catch")
    series = [series] if isinstance(series, str) else series
    levels = [selection.pooled_levels(results, models, name) for name in series]
    figure, axes = fans(results, models, shown, series, levels, past_years)
    lines = [line for panel in axes[0] for line in panel.lines if line.get_linestyle() != "-"]
    style.legend_with_note(figure, {line.get_label(): line for line in lines}, FAN_KEY, ncols=2)
    return figure


def fans(
    results: StoredResults,
    models: list[str],
    shown: list[str],
    series: Sequence[str],
    levels: Sequence[dict[str, float]],
    past_years: int,
) -> tuple[Figure, Any]:
    """A row of axes for each rule and a column for each series, which has its own `levels`."""
    row_height = 1.45 if len(shown) <= 8 else 1.1
    size = {"width": max(1.5 + 3.8 * len(series), 7), "height": 1.8 + row_height * len(shown)}
    figure, axes = new_figure(len(shown), len(series), sharex=True, **size)
    closed = selection.closed_rules(results)
    dashes = dict(zip({n: None for each in levels for n in each}, cycle(_DASHES), strict=False))
    pooling.future_years(results, models)  # of the two refusals, this is the one that matters
    before = pooling.past_years(results, models)[-past_years - 1 :]
    pasts = []
    for name in series:
        values, weights = pooling.past_values(results, models, name)
        pasts.append((values[-1], weighted_quantiles(values[-len(before) :], weights, BANDS)))
    for row, rule in zip(axes, shown, strict=True):
        futures = Futures(results, rule, models, series)
        for panel, name, own, (last, past) in zip(row, series, levels, pasts, strict=True):
            for words, level in own.items():
                colour, pattern = dashes[words]
                panel.axhline(level, color=colour, ls=pattern, linewidth=1, label=plain(words, 45))
            years, values = futures.years, futures.values(name)
            if years[0] == before[-1] + 1:  # so that the future starts from the past
                years, values = np.r_[before[-1], years], np.vstack([last, values])
            fan(panel, before, past, GREY)
            fan(panel, years, weighted_quantiles(values, futures.weights, BANDS), BLUE)
            single = values[:, futures.single_columns(_SINGLE_FUTURES)]
            panel.plot(years, single, color=ORANGE, linewidth=0.5, alpha=0.8)
            years_along(panel)
        label = plain(rule, 18, lines=5) + ("\n(own scale)" if rule in closed else "")
        row[0].set_ylabel(label, rotation=0, ha="right", va="center", fontsize=9)
    for column, name in zip(axes.T, series, strict=True):
        column[0].set_title(plain(series_heading(results, models[0], name), 40), fontsize=11)
        sharing = [panel for panel, rule in zip(column, shown, strict=True) if rule not in closed]
        for panel in column:
            alike = sharing if panel in sharing else [panel]
            ends = np.array([each.get_ylim() for each in alike])
            lowest = ends.min() if "profit" in name else 0
            panel.set_ylim(min(lowest, 0), ends.max())
    for panel in axes[3:-2:4].flat if len(shown) > 8 else ():
        panel.tick_params(labelbottom=True)
    figure.suptitle(pooled_title(results, models, shown))
    return figure, axes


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
