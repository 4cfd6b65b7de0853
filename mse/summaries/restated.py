"""A study's results under other statistics than it was run with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mse.errors import InputError, warn
from mse.kernels.arrays import Floats
from mse.parameters.likely_mistakes import as_percentage
from mse.statistics import Statistic
from mse.statistics.msy import msy_warnings, uses_msy
from mse.statistics.standards import Standards, check_standards
from mse.storage.store import Store
from mse.storage.study import StatisticRecord, Study
from mse.summaries.stored import StoredResults


class Restated(StoredResults):
    """With new statistics in place of the study's, apart from those that its standards need.

    Standards that are given take the place of all the study's.
    """

    def __init__(
        self,
        study: Study,
        store: Store,
        statistics: Sequence[Statistic] | None,
        at_least: Standards,
        at_most: Standards,
    ) -> None:
        before = study.statistics
        if statistics is not None:
            Statistic.check_all(statistics)
        if not (is_given := at_least is not None or at_most is not None):
            at_least, at_most = study.at_least, study.at_most
        new = {each.name: StatisticRecord.of(each) for each in statistics or ()}
        check_standards(before | new, at_least, at_most)
        floors, ceilings = _as_floats(at_least), _as_floats(at_most)
        for name, bound in (*floors.items(), *ceilings.items()) if is_given else ():
            if (before | new)[name].percent and bound >= 2:
                raise InputError(as_percentage(f"The standard for {name}", bound))
        needed = {name: before[name] for name in (*floors, *ceilings) if name not in new}
        rules = {}
        for name, rule in study.rules.items():  # a name may now stand for another statistic
            targets = {
                n: t for n, t in rule.tuned_to.items() if new.get(n) in (None, before.get(n))
            }
            rules[name] = replace(rule, tuned_to=targets)
        records = new | needed if new else before
        study = replace(study, statistics=records, rules=rules, at_least=floors, at_most=ceilings)
        super().__init__(study, store)
        self._new = statistics
        if statistics and uses_msy(statistics) and not uses_msy(before.values()):
            for model in study.models:
                warn(*msy_warnings(self.hindcast(model).references), stacklevel=3)
        self._evaluated: dict[tuple[str, str], dict[str, Floats]] = {}

    def _values(
        self, model: str, rule: str, statistics: Sequence[Statistic] | None = None
    ) -> dict[str, Floats]:
        if statistics or not self._new:
            return super()._values(model, rule, statistics)
        if (model, rule) not in self._evaluated:
            self._evaluated[model, rule] = super()._values(model, rule, self._new)
        return dict(self._evaluated[model, rule])


def _as_floats(standards: Mapping[str, float] | None) -> dict[str, float]:
    return {name: float(bound) for name, bound in (standards or {}).items()}
