"""The TAC that a rule sets at each level of an index."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mse.plots.style import BLUE, COLOURS, ORANGE, new_figure, panels, plain
from mse.plots.through_time import series_heading
from mse.simulation.management.decision import Rule, apply_rule
from mse.simulation.management.history import History, steady_records
from mse.summaries.stored import StoredResults

_POINTS = 400  # along a rule's shape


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
