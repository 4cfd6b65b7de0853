"""The TAC that a rule sets at each level of an index."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.plots.style import BLUE, COLOURS, ORANGE, new_figure, panels, plain
from mse.plots.through_time import series_heading
from mse.simulation.management.decision import Rule
from mse.simulation.management.shapes import Probe
from mse.summaries.stored import StoredResults

_POINTS = 400  # along a rule's shape
_MOST_NAMED = 3  # rules beside one remark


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
    A rule of which that would be a false picture, such as one that follows only a trend, is left
    out, with the reason under the plot. If all are, that is an `InputError`.
    """
    named = rules if isinstance(rules, Mapping) else {"rule": rules}
    levels = np.linspace(*between, _POINTS).clip(1e-9)
    controls = ("tac", "size_limit", "recreational")
    probe = Probe(year, tac, {**(others or {}), index: levels}, controls=controls)
    shapes = {name: probe.shape(rule, f"Rule {name!r}") for name, rule in named.items()}
    drawn = {name: shape.tacs for name, shape in shapes.items() if not shape.declined}
    remarks: dict[str, list[str]] = {}
    for name, shape in shapes.items():
        if shape.declined or shape.notes:
            notes = f"drawn {'; '.join(shape.notes)}"
            remark = f"not drawn, since {shape.declined}" if shape.declined else notes
            remarks.setdefault(remark, []).append(name)
    lines = [f"{_some_of(names)}: {remark}." for remark, names in remarks.items()]
    if not drawn:
        raise InputError(" ".join(["There is no true shape to draw.", *lines]))
    figure, axes = new_figure(width=7, height=4 + 0.25 * len(lines))
    panel, is_few = axes[0, 0], len(drawn) <= len(COLOURS)
    faint = {"color": BLUE, "alpha": 0.15, "linewidth": 0.6}
    for position, tacs in enumerate(drawn.values()):
        panel.plot(levels, tacs, **({"color": COLOURS[position]} if is_few else faint))
    if is_few and isinstance(rules, Mapping):
        panel.legend(panel.lines, [plain(name, 40) for name in drawn], frameon=False)
    if lines:
        figure.supxlabel(_wrapped(lines, 100), fontsize=8)
    panel.set(xlabel=plain(index), ylabel="Catch limit (t)", ylim=(0, None))
    panel.set_title(f"Limit for a steady index, from a limit of {tac:,g} t")
    return figure


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def _wrapped(lines: list[str], width: int) -> str:
    return "\n".join(plain(part, width) for line in lines for part in textwrap.wrap(line, width))


def kept_shapes(results: StoredResults, rules: list[str]) -> Figure | None:
    """A panel for each of these rules that has a shape, if any has."""
    shapes = {rule: shape for rule in rules if (shape := results.study.rules[rule].shape)}
    if not shapes:
        return None
    model = results.study.one_model(None)
    reading = next((shape for shape in shapes.values() if shape["index"]), None)
    figure, axes = panels(len(shapes), height=2.3, sharey=True)
    for panel, (rule, shape) in zip(axes, shapes.items(), strict=True):
        panel.set_title(plain(rule, 34), fontsize=10)
        along = shape if shape["index"] or not reading else reading
        levels = np.linspace(0, along["highest"], len(shape["limits"]))
        panel.plot(levels, shape["limits"], color=BLUE, clip_on=False)
        label = [_wrapped([f"({note})" for note in shape.get("notes", [])], 42)]
        if along["index"]:
            panel.plot(along["now"], shape["tac"], "o", color=ORANGE, markersize=5)
            label.insert(0, plain(series_heading(results, model, along["index"]), 36))
        else:
            panel.set_xticks([])
        panel.set_xlabel("\n".join(filter(None, label)), fontsize=9)
    axes[0].set_ylim(bottom=0)
    figure.supylabel("Catch limit (t)", fontsize=10)
    return figure
