"""The results of a run, and the ways to look at them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse import choosing
from mse.arrays import Floats
from mse.errors import InputError, look_up
from mse.memory import refuse_if_too_large
from mse.statistics import Outcome, Statistic
from mse.statistics.combining import Combined, combine
from mse.statistics.outcome import Hindcast
from mse.storage.batch import Batch, tidy
from mse.storage.folder import FolderStore
from mse.storage.store import Store
from mse.study import StatisticRecord, Study

Names = str | Iterable[str] | None
Folder = str | os.PathLike[str]


class Results:
    """What `mse.run` and `mse.load` return. Results in a folder are read as they are asked for."""

    def __init__(self, study: Study, store: Store) -> None:
        self._study, self._store = study, store
        self._figures: dict[tuple[tuple[str, ...], str], dict[str, float]] = {}

    @property
    def rules(self) -> list[str]:
        return self._study.finished_rules

    @property
    def operating_models(self) -> list[str]:
        return list(self._study.models)

    @property
    def failures(self) -> dict[str, str]:
        """The error of each rule that failed, and so has no results."""
        return dict(self._study.failures)

    @property
    def notes(self) -> dict[str, list[str]]:
        """Each model's sources, assumed values and conditions."""
        return {name: [*m.notes, *m.conditions] for name, m in self._study.models.items()}

    def definitions(self) -> pd.DataFrame:
        """What each column of the summary means."""
        records = self._study.statistics.items()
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
        if statistics is not None:
            Statistic.check_all(statistics)
        names = [each.name for each in statistics] if statistics else list(self._study.statistics)
        shown = [name + end for name in names for end in ("", "_se")[: 1 + errors]]
        groups = [self._models_to_pool(None)] if combined else [(m,) for m in self._study.models]
        pairs = [(models, rule) for models in groups for rule in self.rules]
        figures = pd.DataFrame(
            [self._figures_of(models, rule, statistics) for models, rule in pairs],
            columns=[*shown, "fallbacks"],
        )
        if not figures["fallbacks"].any():
            del figures["fallbacks"]
        return pd.concat([self._labels(pairs, combined, taken=list(figures)), figures], axis=1)

    def first_year(self, statistic: Statistic, *, at_least: float) -> pd.DataFrame:
        """The first year in which a statistic, for that year alone, reaches a level; else NaN."""
        rows = []
        for model in self.operating_models:
            years = self._years(model)
            yearly = [statistic.over(int(year)) for year in years]
            for rule in self.rules:
                figures = self._figures_of((model,), rule, yearly)
                met = years[[figures[each.name] >= at_least for each in yearly]]
                rows.append((model, rule, met[0] if len(met) else np.nan))
        return pd.DataFrame(rows, columns=["operating_model", "rule", "year"])

    def values(self, statistic: str, *, operating_model: str | None = None) -> pd.DataFrame:
        """Each replicate's value of a statistic, with a column per rule."""
        look_up("statistic", statistic, self._study.statistics)
        model = self._one_model(operating_model)
        columns = {rule: self._by_replicate(model, rule)[statistic] for rule in self.rules}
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
        wanted = np.array(range(self._study.replicates) if replicates is None else list(replicates))
        if not (wanted.size and np.isin(wanted, np.arange(self._study.replicates)).all()):
            raise InputError(f"Replicates are numbered 0 to {self._study.replicates - 1}.")
        models = select("operating model", operating_models, self.operating_models)
        chosen = select("rule", rules, self.rules)
        numbers = sum(
            (self._study.years + history * len(past.years)) * (len(past.series) + 5)
            for past in map(self._hindcast, models)
        )
        # Twice over, since the pieces are joined.
        refuse_if_too_large(
            2 * numbers * len(chosen) * len(wanted),
            "Select some operating_models, rules or replicates.",
        )
        frames = [
            pd.DataFrame({"operating_model": model, "rule": rule, **columns})
            for model in models
            for rule in chosen
            for columns in self._tidy(model, rule, wanted, history)
        ]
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
        """
        table = self.summary(combined=True)
        return choosing.mark(table, self._study.statistics, at_least, at_most, trade_off)

    def differences(
        self, statistic: str, *, baseline: str, operating_model: str | None = None
    ) -> pd.DataFrame:
        """Each rule less the baseline, paired by future, on one model or the reference set."""
        record = {statistic: look_up("statistic", statistic, self._study.statistics)}
        models = self._models_to_pool(operating_model)
        (baseline,) = select("rule", baseline, self.rules)
        base = self._combine(models, baseline, record)[statistic]
        others = (rule for rule in self.rules if rule != baseline)
        return choosing.difference_table(
            (rule, self._combine(models, rule, record)[statistic] - base) for rule in others
        )

    def save(self, folder: Folder, *, overwrite: bool = False) -> None:
        """Write Parquet files and a manifest. Another study is replaced only if `overwrite`."""
        if isinstance(self._store, FolderStore) and self._store.folder == Path(folder).resolve():
            return
        with FolderStore.writing(Path(folder), self._study, overwrite) as target:
            for model in self._study.models:
                target.add_hindcast(model, self._hindcast(model))
                for rule in self.rules:
                    self._copy(model, rule, target)
            target.finish(self._study)

    def report(self, folder: Folder) -> Path:
        """Write report.html and the summary as CSV, Excel and Markdown. Returns the page's path."""
        from mse.reporting.report import write_report

        return write_report(self, Path(folder))

    def __repr__(self) -> str:
        from mse.reporting.tables import as_text

        return as_text(self.summary().rename(columns={"operating_model": "model"}))

    def _repr_html_(self) -> str:
        from mse.reporting.tables import rounded

        return str(rounded(self.summary()).to_html(index=False, max_rows=60))

    def _hindcast(self, model: str) -> Hindcast:
        return self._store.hindcast(model)

    def _years(self, model: str) -> np.ndarray:
        return self._hindcast(model).years[-1] + 1 + np.arange(self._study.years)

    def _one_model(self, name: str | None) -> str:
        """The named model; by default the first of the reference set."""
        default = (self._study.reference_set or self.operating_models)[0]
        return select("operating model", name or default, self.operating_models)[0]

    def _models_to_pool(self, name: str | None) -> tuple[str, ...]:
        if name is None and not self._study.reference_set:
            raise InputError("Every model is a robustness case, so there is none to combine.")
        return (self._one_model(name),) if name else tuple(self._study.reference_set)

    def _series(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        if not self._study.keep_trajectories:
            raise InputError(
                "This needs trajectories, and the scenario has keep_trajectories=False. "
                "Run the rules of interest again with them kept."
            )
        return self._store.series(model, rule, replicates)

    def _values(
        self, model: str, rule: str, statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Floats]:
        batches = []
        for held in self._store.ranges(model, rule):
            values = dict(self._store.values(model, rule, held))
            if statistics:
                past, series = self._hindcast(model), self._series(model, rule, held)
                outcome = Outcome(self._years(model), series, past, np.array(held) % past.draws)
                values |= {each.name: each.evaluate(outcome) for each in statistics}
            batches.append(values)
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _by_replicate(self, model: str, rule: str) -> dict[str, Floats]:
        """One value per replicate: for a worst-year statistic, its value in that year."""
        values = self._values(model, rule).items()
        return {n: v if v.ndim == 1 else combine([v], [1], "worst year").pulls for n, v in values}

    def _combine(
        self,
        models: Sequence[str],
        rule: str,
        records: Mapping[str, StatisticRecord],
        statistics: Sequence[Statistic] | None = None,
    ) -> dict[str, Combined]:
        by_model = [self._values(model, rule, statistics) for model in models]
        weights = [self._study.models[model].weight for model in models]
        return {
            name: combine([values[name] for values in by_model], weights, record.across)
            for name, record in records.items()
        }

    def _figures_of(
        self, models: tuple[str, ...], rule: str, statistics: Sequence[Statistic] | None
    ) -> dict[str, float]:
        if not statistics and (models, rule) in self._figures:
            return self._figures[models, rule]
        records = {each.name: StatisticRecord.of(each) for each in statistics or ()}
        records = {**(records or self._study.statistics), "fallbacks": _FALLBACKS}
        figures: dict[str, float] = {}
        for name, combined in self._combine(models, rule, records, statistics).items():
            figures |= {name: combined.value, f"{name}_se": combined.standard_error}
        if not statistics:
            self._figures[models, rule] = figures
        return figures

    def _labels(
        self, pairs: Sequence[tuple[tuple[str, ...], str]], combined: bool, taken: list[str]
    ) -> pd.DataFrame:
        """Names, then the parameters of grids, prefixed where a name is already in use."""
        models = [self._study.models[group[0]] for group, _ in pairs]
        table = pd.DataFrame({"rule": [rule for _, rule in pairs]})
        parameters = {"rule": [self._study.rules[rule].parameters for _, rule in pairs]}
        if not combined:
            table.insert(0, "operating_model", [group[0] for group, _ in pairs])
            if any(model.robustness for model in models):
                table["set"] = ["robustness" if m.robustness else "reference" for m in models]
            parameters["model"] = [model.parameters for model in models]
        for owner, rows in parameters.items():
            for name, column in pd.DataFrame(rows).items():
                table[f"{owner}_{name}" if name in (*table, *taken) else name] = column
        return table

    def _tidy(
        self, model: str, rule: str, wanted: np.ndarray, history: bool
    ) -> Iterator[dict[str, np.ndarray]]:
        past, years = self._hindcast(model), self._years(model)
        for held in self._store.ranges(model, rule):
            numbers = np.intersect1d(held, wanted)
            if not len(numbers):
                continue
            kept = self._series(model, rule, held)
            series = {name: rows[:, numbers - held.start] for name, rows in kept.items()}
            if history:
                unknown = np.full((len(past.years), past.draws), np.nan)
                series = {
                    name: np.vstack([past.series.get(name, unknown)[:, numbers % past.draws], rows])
                    for name, rows in series.items()
                }
            yield tidy("replicate", numbers, np.r_[past.years, years] if history else years, series)

    def _copy(self, model: str, rule: str, target: FolderStore) -> None:
        saved = {number for held in target.ranges(model, rule) for number in held}
        for held in self._store.ranges(model, rule):
            if saved.issuperset(held):
                continue
            kept = self._series(model, rule, held) if self._study.keep_trajectories else None
            batch = Batch(model, rule, held, self._store.values(model, rule, held), kept)
            # The folder may hold a smaller run of this study, cut into other batches.
            new = np.array([number for number in held if number not in saved])
            for run in np.split(new, np.flatnonzero(np.diff(new) > 1) + 1):
                target.add(batch.part(range(run[0], run[-1] + 1)).encoded(self._years(model)))


_FALLBACKS = StatisticRecord("Reviews per future that used the rule's fallback.", "mean", None, "")


def select(kind: str, names: Names, known: list[str]) -> list[str]:
    if names is None:
        return known
    options = dict(zip(known, known, strict=True))
    return [look_up(kind, name, options) for name in ([names] if isinstance(names, str) else names)]


def load(folder: Folder) -> Results:
    """Open results that `Results.save` or `mse.run(output=...)` wrote."""
    store = FolderStore.reading(Path(folder))
    return Results(store.study, store)
