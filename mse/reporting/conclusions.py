"""The sentences that open a report, computed from its results."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.kernels.arrays import Flags
from mse.plots import selection
from mse.statistics.combining import Combined
from mse.summaries import choosing, wording
from mse.summaries.stored import StoredResults
from mse.summaries.wording import in_sentence, listed, quoted

_MOST_RULES, _MOST_GROUPS, _MOST_LOSSES = 6, 3, 2


class Standard(NamedTuple):
    name: str
    is_ceiling: bool
    bound: float

    def missed_in(self, table: pd.DataFrame) -> Flags:
        own = {self.name: self.bound}
        return choosing.misses(table, *((None, own) if self.is_ceiling else (own, None))) > 0


def standards_of(results: StoredResults) -> list[Standard]:
    floors, ceilings = results.study.at_least.items(), results.study.at_most.items()
    return [Standard(n, False, b) for n, b in floors] + [Standard(n, True, b) for n, b in ceilings]


class Conclusions:
    """All but robustness are judged on the reference set."""

    def __init__(self, results: StoredResults) -> None:
        self.results, self.records = results, results.study.statistics
        self.table = selection.overall(results, None, errors=True).set_index("rule")
        self.standards = standards_of(results)
        self.misses = choosing.misses(self.table, results.study.at_least, results.study.at_most)
        self.passing = list(self.table.index[self.misses == 0])
        self.closed = selection.closed_rules(results)
        self._texts: dict[str, pd.Series] = {}
        self._pooled: dict[str, dict[str, Combined]] = {}

    def on_standards(self) -> list[str]:
        if not self.standards:
            return []
        stated = ", and ".join(
            f"the {in_sentence(self.records[name].label)} is "
            + ("at most " if is_ceiling else "at least ")
            + wording.bound(bound, self.records[name])
            for name, is_ceiling, bound in self.standards
        )
        count, total = len(self.passing), len(self.table)
        if count == 0:
            nearest = self.table.index[self.misses.argmin()]
            verdict = f"No rule passes. The nearest is “{nearest}”, with {self._missed(nearest)}."
        elif count == total:
            verdict = "Every rule passes."
        else:
            verb = "passes" if count == 1 else "pass"
            names = f": {quoted(self.passing, 2 * _MOST_RULES)}" if count <= 2 * _MOST_RULES else ""
            verdict = f"Of the {total:,} rules, {count:,} {verb}{names}."
        opening = f"A rule passes if {stated}. {verdict}"
        return [opening, *self._close_calls(), *self._other_models()]

    def sacrifices(self) -> dict[str, str]:
        """For each contender, where it falls furthest behind the best of its rivals."""
        if len(self._rivals) < 2:
            return {}
        return {rule: self._gives_up(rule) for rule in self._contenders}

    def on_noise(self) -> list[str]:
        few = len(self.table) <= 2 * _MOST_RULES
        pairs = list(itertools.combinations(self.table.index if few else self._contenders, 2))
        if not pairs:
            return []
        futures = f"With {self.results.study.replicates:,} futures"
        alike = [p for p in pairs if not any(self._differ(*p, name) for name in self.records)]
        if alike:
            return [f"{futures}, these cannot be told apart in any way: {_in_groups(alike)}."]
        for name in selection.main_pair(self.results) or ():
            level = [p for p in pairs if {*p} <= {*self._contenders} and not self._differ(*p, name)]
            if level:
                on = in_sentence(self.records[name].label)
                return [f"{futures}, these cannot be told apart on the {on}: {_in_groups(level)}."]
        which = "rules" if few else "rules named here"
        return [f"{futures}, all the {which} can be told apart from one another."]

    @cached_property
    def _rivals(self) -> list[str]:
        """The rules that pass, if that leaves a choice. A closed fishery is nobody's rival."""
        fishing = [rule for rule in self.table.index if rule not in self.closed]
        passing = [rule for rule in self.passing if rule not in self.closed]
        return passing if len(passing) > 1 else fishing

    @cached_property
    def _contenders(self) -> list[str]:
        """Where there are many, those that are best at something."""
        rules = [rule for rule in self.passing if rule not in self.closed] or self._rivals
        if len(rules) <= _MOST_RULES:
            return rules
        names = [*(selection.main_pair(self.results) or ()), *choosing.ranked(self.records)]
        return list(dict.fromkeys(self._best(name, rules) for name in names))[: _MOST_RULES - 2]

    def _best(self, name: str, rules: list[str]) -> str:
        values = self.table.loc[rules, name]
        return str(values.idxmax() if self.records[name].better == "higher" else values.idxmin())

    def _gives_up(self, rule: str) -> str:
        losses = []
        for name, record in self.records.items():
            best = self._best(name, self._rivals) if record.better else rule
            own, other = self.table.loc[[rule, best], name]
            is_worse = (own < other) == (record.better == "higher")
            if is_worse and self._text(rule, name) != self._text(best, name):
                scale = 1 if record.percent else max(abs(own), abs(other))
                size = abs(own - other) / scale if np.isfinite(scale) else 1
                if self._differ(rule, best, name):
                    losses.append((name == "catch", size, name, best))
        phrases = [
            f"{in_sentence(self.records[name].label)} is {self._text(rule, name)}, against "
            f"{self._text(best, name)} for “{best}”"
            for *_, name, best in sorted(losses, reverse=True)[:_MOST_LOSSES]
        ]
        return "; ".join(phrases) + "." if phrases else "nothing that these futures can show."

    def _missed(self, rule: str) -> str:
        names = [s.name for s in self.standards if s.missed_in(self.table.loc[[rule]])[0]]
        labels = {name: in_sentence(self.records[name].label) for name in names}
        return listed(f"{labels[name]} at {self._text(rule, name)}" for name in names)

    def _close_calls(self) -> Iterator[str]:
        is_close = np.zeros(len(self.table), bool)
        for name, _, bound in self.standards:
            is_close |= abs(self.table[name] - bound) < choosing.Z_95 * self.table[f"{name}_se"]
        if is_close.any():
            close = self.table.index[is_close]
            rules = quoted(close) if len(close) <= _MOST_RULES else f"{len(close):,} rules"
            yield f"Within simulation noise of a standard, and so too close to call: {rules}."

    def _other_models(self) -> Iterator[str]:
        study = self.results.study
        if len(study.models) == 1:
            return
        for rule in (rule for rule in self._contenders if rule in self.passing):
            rows = pd.DataFrame([self.results.figures(rule, [model]) for model in study.models])
            failed = choosing.misses(rows, study.at_least, study.at_most) > 0
            if failed.any():
                models = quoted(itertools.compress(study.models, failed))
                yield f"“{rule}” passes overall, but not on {models}."

    def _differ(self, first: str, second: str, name: str) -> bool:
        models = self.results.study.reference_set or [self.results.study.one_model(None)]
        for rule in {first, second} - set(self._pooled):
            self._pooled[rule] = self.results.pooled(rule, models)
        with np.errstate(invalid="ignore"):  # both may be infinite
            gap = self._pooled[first][name] - self._pooled[second][name]
        return bool(np.isinf(gap.value) or abs(gap.value) > choosing.Z_95 * gap.standard_error)

    def _text(self, rule: str, name: str) -> str:
        if name not in self._texts:
            self._texts[name] = wording.numbers(self.table[name], self.records[name])
        return wording.with_its_unit(self._texts[name][rule], self.records[name])


def _in_groups(pairs: list[tuple[str, str]]) -> str:
    """Pairs are joined into a group only where every two in it are a pair."""
    groups: list[list[str]] = []
    for first, second in pairs:
        partners = {rule for pair in pairs if second in pair for rule in pair}
        home = next((group for group in groups if first in group and {*group} <= partners), None)
        if home is None:
            groups.append([first, second])
        elif second not in home:
            home.append(second)
    more = f"; and {len(groups) - _MOST_GROUPS} more such" if len(groups) > _MOST_GROUPS else ""
    return "; ".join(map(quoted, groups[:_MOST_GROUPS])) + more
