"""The sentences that open a report, computed from its results."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mse.plots import selection
from mse.reporting.figures import Figures
from mse.statistics.combining import Combined
from mse.summaries import choosing, wording
from mse.summaries.stored import StoredResults
from mse.summaries.verdicts import Verdict
from mse.summaries.verdicts import verdicts as verdicts_of
from mse.summaries.wording import in_sentence, listed, quoted

_MOST_RULES, _MOST_GROUPS, _MOST_LOSSES = 6, 3, 2
_VERBS = {
    Verdict.PASSES: ("passes", "pass"),
    Verdict.TUNED: ("was tuned to a standard", "were tuned to a standard"),
    Verdict.TOO_CLOSE: ("is too close to call", "are too close to call"),
    Verdict.FAILS: ("fails", "fail"),
}


class Conclusions:
    """All but robustness are judged on the reference set."""

    def __init__(self, results: StoredResults) -> None:
        self.results, self.records = results, results.study.statistics
        self.figures = Figures(results)
        self.table, self.standards = self.figures.table, self.figures.standards
        verdicts = self.figures.verdicts
        self.passing = [rule for rule in verdicts if verdicts[rule] != Verdict.FAILS]
        self.closed = selection.closed_rules(results)
        self._pooled: dict[str, dict[str, Combined]] = {}

    def on_standards(self) -> list[str]:
        if not self.standards:
            return []
        return [f"{self.what_passes()} {self._who_passes()}", *self._on_trials()]

    def findings(self) -> list[str]:
        """The verdicts, the best rule on each side of the main trade-off, and the trials."""
        has_choice = len(self._rivals) > 1 and {*self._rivals} <= {*self.passing}
        pair = (selection.main_pair(self.results) if has_choice else None) or ()
        is_judged = any(standard.name in pair[1:] for standard in self.standards)
        leaders = [self._leader(name) for name in (pair[:1] if is_judged else pair)]
        if not self.standards:
            return leaders
        among = "Of those that do not fail, " if len(self.passing) < len(self.table) else ""
        return [self._who_passes(), *(among + each for each in leaders), *self._on_trials()]

    def _leader(self, name: str) -> str:
        best, label = self._best(name, self._rivals), in_sentence(self.records[name].label)
        sentence = f"“{best}” has the best {label}, at {self.figures.of_rule(best, name)}"
        second = self._best(name, [rule for rule in self._rivals if rule != best])
        if self._differ(best, second, name):
            return f"{sentence}."
        return f"{sentence}, but cannot be told apart from “{second}” on that."

    def what_passes(self) -> str:
        stated = ", and ".join(
            f"the {in_sentence(self.records[name].label)} is "
            + ("at most " if is_ceiling else "at least ")
            + wording.bound(bound, self.records[name])
            for name, is_ceiling, bound in self.standards
        )
        return f"A rule passes if {stated}."

    def _who_passes(self) -> str:
        verdicts, study = self.figures.verdicts, self.results.study
        having = {kind: [r for r in verdicts if verdicts[r] == kind] for kind in Verdict}
        if not self.passing:
            misses = choosing.misses(self.table, study.at_least, study.at_most)
            nearest = self.table.index[misses.argmin()]
            return f"No rule passes. The nearest is “{nearest}”, with {self._missed(nearest)}."
        if len(having[Verdict.PASSES]) == len(verdicts):
            return "Every rule passes."
        counts = []
        for kind, (one, many) in _VERBS.items():
            if rules := having[kind]:
                names = (
                    f": {quoted(rules, 2 * _MOST_RULES)}" if len(rules) <= 2 * _MOST_RULES else ""
                )
                counts.append(f"{len(rules):,} {one if len(rules) == 1 else many}{names}.")
        return f"Of the {wording.counted(len(verdicts), 'rule')}, " + " ".join(counts)

    def sacrifices(self) -> dict[str, str]:
        """For each contender, where it falls furthest behind the best of its rivals."""
        if len(self._rivals) < 2:
            return {}
        return {rule: self._gives_up(rule) for rule in self.contenders}

    def on_noise(self) -> list[str]:
        few = len(self.table) <= 2 * _MOST_RULES
        pairs = list(itertools.combinations(self.table.index if few else self.contenders, 2))
        if not pairs:
            return []
        futures = f"With {self.results.study.replicates:,} futures"
        alike = [p for p in pairs if not any(self._differ(*p, name) for name in self.records)]
        if alike:
            return [f"{futures}, these cannot be told apart in any way: {_in_groups(alike)}."]
        for name in selection.main_pair(self.results) or ():
            level = [p for p in pairs if {*p} <= {*self.contenders} and not self._differ(*p, name)]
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
    def contenders(self) -> list[str]:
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
            if is_worse and self.figures.of_rule(rule, name) != self.figures.of_rule(best, name):
                scale = 1 if record.percent else max(abs(own), abs(other))
                size = abs(own - other) / scale if np.isfinite(scale) else 1
                if self._differ(rule, best, name):
                    losses.append((name == "catch", size, name, best))
        phrases = [
            f"{in_sentence(self.records[name].label)} is {self.figures.of_rule(rule, name)}, "
            f"against {self.figures.of_rule(best, name)} for “{best}”"
            for *_, name, best in sorted(losses, reverse=True)[:_MOST_LOSSES]
        ]
        return "; ".join(phrases) + "." if phrases else "nothing that these futures can show."

    def _missed(self, rule: str) -> str:
        names = [s.name for s in self.standards if s.misses(self.table.at[rule, s.name])]
        labels = {name: in_sentence(self.records[name].label) for name in names}
        return listed(f"{labels[name]} at {self.figures.of_rule(rule, name)}" for name in names)

    def _on_trials(self) -> Iterator[str]:
        """Only the trials, since a reference set is judged as a whole."""
        study, rules = self.results.study, [r for r in self.contenders if r in self.passing]
        trials = [name for name in study.models if name not in study.models_to_judge]
        tables = {name: self.figures.on_model(name, rules) for name in trials if rules}
        found = {
            n: verdicts_of(study, table, is_reference_set=False) for n, table in tables.items()
        }
        alike: dict[tuple[str, ...], list[str]] = {}
        for rule in rules:
            if failed := tuple(name for name in found if found[name][rule] == Verdict.FAILS):
                alike.setdefault(failed, []).append(rule)
        for failed, names in alike.items():
            verb = "fails" if len(names) == 1 else "fail"
            where = f"{len(failed):,} of the {len(trials):,} robustness trials"
            where = quoted(failed) if len(failed) <= _MOST_GROUPS else where
            yield f"Under {where}, {quoted(names)} {verb}."

    def _differ(self, first: str, second: str, name: str) -> bool:
        models = self.results.study.models_to_judge
        for rule in {first, second} - set(self._pooled):
            self._pooled[rule] = self.results.pooled(rule, models)
        with np.errstate(invalid="ignore"):  # both may be infinite
            gap = self._pooled[first][name] - self._pooled[second][name]
        return bool(np.isinf(gap.value) or abs(gap.value) > choosing.Z_95 * gap.standard_error)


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
