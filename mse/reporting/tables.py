"""The tables that compare the rules, as text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from mse.plots import selection
from mse.plots.comparisons import SHADING
from mse.reporting.figures import Figures
from mse.summaries import choosing, wording
from mse.summaries.stored import StoredResults
from mse.summaries.verdicts import Standard, Verdict

MOST_TRIALS = 10


class Cell(NamedTuple):
    """A figure. It has a `verdict` if a standard bears on it."""

    text: str
    verdict: Verdict | None
    colour: str = ""


def _cells(figures: Figures, table: pd.DataFrame, name: str, is_reference_set: bool) -> list[Cell]:
    study = figures.study if is_reference_set else None
    found = [s.verdicts(table, study) for s in figures.standards if s.name == name]
    rows = zip(table[name], *found, strict=True)
    return [Cell(figures.text(name, value), min(own, default=None)) for value, *own in rows]


def scorecard(figures: Figures, rules: list[str]) -> dict[str, list[Cell]]:
    """By rule, each statistic over the reference set."""
    table, columns = figures.table.loc[rules], []
    shades = selection.shades(figures.results, table).fillna(0)
    for name in figures.records:
        colours = map(to_hex, SHADING(shades[name].to_numpy(float)))
        pairs = zip(_cells(figures, table, name, True), colours, strict=True)
        columns.append([cell._replace(colour=colour) for cell, colour in pairs])
    return {rule: cells for rule, *cells in zip(rules, *columns, strict=True)}


class Grid:
    """Rules against models, on the statistics of the standards or else on the main risk.

    A row has, for each rule, a cell for each of those `statistics`.
    """

    def __init__(self, figures: Figures, rules: list[str]) -> None:
        self._figures, self._rules, self._study = figures, rules, figures.study
        usual = (selection.main_pair(figures.results) or list(figures.records))[-1]
        self.statistics = list(dict.fromkeys(s.name for s in figures.standards)) or [usual]
        self._tables = {model: figures.on_model(model, rules) for model in self._study.models}

    def every_model(self) -> list[Row]:
        return [Row(model, self._row(table)) for model, table in self._tables.items()]

    def in_brief(self) -> list[Row]:
        """The reference set, its worst model for each rule, and the hardest trials."""
        judged = self._study.models_to_judge
        label = "Reference set" if len(judged) > 1 else judged[0]
        rows = [Row(label, self._row(self._figures.table.loc[self._rules], is_reference_set=True))]
        if len(judged) > 1:
            label = f"The worst of its {len(judged):,} models"
            columns = [self._at_its_worst(judged, name) for name in self.statistics]
            rows.append(Row(label, self._row(pd.concat(columns, axis=1))))
        if trials := self.trials:
            ranks = self._hardness(trials, self.statistics).rank(axis=1)
            hardest = ranks.mean().nlargest(MOST_TRIALS).index
            rows += [Row(name, self._row(self._tables[name])) for name in trials if name in hardest]
        return rows

    @property
    def trials(self) -> list[str]:
        judged = set(self._study.models_to_judge)
        return [model for model in self._study.models if model not in judged]

    def _row(self, table: pd.DataFrame, is_reference_set: bool = False) -> list[tuple[Cell, ...]]:
        columns = (_cells(self._figures, table, n, is_reference_set) for n in self.statistics)
        return list(zip(*columns, strict=True))

    def _at_its_worst(self, models: list[str], name: str) -> pd.DataFrame:
        worst = self._hardness(models, [name]).idxmax(axis=1)
        rows = [self._tables[model].loc[rule] for rule, model in worst.items()]
        return pd.DataFrame(rows)[[name, f"{name}_se"]]

    def _hardness(self, models: list[str], names: list[str]) -> pd.DataFrame:
        """(rules, models). With several standards, it is by the one that is furthest from met."""
        usual = Standard(names[0], self._figures.records[names[0]].better != "higher", 0)
        standards = [each for each in self._figures.standards if each.name in names] or [usual]
        tables = {model: self._tables[model] for model in models}
        found = {m: np.max([s.excess(t[s.name]) for s in standards], 0) for m, t in tables.items()}
        return pd.DataFrame(found, self._rules)


class Row(NamedTuple):
    label: str
    cells: list[tuple[Cell, ...]]


def largest_errors(results: StoredResults, table: pd.DataFrame) -> dict[str, str]:
    """Half the widest 95% interval of each statistic.

    It is empty if no future differed, since a rarer one still may, and "±0" would deny that.
    """
    found = {}
    for name, record in results.study.statistics.items():
        widest = pd.Series([choosing.Z_95 * table[f"{name}_se"].max()])
        text = wording.numbers(widest.where(widest > 0), record)[0].replace("<", "")
        in_points = text.replace("%", " percentage points")
        found[name] = in_points if record.percent else wording.with_its_unit(text, record)
    return found
