"""A year's advice, and how it is printed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Advice:
    """A rule's TAC or other controls for a year, the `steps` to them, and `notes` on the data.

    `memory` is what the rule asked to keep. Pass it to next year's advice.
    Given a scenario, it says whether the year `is_review`, the year of the `next_review`, and
    whether the limit `depends_on_revision` of an index. `checks` come from `mse.advice_sheet`.
    """

    year: int
    tac: float | None
    effort: float | None
    size_limit: Mapping[str, float] | None
    steps: Mapping[str, Any]
    notes: tuple[str, ...]
    last_data_year: int
    memory: Mapping[str, Any]
    fishing_mortality: float | None = None
    tac_by_fleet: Mapping[str, float] = field(default_factory=dict)
    recreational: float | None = None
    effort_by_fleet: Mapping[str, float] = field(default_factory=dict)
    estimates: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    is_review: bool = True
    next_review: int | None = None
    depends_on_revision: bool = False
    checks: pd.DataFrame | None = field(default=None, compare=False, repr=False)

    @property
    def heading(self) -> str:
        source = f"from data up to {self.last_data_year}" if self.is_review else "with no review"
        return f"Advice for {self.year}, {source}"

    @property
    def limits(self) -> list[str]:
        """A line for each control."""
        lines = []
        if self.tac is not None:
            lines.append(f"Catch limit: {self.tac:,.1f} t")
        lines += [f"  {fleet}: {tonnes:,.1f} t" for fleet, tonnes in self.tac_by_fleet.items()]
        if self.recreational is not None:
            lines.append(f"Recreational allowance: {self.recreational:,.1f} t")
        if self.fishing_mortality is not None:
            lines.append(f"Fishing mortality: {self.fishing_mortality:.3g}")
        if self.effort is not None:
            lines.append(f"Effort limit: {self.effort:,.0f}")
        lines += [f"Effort limit, {n}: {each:,.6g}" for n, each in self.effort_by_fleet.items()]
        lines += [f"Size limit, {s}: {size:g} mm" for s, size in (self.size_limit or {}).items()]
        return lines

    @property
    def reminders(self) -> list[str]:
        """What to pass on to the next review."""
        numbers = {
            n: v for n, v in self.memory.items() if not isinstance(v, np.ndarray | list | tuple)
        }
        lines = [f"To recall next time: {name} = {value}" for name, value in numbers.items()]
        if len(numbers) < len(self.memory):
            lines.append("The rule also kept arrays. Next time, pass memory=advice.memory.")
        return lines

    @property
    def verdict(self) -> str:
        """The outcome of the `checks`, if any were made."""
        if self.checks is None:
            return ""
        if self.checks.empty:
            return "Nothing could be checked: there are no data yet for a simulated year."
        outside = self.checks[self.checks["exceptional"]]
        if outside.empty:
            return "Every value that was checked is within the tested range."
        parts = [
            f"{name} in {', '.join(map(str, rows['year']))}"
            for name, rows in outside[outside["kind"] == "data"].groupby("series", sort=False)
        ]
        if steps := outside["series"][outside["kind"] == "rule"].tolist():
            parts.append(f"the rule's {', '.join(steps)}")
        return f"Outside the tested range: {'; '.join(parts)}."

    def __str__(self) -> str:
        lines = [self.heading]
        lines += [f"  {name:<21} {shown(value)}" for name, value in self.steps.items()]
        lines += [*self.limits, *self.reminders, *filter(None, [self.verdict])]
        if self.depends_on_revision:
            lines.append("Provisional: this depends on the scale of an index whose past changed.")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def shown(value: Any) -> str:
    if type(value) is not float:
        return str(value)
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
