"""One procedure's search for the value at which a statistic meets its target."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.design.grids import variant
from mse.design.retesting import Search
from mse.errors import InputError
from mse.parameters import check_number
from mse.simulation.management.decision import Candidate
from mse.summaries import choosing

_SCAN_POINTS = 9
HALVINGS = 12  # narrows the range to 1 part in 32,000
_CLOSE, _NEAR = 0.01, 0.05  # shares of the statistic's spread over the range
_EXACT = 0.002  # share of the target
_PRECISE = 0.02  # the margin of error that needs no note: in a chance, or as a share of the target


class Solver:
    """`steps` yields the rules that it wants run, and is sent their summary.

    So several procedures can share each run, and its random futures.
    """

    def __init__(
        self, search: Search, rule: Any, parameter: str, between: Any, target: float
    ) -> None:
        if not isinstance(parameter, str):
            raise InputError(f"`parameter` is one name, not {parameter!r:.60}.")
        if not (isinstance(between, Sequence | np.ndarray) and len(between) == 2):
            raise InputError(f"`between` is a lowest and a highest value, not {between!r:.60}.")
        check_number("The upper end of `between`", between[1])
        check_number("The lower end of `between`", between[0], below=between[1])
        self.search, self.name, self.target = search, search.name, target
        self.rule, self.parameter, self.between = rule, parameter, (between[0], between[1])
        self.rules: dict[float, Candidate] = {}
        self.rows: dict[float, pd.Series] = {}
        self.bracket: tuple[float, ...] = ()
        self.scan = self._made(np.linspace(*self.between, _SCAN_POINTS).tolist())

    def _made(self, values: Sequence[float]) -> dict[float, Candidate]:
        made = {value: variant(self.rule, {self.parameter: value}) for value in values}
        self.rules |= made
        return made

    def label(self, rule: Candidate) -> str:
        return f"{self.parameter}={rule.parameters[self.parameter]:.12g}"

    def _keep(self, values: Sequence[float], table: pd.DataFrame) -> None:
        labels = [self.label(self.rules[value]) for value in values]
        rows = (row for _, row in table.assign(rule=labels).iterrows())
        self.rows.update(zip(values, rows, strict=True))

    def steps(self) -> Generator[list[Candidate], pd.DataFrame, None]:
        points = list(self.scan)
        self._keep(points, (yield list(self.scan.values())))
        sides = np.sign([self._gap(value) for value in points])
        crossings = np.flatnonzero(sides[:-1] * sides[1:] <= 0)
        if not len(crossings):
            return
        side, self.bracket = sides[crossings[0]], tuple(points[crossings[0] :][:2])
        for halving in range(2 * HALVINGS):
            # A very wide range may need more than the usual halvings.
            if halving >= HALVINGS and (self._is_exact or self._is_within_noise):
                break
            low, high = self.bracket
            middle = (low + high) / 2
            self._keep([middle], (yield list(self._made([middle]).values())))
            is_short = np.sign(self._gap(middle)) == side != 0
            self.bracket = (middle, high) if is_short else (low, middle)

    def _gap(self, value: float) -> float:
        return float(self.rows[value][self.name] - self.target)

    @property
    def trials(self) -> pd.DataFrame:
        table = pd.DataFrame([self.rows[value] for value in sorted(self.rows)])
        return table.reset_index(drop=True).fillna({"fallbacks": 0})

    @property
    def best(self) -> float:
        """The nearest value. Of the two beside the target, one that meets its standard is first."""
        if not self.bracket:
            return min(self.rows, key=lambda value: abs(self._gap(value)))
        scenario, name = self.search.scenario, self.name
        at_least, at_most = (
            {name: bounds[name]} if name in (bounds or {}) else {}
            for bounds in (scenario.at_least, scenario.at_most)
        )

        def rank(value: float) -> tuple[bool, float]:
            figure = pd.DataFrame({name: [self.rows[value][name]]})
            return bool(choosing.misses(figure, at_least, at_most)[0]), abs(self._gap(value))

        return min(self.bracket, key=rank)

    @property
    def _miss(self) -> float:
        return abs(self._gap(self.best))

    @property
    def _spread(self) -> float:
        figures = pd.Series([row[self.name] for row in self.rows.values()]).replace(np.inf, np.nan)
        return float(figures.max() - figures.min())

    @property
    def _is_exact(self) -> bool:
        return self._miss <= max(_EXACT * abs(self.target), 1e-9)

    @property
    def _step(self) -> float:
        return abs(self._gap(self.bracket[1]) - self._gap(self.bracket[0]))

    @property
    def _is_within_noise(self) -> bool:
        """Whether the step over the target is one that more replicates would smooth away."""
        errors = np.nan_to_num([self.rows[value][f"{self.name}_se"] for value in self.bracket])
        return bool(self._step <= choosing.Z_95 * errors.max())

    @property
    def is_close(self) -> bool:
        return bool(self.bracket) and self._miss <= max(_CLOSE * self._spread, 1e-9)

    @property
    def reached(self) -> bool:
        """A statistic that moves in steps can jump over the target without ever meeting it."""
        if self.is_close or not self.bracket:
            return self.is_close
        return self._is_within_noise and self._miss <= _NEAR * self._spread

    @property
    def winner(self) -> Candidate:
        tuned_to = {self.name: float(self.target)} if self.reached else None
        return replace(self.rules[self.best], tuned_to=tuned_to)

    @property
    def message(self) -> str:
        figure = self.rows[self.best][self.name]
        found = f"{self.parameter} = {self.best:.6g} gives {self.name} = {figure:.4g}."
        if self.bracket and not self._is_exact:
            found += f" {self._about_the_step()}"
        if self.reached:
            return found
        low, high = self.between
        return (
            f"{self.name} = {self.target:g} cannot be reached with {self.parameter} between "
            f"{low:g} and {high:g}. The nearest: {found}"
        )

    def _about_the_step(self) -> str:
        first, second = (self.rows[value][self.name] for value in self.bracket)
        step, count = f"from {first:.4g} to {second:.4g}", self.search.scenario.replicates
        if not self._is_within_noise and count > 1:
            return f"There it jumps {step}."
        said = f"With {count:,} replicates it steps {step}, over the target of {self.target:g}."
        wanted = _CLOSE * (abs(self.target) or self._spread)
        if not wanted < self._step < np.inf:
            return said
        needed = _round_up(count * self._step / wanted)
        return f"{said} About {needed:,} would bring it within {wanted:.2g}."

    def notes(self) -> Iterator[str]:
        """Hitting the target on these futures does not make the figure itself precise."""
        margin = choosing.Z_95 * self.rows[self.best][f"{self.name}_se"]
        is_chance = self.search.statistics[self.name].percent
        wanted = _PRECISE * (1 if is_chance else abs(self.target))
        if self.reached and 0 < wanted < margin < np.inf:
            count = self.search.scenario.replicates
            yield (
                f"On {count:,} replicates, {self.name} is known to within {margin:.2g} (95%). "
                f"About {_round_up(count * (margin / wanted) ** 2):,} would give {wanted:.2g}."
            )


def _round_up(count: float) -> int:
    """To two significant figures."""
    unit = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return int(math.ceil(round(count / unit, 6)) * unit)
