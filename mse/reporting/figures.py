"""The report's figures, each rounded in one way wherever it appears."""

import pandas as pd

from mse.data.text_tables import decimals_for
from mse.plots import selection
from mse.summaries import wording
from mse.summaries.stored import StoredResults
from mse.summaries.verdicts import standards_in, verdicts


class Figures:
    """`table` and `verdicts` are by rule, for the reference set."""

    def __init__(self, results: StoredResults) -> None:
        self.results, self.study = results, results.study
        self.records, self.standards = self.study.statistics, standards_in(self.study)
        self.table = selection.overall(results, None, errors=True).set_index("rule")
        self.verdicts = verdicts(self.study, self.table, is_reference_set=True)
        self._decimals = {name: decimals_for(self.table[name]) for name in self.records}

    def on_model(self, model: str, rules: list[str]) -> pd.DataFrame:
        """As `table`."""
        return pd.DataFrame([self.results.figures(rule, [model]) for rule in rules], rules)

    def text(self, name: str, value: float) -> str:
        own = [standard for standard in self.standards if standard.name == name]
        return wording.number(value, self.records[name], self._decimals[name], own)

    def of_rule(self, rule: str, name: str) -> str:
        """With its unit, for a sentence."""
        return wording.with_its_unit(self.text(name, self.table.at[rule, name]), self.records[name])
