"""`Results`: the one door to a study's summaries, files and report."""

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.data.files import as_path, check_overwrite
from mse.data.text_tables import as_text, rounded
from mse.errors import InputError, look_up
from mse.parallel.memory import refuse_if_too_large
from mse.parameters import check_number
from mse.statistics import Statistic
from mse.statistics.standards import check_standards
from mse.storage.batch import tidy
from mse.storage.folder import FolderStore
from mse.storage.saving import save_study
from mse.summaries import choosing, tables, wording
from mse.summaries.restated import Restated
from mse.summaries.stored import Names, StoredResults, select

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
        """Each model's sources, assumed values and conditions, and its rules' fallbacks."""
        notes = {
            name: [*filter(None, [model.description]), *model.notes, *model.conditions]
            for name, model in self.study.models.items()
        }
        for model, sentence in wording.on_fallbacks(self.fallbacks()):
            notes[model].append(sentence)
        return notes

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
        return tables.summary_table(self, statistics, errors=errors, combined=combined)

    def first_year(self, statistic: Statistic, *, at_least: float) -> pd.DataFrame:
        """The first year in which a statistic, for that year alone, reaches a level; else NaN."""
        Statistic.check_all([statistic])
        check_number("at_least", at_least)
        rows = []
        for model in self.operating_models:
            years = self.projected_years(model)
            yearly = [statistic.over(int(year)) for year in years]
            for rule in self.rules:
                figures = self.figures(rule, [model], yearly)
                met = years[[figures[each.name] >= at_least for each in yearly]]
                rows.append((model, rule, met[0] if len(met) else np.nan))
        return pd.DataFrame(rows, columns=["operating_model", "rule", "year"])

    def by_fleet(self, rules: Names = None) -> pd.DataFrame:
        """Each fleet's mean yearly TAC, catch, dead discards and shortfall under the rule."""
        return tables.fleet_table(self, rules)

    def by_sector(self, rules: Names = None) -> pd.DataFrame:
        """Each sector's mean yearly catch under the rule. The TAC applies to "commercial"."""
        return tables.sector_table(self, rules)

    def by_area(self, rules: Names = None) -> pd.DataFrame:
        """Each area's final biomass and depletion, and its chance of ever being under 10%."""
        return tables.area_table(self, rules)

    def by_region(self, rules: Names = None) -> pd.DataFrame:
        """The summary for each region, then for their "total", and the "worst" of each figure."""
        return tables.region_table(self, rules)

    def estimates(self, rules: Names = None) -> pd.DataFrame:
        """For rules that assess the stock: the median relative error, and its median size."""
        rows = []
        for model in self.operating_models:
            for rule in select("rule", rules, self.rules):
                fallbacks = self.figures(rule, [model])["fallbacks"]
                for quantity, estimated, true in tables.estimated_and_true(self, model, rule):
                    errors = estimated / true - 1
                    bias, size = np.median(errors), np.median(abs(errors))
                    rows.append((model, rule, quantity, bias, size, fallbacks))
        if not rows:
            raise InputError("No rule recorded an estimate, as Decision(estimates=...) does.")
        columns = ["operating_model", "rule", "quantity", "bias", "error", "fallbacks"]
        return pd.DataFrame(rows, columns=columns)

    def values(self, statistic: str, *, operating_model: str | None = None) -> pd.DataFrame:
        """Each replicate's value of a statistic, with a column per rule.

        They are of one model, by default the first. For a pooled median, each has its own median.
        """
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
        wanted = self.study.chosen(replicates)
        models = select("operating model", operating_models, self.operating_models)
        chosen = select("rule", rules, self.rules)
        years = {model: self.projected_years(model) for model in models}
        if history:
            years = {model: np.r_[self.hindcast(model).years, years[model]] for model in models}
        numbers = sum(len(years[m]) * (len(self.hindcast(m).series) + 5) for m in models)
        numbers *= 2 * len(chosen) * len(wanted)  # twice over, since the pieces are joined
        refuse_if_too_large(numbers, "Select some operating_models, rules or replicates.")
        frames = []
        for model in models:
            for rule in chosen:
                series = self.series(rule, model, history=history, replicates=wanted)
                columns = tidy("replicate", wanted, years[model], series)
                frames.append(pd.DataFrame({"operating_model": model, "rule": rule, **columns}))
        return pd.concat(frames, ignore_index=True)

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
        table, records = self.summary(combined=True), self.study.statistics
        if at_least is None and at_most is None:
            at_least, at_most = self.study.at_least, self.study.at_most
        check_standards(records, at_least, at_most)
        choosing.warn_of_percentages(table, records, at_least, at_most)
        passes = choosing.misses(table, at_least, at_most) == 0
        trade_off = [trade_off] if isinstance(trade_off, str) else trade_off
        signed = choosing.scores(table, records, trade_off or choosing.ranked(records))
        return table.assign(passes=passes, dominated=choosing.dominated(signed, signed[passes]))

    def differences(
        self, statistic: str, *, baseline: str, operating_model: str | None = None
    ) -> pd.DataFrame:
        """Each rule less the baseline, paired by future, on one model or the reference set.

        `replicates_needed` is where the 95% interval would just exclude zero at this difference.
        """
        look_up("statistic", statistic, self.study.statistics)
        models = self.study.models_to_pool(operating_model)
        base, rows = self.pooled(baseline, models)[statistic], []
        for rule in (rule for rule in self.rules if rule != baseline):
            gap = self.pooled(rule, models)[statistic] - base
            size, noise = abs(gap.value), choosing.Z_95 * gap.standard_error
            needed = len(gap.influence) * (noise / size) ** 2 if size else np.inf
            needed = np.ceil(np.maximum(needed, 2))
            rows.append((rule, gap.value, gap.standard_error, size > noise, needed))
        columns = ["rule", "difference", "standard_error", "distinguishable", "replicates_needed"]
        return pd.DataFrame(rows, columns=columns)

    def save(self, folder: Folder, *, overwrite: bool = False) -> None:
        """Write Parquet files and a manifest. Another study is replaced only if `overwrite`."""
        check_overwrite(overwrite)
        save_study(self.study, self._store, as_path("folder", folder), overwrite)

    def report(
        self,
        folder: Folder,
        statistics: Sequence[Statistic] | None = None,
        *,
        at_least: Mapping[str, float] | None = None,
        at_most: Mapping[str, float] | None = None,
    ) -> Path:
        """Write report.html and the summary as CSV, Excel and Markdown. Returns the page's path.

        Args:
            statistics: others than the scenario's, computed from the trajectories. Any of the
                scenario's that a standard needs is kept too.
            at_least, at_most: standards in place of the scenario's.
        """
        from mse.reporting.report import write_report  # Matplotlib is slow to import

        given = (statistics, at_least, at_most)
        is_as_run = all(each is None for each in given)
        results = self if is_as_run else Restated(self.study, self._store, *given)
        return write_report(results, as_path("folder", folder))

    def __repr__(self) -> str:
        summary = self.summary().rename(columns={"operating_model": "model"})
        shown = summary if len(self.operating_models) > 1 else summary.drop(columns="model")
        return "\n".join([as_text(shown), *tables.footnotes(self.study)])

    def _repr_html_(self) -> str:
        table = rounded(self.summary()).to_html(index=False, max_rows=60)
        lines = tables.footnotes(self.study)
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in lines)


def load(folder: Folder) -> Results:
    """Open results that `Results.save` or `mse.run(output=...)` wrote."""
    store = FolderStore.reading(as_path("folder", folder))
    return Results(store.study, store)
