"""`Results`: the one door to a study's summaries, files and report."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from mse.data.files import as_path, check_overwrite
from mse.data.text_tables import as_text, rounded
from mse.errors import look_up
from mse.statistics import Statistic
from mse.statistics.standards import check_standards
from mse.storage.folder import FolderStore
from mse.storage.saving import save_study
from mse.summaries import choosing
from mse.summaries.estimates import estimates_table
from mse.summaries.fleets import fleet_table, region_table, sector_table
from mse.summaries.stored import Names, StoredResults
from mse.summaries.tables import first_year_table, footnotes, summary_table, trajectory_table

Folder = str | os.PathLike[str]


class Results(StoredResults):
    """What `mse.run` and `mse.load` return. Results in a folder are read as they are asked for.

    For arrays instead of tables, see `study`, `hindcast` and `series`.
    """

    @property
    def failures(self) -> dict[str, str]:
        """The error of each rule that failed, and so has no results."""
        return dict(self.study.failures)

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with these results, as the run gave it."""
        return list(self.study.warnings)

    @property
    def notes(self) -> dict[str, list[str]]:
        """Each model's sources, assumed values and conditions."""
        return {name: [*m.notes, *m.conditions] for name, m in self.study.models.items()}

    def definitions(self) -> pd.DataFrame:
        """What each column of the summary means."""
        records = self.study.statistics.items()
        rows = [(name, each.definition, each.unit, each.better) for name, each in records]
        return pd.DataFrame(rows, columns=["statistic", "definition", "unit", "better"])

    def summary(
        self,
        statistics: Sequence[Statistic] | None = None,
        *,
        errors: bool = False,
        combined: bool = False,
    ) -> pd.DataFrame:
        """One row per operating model and rule.

        Args:
            statistics: others than the scenario's, computed from the trajectories.
            errors: add each figure's Monte Carlo standard error, in a column ending `_se`.
            combined: one row per rule, pooling the reference set by its weights.
        """
        return summary_table(self, statistics, errors=errors, combined=combined)

    def first_year(self, statistic: Statistic, *, at_least: float) -> pd.DataFrame:
        """The first year in which a statistic, for that year alone, reaches a level; else NaN."""
        return first_year_table(self, statistic, at_least)

    def by_fleet(self, rules: Names = None) -> pd.DataFrame:
        """Each fleet's mean yearly limit, catch, dead discards and shortfall under the rule."""
        return fleet_table(self, rules)

    def by_sector(self, rules: Names = None) -> pd.DataFrame:
        """Each sector's mean yearly catch under the rule. The limit applies to "commercial"."""
        return sector_table(self, rules)

    def by_region(self, rules: Names = None) -> pd.DataFrame:
        """The summary for each region, then for their "total", and the "worst" of each figure."""
        return region_table(self, rules)

    def estimates(self, rules: Names = None) -> pd.DataFrame:
        """For rules that assess the stock: the median relative error, and its median size."""
        return estimates_table(self, rules)

    def values(self, statistic: str, *, operating_model: str | None = None) -> pd.DataFrame:
        """Each replicate's value of a statistic, with a column per rule."""
        look_up("statistic", statistic, self.study.statistics)
        columns = {rule: self.by_replicate(rule, operating_model)[statistic] for rule in self.rules}
        return pd.DataFrame(columns).rename_axis("replicate")

    def trajectories(
        self,
        *,
        history: bool = False,
        operating_models: Names = None,
        rules: Names = None,
        replicates: Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """A row per model, rule, replicate and year. `history=True` adds the fitted past."""
        return trajectory_table(
            self,
            history=history,
            operating_models=operating_models,
            rules=rules,
            replicates=replicates,
        )

    def choose(
        self,
        *,
        at_least: Mapping[str, float] | None = None,
        at_most: Mapping[str, float] | None = None,
        trade_off: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """The combined summary, with which rules meet the standards and which are dominated.

        A rule is `dominated` if one that `passes` is as good on every statistic in `trade_off`
        (by default all that have a better direction), and better on at least one.
        Without any standards, those of the scenario apply.
        """
        table = self.summary(combined=True)
        if at_least is None and at_most is None:
            at_least, at_most = self.study.at_least, self.study.at_most
        check_standards(self.study.statistics, at_least, at_most)
        choosing.warn_of_percentages(table, self.study.statistics, at_least, at_most)
        return choosing.mark(table, self.study.statistics, at_least, at_most, trade_off)

    def differences(
        self, statistic: str, *, baseline: str, operating_model: str | None = None
    ) -> pd.DataFrame:
        """Each rule less the baseline, paired by future, on one model or the reference set."""
        look_up("statistic", statistic, self.study.statistics)
        models = self.study.models_to_pool(operating_model)
        base = self.pooled(baseline, models)[statistic]
        others = (rule for rule in self.rules if rule != baseline)
        return choosing.difference_table(
            (rule, self.pooled(rule, models)[statistic] - base) for rule in others
        )

    def save(self, folder: Folder, *, overwrite: bool = False) -> None:
        """Write Parquet files and a manifest. Another study is replaced only if `overwrite`."""
        check_overwrite(overwrite)
        save_study(self.study, self._store, as_path("folder", folder), overwrite)

    def report(self, folder: Folder) -> Path:
        """Write report.html and the summary as CSV, Excel and Markdown. Returns the page's path."""
        from mse.reporting.report import write_report  # Matplotlib is slow to import

        return write_report(self, as_path("folder", folder))

    def __repr__(self) -> str:
        summary = self.summary().rename(columns={"operating_model": "model"})
        table = as_text(
            summary if len(self.operating_models) > 1 else summary.drop(columns="model")
        )
        return "\n".join([table, *footnotes(self.study)])

    def _repr_html_(self) -> str:
        table = rounded(self.summary()).to_html(index=False, max_rows=60)
        return "".join([table, *(f"<p>{html.escape(line)}</p>" for line in footnotes(self.study))])


def load(folder: Folder) -> Results:
    """Open results that `Results.save` or `mse.run(output=...)` wrote."""
    store = FolderStore.reading(as_path("folder", folder))
    return Results(store.study, store)
