"""What a rule does: the TAC that it sets at each level of an index, and what it estimates."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.plots import selection
from mse.plots.style import BLUE, COLOURS, GREY, ORANGE, new_figure, panels, plain
from mse.plots.through_time import series_heading
from mse.simulation.management.decision import Rule, apply_rule
from mse.simulation.management.history import History, steady_records
from mse.summaries.futures import check_units, shares_of, weighted_quantiles
from mse.summaries.stored import Names, StoredResults
from mse.summaries.tables import estimated_and_true

_POINTS = 400  # along a rule's shape
_MOST_POINTS, _MOST_RULES = 1500, 20  # in a plot of estimates
# In a rule's description. Rules on biomass record depletion too, if there is an unfished level.
_ON_BIOMASS = re.compile(r"ICESAdviceRule\(|SAMRefit\(|relative_to='(tonnes|bmsy)'")
_ON_DEPLETION = re.compile(r"FortyTen\(|relative_to='unfished'")


def rule_shape(
    rules: Rule | Mapping[str, Rule],
    between: tuple[float, float],
    *,
    tac: float,
    year: int = 2000,
    index: str = "cpue",
    others: Mapping[str, float] | None = None,
) -> Figure:
    """The TAC that each rule sets for `year`, if the index has long been steady at each level.

    `tac` is the one in force, and `others` gives the level of any further index it reads.
    """
    named = rules if isinstance(rules, Mapping) else {"rule": rules}
    levels = np.linspace(*between, _POINTS).clip(1e-9)
    records = steady_records(year, tac, {**(others or {}), index: levels})
    figure, axes = new_figure(width=7, height=4)
    panel, is_few = axes[0, 0], len(named) <= len(COLOURS)
    controls = ("tac", "size_limit", "recreational")
    faint = {"color": BLUE, "alpha": 0.15, "linewidth": 0.6}
    for position, (name, rule) in enumerate(named.items()):
        tacs = apply_rule(rule, History(year, 1, records), f"Rule {name!r}", controls).tac
        panel.plot(levels, tacs, **({"color": COLOURS[position]} if is_few else faint))
    if is_few and isinstance(rules, Mapping):
        panel.legend(panel.lines, [plain(name, 40) for name in named], frameon=False)
    panel.set(xlabel=plain(index), ylabel="Catch limit (t)", ylim=(0, None))
    panel.set_title(f"Limit for a steady index, from a limit of {tac:,g} t")
    return figure


def kept_shapes(results: StoredResults, rules: list[str]) -> Figure | None:
    """A panel for each of these rules whose shape the run recorded, if any was."""
    shapes = {rule: shape for rule in rules if (shape := results.study.rules[rule].shape)}
    if not shapes:
        return None
    model = results.study.one_model(None)
    reading = next((shape for shape in shapes.values() if shape["index"]), None)
    figure, axes = panels(len(shapes), height=2.3, sharey=True)
    for panel, (rule, shape) in zip(axes, shapes.items(), strict=True):
        along = shape if shape["index"] or not reading else reading
        levels = np.linspace(0, along["highest"], len(shape["limits"]))
        panel.plot(levels, shape["limits"], color=BLUE, clip_on=False)
        if along["index"]:
            panel.plot(along["now"], shape["tac"], "o", color=ORANGE, markersize=5)
            panel.set_xlabel(plain(series_heading(results, model, along["index"]), 36), fontsize=9)
        else:
            panel.set_xticks([])
        panel.set_title(plain(rule, 34), fontsize=10)
    axes[0].set_ylim(bottom=0)
    figure.supylabel("Catch limit (t)", fontsize=10)
    return figure


class _Pairs(NamedTuple):
    quantity: str
    estimated: Floats
    true: Floats
    weights: Floats


def estimates(
    results: StoredResults, *, rules: Names = None, operating_model: Names = None
) -> Figure:
    """A point for each review in each future, for the estimate that each rule acts on.

    For your own rule, that is the first that it records. Models give points by their weights.
    """
    figure = estimates_if_any(results, operating_model, rules)
    if figure is None:
        raise InputError("None of these rules recorded an estimate of something in the model.")
    return figure


def estimates_if_any(results: StoredResults, model: Names, rules: Names = None) -> Figure | None:
    models, shown = selection.models_and_rules(results, model, rules, _MOST_RULES)
    found = {rule: pairs for rule in shown if (pairs := _pooled(results, models, rule))}
    if not found:
        return None
    figure, axes = panels(len(found), height=3)
    for panel, (rule, (quantity, estimated, true, weights)) in zip(
        axes, found.items(), strict=True
    ):
        count = min(len(true), _MOST_POINTS)
        some = np.cumsum(weights).searchsorted((0.5 + np.arange(count)) / count * weights.sum())
        panel.scatter(true[some], estimated[some], s=5, color=BLUE, alpha=0.3, linewidths=0)
        panel.axline((0, 0), slope=1, color=GREY, linewidth=1)
        top = 1.1 * np.quantile([true[some], estimated[some]], 0.99)
        panel.set(xlim=(0, top), ylim=(0, top), ylabel="Estimated")
        panel.set_xlabel(plain(f"True: {series_heading(results, models[0], quantity)}", 36))
        panel.locator_params(nbins=4)
        error = weighted_quantiles((estimated / true - 1)[None], weights, [0.5]).item()
        panel.set_title(f"{plain(rule, 34)}\nmedian error {error:+.0%}", fontsize=10)
    figure.suptitle(plain(selection.title(results, models, shown), 70))
    return figure


def _pooled(results: StoredResults, models: list[str], rule: str) -> _Pairs | None:
    """None if the rule estimated nothing. A review at which it had no estimate gives no pair."""
    description = results.study.rules[rule].description
    on_biomass = _ON_BIOMASS.search(description) and not _ON_DEPLETION.search(description)
    quantity, pieces = "", []
    for model, share in zip(models, shares_of(results, models), strict=True):
        own = {name: pair for name, *pair in estimated_and_true(results, model, rule)}
        if own and not quantity:
            quantity = next(
                (n for n in own if on_biomass and n.startswith("biomass")), next(iter(own))
            )
        if quantity in own:
            estimated, true = own[quantity]
            pieces.append(np.array([estimated, true, np.full(len(true), share)]))
    if not pieces:
        return None
    check_units(results, models, quantity)
    return _Pairs(quantity, *np.hstack(pieces))
