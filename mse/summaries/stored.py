"""Read a finished study: its description, its models' pasts, and its replicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mse.errors import InputError, look_up, warn
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from mse.simulation.management.decision import NO_CAUSE
from mse.statistics import Outcome, Statistic
from mse.statistics.combining import Combined, combine, worst_column
from mse.statistics.msy import msy_warnings, uses_msy
from mse.statistics.outcome import Hindcast
from mse.storage.batch import CAUSE, FINDINGS, evaluated, in_region
from mse.storage.store import Store
from mse.storage.study import StatisticRecord, Study

Names = str | Iterable[str] | None

_FALLBACKS = StatisticRecord("Reviews per future that used the rule's fallback.", "mean", None, "")


def select(kind: str, names: Names, known: list[str]) -> list[str]:
    """The names as a list, each checked; None stands for all that are `known`."""
    if names is None:
        return known
    if not isinstance(names, Iterable):
        raise InputError(f"A {kind} is chosen by its name, or a list of names, not {names!r:.60}.")
    options = dict(zip(known, known, strict=True))
    return [look_up(kind, name, options) for name in ([names] if isinstance(names, str) else names)]


class StoredResults:
    """The reading half of `mse.Results`, which is all that summaries, plots and reports need."""

    def __init__(self, study: Study, store: Store) -> None:
        self._study, self._store = study, store
        self._figures: dict[tuple[tuple[str, ...], str], dict[str, float]] = {}

    @property
    def study(self) -> Study:
        """What was run: the settings, and a record of each model, rule and statistic."""
        return self._study

    @property
    def rules(self) -> list[str]:
        return self._study.finished_rules

    @property
    def operating_models(self) -> list[str]:
        return list(self._study.models)

    def hindcast(self, operating_model: str | None = None) -> Hindcast:
        """A model's fitted `years`, its (years, draws) `series` and its `references` levels."""
        return self._store.hindcast(self._study.one_model(operating_model))

    def projected_years(self, operating_model: str | None = None) -> Ints:
        return self.hindcast(operating_model).years[-1] + 1 + np.arange(self._study.years)

    def years_before_rule(self, operating_model: str | None = None) -> int:
        """The projected years whose TACs were settled before the first review."""
        if reviews := self._study.review_years:
            return reviews[0] - int(self.projected_years(operating_model)[0])
        return len(self._study.agreed_limits)

    def series(
        self,
        rule: str,
        operating_model: str | None = None,
        *,
        history: bool = False,
        replicates: Iterable[int] | None = None,
    ) -> dict[str, Floats]:
        """Each column of one rule's trajectories as a (years, replicates) array.

        `history=True` puts the fitted years first.
        """
        model, wanted = self._study.one_model(operating_model), self._study.chosen(replicates)
        pieces = []
        for held in self._batches(model, rule):
            if len(numbers := np.intersect1d(held, wanted)):
                kept = self._trajectories(model, rule, held).items()
                pieces.append({name: rows[:, numbers - held.start] for name, rows in kept})
        series = {name: np.hstack([piece[name] for piece in pieces]) for name in pieces[0]}
        if not history:
            return series
        past = self.hindcast(model)
        unknown = np.full((len(past.years), past.draws), np.nan)
        for name, rows in series.items():
            series[name] = np.vstack([past.series.get(name, unknown)[:, wanted % past.draws], rows])
        return series

    def by_replicate(self, rule: str, operating_model: str | None = None) -> dict[str, Floats]:
        """Each statistic's value in each replicate; for a worst year or region, that one's.

        For a pooled median, it is the median of the replicate's own years.
        """
        values = self._values(self._study.one_model(operating_model), rule)
        return {name: self._one_each(name, each[None], [1])[0] for name, each in values.items()}

    def by_future(self, rule: str, models: Sequence[str]) -> dict[str, Floats]:
        """As `by_replicate`, but (models, replicates). A worst year is the pool's."""
        by_model = [self._values(model, rule) for model in models]
        weights = [self._study.models[model].weight for model in models]
        return {
            name: self._one_each(name, np.array([own[name] for own in by_model]), weights)
            for name in self._study.statistics
        }

    def _one_each(self, name: str, values: Floats, weights: Sequence[float]) -> Floats:
        """(models, replicates), from values that may have years or regions too."""
        if values.ndim == 2:
            return values
        record = self._study.statistics.get(name)  # a region's own has only a worst year
        if record and record.across == "pooled median":
            return np.asarray(np.median(values, axis=2))
        how = (record.across, record.better) if record else ("worst year", None)
        return values[..., worst_column(values, weights, *how)]

    def regional_figures(self, rule: str, model: str, *others: str) -> dict[str, dict[str, float]]:
        """By region, each statistic that has a meaning there, with models pooled by weight."""
        models = [model, *others]
        by_model = [self._values(each, rule) for each in models]
        weights = [self._study.models[each].weight for each in models]
        return {
            region: {
                name: combine([own[key] for own in by_model], weights, r.across, r.better).value
                for name, r in self._study.statistics.items()
                for key in [in_region(name, region)]
                if all(key in own for own in by_model)
            }
            for region in self._study.models[model].regions
        }

    def pooled(
        self, rule: str, models: Sequence[str], statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Combined]:
        """Each statistic over the replicates of these models, which count by their weights."""
        records = {each.name: StatisticRecord.of(each) for each in statistics or ()}
        records = {**(records or self._study.statistics), "fallbacks": _FALLBACKS}
        by_model = [self._values(model, rule, statistics) for model in models]
        weights = [self._study.models[model].weight for model in models]
        return {
            name: combine([own[name] for own in by_model], weights, record.across, record.better)
            for name, record in records.items()
        }

    def figures(
        self, rule: str, models: Sequence[str], statistics: Sequence[Statistic] | None = None
    ) -> dict[str, float]:
        """`pooled` as a row of the summary: each value, and its standard error under `_se`."""
        key = (tuple(models), rule)
        if not statistics and key in self._figures:
            return dict(self._figures[key])
        row: dict[str, float] = {}
        for name, combined in self.pooled(rule, models, statistics).items():
            row |= {name: combined.value, f"{name}_se": combined.standard_error}
        if not statistics:
            self._figures[key] = dict(row)
        return row

    def fallbacks(self, rules: Names = None) -> pd.DataFrame:
        """Why rules fell back: a row for each model, rule and cause that occurred.

        `reviews` and `fallbacks` are totals over the replicates, and `count` is that cause's. One
        fallback may have several causes.
        """
        rows = []
        for model in self.operating_models:
            for rule in select("rule", rules, self.rules):
                total, causes = self._fallback_counts(model, rule)
                rows += [(model, rule, self._reviews(model), total, *each) for each in causes]
        columns = ["operating_model", "rule", "reviews", "fallbacks", "cause", "count"]
        return pd.DataFrame(rows, columns=columns)

    def _reviews(self, model: str) -> int:
        """In all of a model's replicates."""
        study, years = self._study, self.projected_years(model)
        if study.review_years:
            return study.replicates * int(np.isin(years, study.review_years).sum())
        return study.replicates * len(years[len(study.agreed_limits) :: study.interval])

    def _fallback_counts(self, model: str, rule: str) -> tuple[int, list[tuple[str, int]]]:
        """In all, and by cause with the commonest first."""
        total, causes = 0, Counter[str]()
        for held in self._batches(model, rule):
            values = self._store.values(model, rule, held)
            count = int(values["fallbacks"].sum())
            named = (name for name in values if name.startswith(CAUSE))
            own = {name.removeprefix(CAUSE): int(values[name].sum()) for name in named}
            total += count
            causes += Counter(own or {NO_CAUSE: count})  # earlier releases kept no causes
        return total, sorted(causes.items(), key=lambda each: (-each[1], each[0]))

    def _batches(self, model: str, rule: str) -> list[range]:
        if rule not in self._study.rules or rule in self._study.failures:
            select("rule", rule, self.rules)
        return self._store.ranges(model, rule)

    def _trajectories(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        if not self._study.keep_trajectories:
            raise InputError(
                "This needs trajectories, and the scenario has keep_trajectories=False. "
                "Run the rules of interest again with them kept."
            )
        return self._store.series(model, rule, replicates)

    def _values(
        self, model: str, rule: str, statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Floats]:
        if statistics and uses_msy(statistics) and not uses_msy(self._study.statistics.values()):
            warn(*msy_warnings(self.hindcast(model).references), stacklevel=3)
        batches = []
        for held in self._batches(model, rule):
            stored = self._store.values(model, rule, held).items()
            values = {n: rows for n, rows in stored if n != FINDINGS and not n.startswith(CAUSE)}
            if statistics:
                past, series = self.hindcast(model), self._trajectories(model, rule, held)
                draws = np.array(held) % past.draws
                agreed = self.years_before_rule(model)
                record = self._study.models[model]
                regions = tuple(record.regions or record.areas)
                outcome = Outcome(self.projected_years(model), series, past, draws, agreed, regions)
                stale = {in_region(each.name, r) for each in statistics for r in record.regions}
                values = {name: rows for name, rows in values.items() if name not in stale}
                values |= evaluated(statistics, outcome, record.regions)
            batches.append(values)
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
