"""What a rule does, without any model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mse.plots.style import BLUE, COLOURS, new_figure, plain
from mse.simulation.decision import Rule, apply_rule
from mse.simulation.history import History, Records

_YEARS, _POINTS = 40, 400


def rule_shape(
    rules: Rule | Mapping[str, Rule],
    between: tuple[float, float],
    *,
    tac: float,
    year: int = 2000,
    index: str = "cpue",
    others: Mapping[str, float] | None = None,
) -> Figure:
    """The limit that each rule sets for `year`, if the index has long been steady at each level.

    `tac` is the limit in force, and `others` gives the level of any further index it reads.
    """
    named = rules if isinstance(rules, Mapping) else {"rule": rules}
    levels = np.linspace(*between, _POINTS).clip(1e-9)
    steady = np.ones((_YEARS, _POINTS))
    indices = {name: level * steady for name, level in (others or {}).items()}
    indices[index] = levels * steady
    errors = dict.fromkeys(indices, np.zeros(_YEARS))
    records = Records(
        np.arange(year - _YEARS, year), tac * steady, tac * steady, None, indices, errors
    )
    figure, axes = new_figure(width=7, height=4)
    panel, is_few = axes[0, 0], len(named) <= len(COLOURS)
    for position, (name, rule) in enumerate(named.items()):
        limits = apply_rule(
            rule, History(year, 1, records.locked()), f"Rule {name!r}", ("tac", "size_limit")
        ).tac
        look = (
            {"color": COLOURS[position]}
            if is_few
            else {"color": BLUE, "alpha": 0.15, "linewidth": 0.6}
        )
        panel.plot(levels, limits, **look)
    if is_few and isinstance(rules, Mapping):
        panel.legend(panel.lines, [plain(name, 40) for name in named], frameon=False)
    panel.set(xlabel=plain(index), ylabel="Catch limit (t)", ylim=(0, None))
    panel.set_title(f"Limit for a steady index, from a limit of {tac:,g} t")
    return figure
