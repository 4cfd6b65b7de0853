"""What a rule estimates, against the truth."""

import numpy as np
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.plots import selection
from mse.plots.shapes import kept_shapes, rule_shape  # noqa: F401 (released from here)
from mse.plots.style import BLUE, GREY, panels, plain
from mse.summaries.stored import Names, StoredResults
from mse.summaries.tables import estimated_and_true

_MOST_POINTS, _MOST_RULES = 1500, 20  # in a plot of estimates


def estimates(
    results: StoredResults, *, rules: Names = None, operating_model: str | None = None
) -> Figure:
    """A point for each review in each future, for the first quantity that each rule estimated."""
    figure = estimates_if_any(results, operating_model, rules)
    if figure is None:
        raise InputError("None of these rules recorded an estimate of something in the model.")
    return figure


def estimates_if_any(
    results: StoredResults, model: str | None, rules: Names = None
) -> Figure | None:
    model, shown = selection.model_and_rules(results, model, rules, _MOST_RULES)
    firsts = {rule: next(estimated_and_true(results, model, rule), None) for rule in shown}
    found = {rule: first for rule, first in firsts.items() if first}
    if not found:
        return None
    figure, axes = panels(len(found), height=3)
    for panel, (rule, (quantity, estimated, true)) in zip(axes, found.items(), strict=True):
        some = np.linspace(0, len(true) - 1, min(len(true), _MOST_POINTS)).astype(int)
        panel.scatter(true[some], estimated[some], s=5, color=BLUE, alpha=0.3, linewidths=0)
        panel.axline((0, 0), slope=1, color=GREY, linewidth=1)
        top = 1.1 * np.quantile([true, estimated], 0.99)
        panel.set(xlim=(0, top), ylim=(0, top))
        panel.set(xlabel=plain(f"True {quantity}"), ylabel="Estimated")
        error = np.median(estimated / true - 1)
        panel.set_title(f"{plain(rule, 34)}\nmedian error {error:+.0%}", fontsize=10)
    figure.suptitle(plain(model, 70))
    return figure
