"""Give more replicates only to the rules that could still win.

All rules meet the same futures, so a few are enough to show that one is beaten by another. Every
verdict is reached afresh after each lap, so a rule comes back if the one that beat it falls.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.design.retesting import Search
from mse.errors import ResultWarning
from mse.kernels.arrays import Flags, Floats
from mse.statistics.regional import WORST
from mse.storage.store import MemoryStore
from mse.storage.study import Study
from mse.summaries.tables import labels_for

_FIRST_LAP, _GROWTH = 48, 3  # replicates
_SURE = 3.0  # standard errors; wide, since thousands of rules are each judged several times
_FOR_A_WORST = 1.5  # more, since the worst of several years or regions is biased in few replicates


class Standing(NamedTuple):
    """A rule's figures so far. `influence` is each replicate's on the statistic being raced."""

    replicates: int
    values: dict[str, float]
    errors: dict[str, float]
    influence: Floats


class Allowance(NamedTuple):
    """For a shortcut's error: each rule's figure may really be `shift` higher, within `width`."""

    shift: Floats
    width: Floats


class Race:
    def __init__(self, search: Search) -> None:
        self.search, self.scenario, self.name = search, search.scenario, search.name
        self.store, self.standings = MemoryStore(), dict[str, Standing]()
        self._study: Study | None = None
        self._allowances: Mapping[str, Allowance] = {}

    def run(self, allowances: Mapping[str, Allowance] | None = None) -> pd.DataFrame:
        """A row for each rule: its figures, their `replicates`, and why it was `dropped`.

        Run again with other `allowances`, it goes on from where it stopped.
        """
        most, rules = self.scenario.replicates, np.array(list(self.scenario.rules), object)
        study = self._study = self._study or self._lap(list(rules), min(_FIRST_LAP, most))
        self._allowances = allowances or {}
        while True:
            table = pd.DataFrame([each.values for each in self.standings.values()])
            counts = np.array([each.replicates for each in self.standings.values()])
            reasons = np.where(counts < most, self._reasons(table, counts), "")
            waiting = (reasons == "") & (counts < most)
            if not waiting.any():
                break
            fewest = int(counts[waiting].min())
            following = _GROWTH * fewest if (_GROWTH + 1) * fewest < most else most
            with warnings.catch_warnings(action="ignore", category=ResultWarning):  # given already
                self._lap(list(rules[waiting & (counts == fewest)]), following)
        table = table.drop(columns=[] if table["fallbacks"].any() else "fallbacks")
        table = table.assign(replicates=counts, dropped=reasons)
        return pd.concat([labels_for(study, list(table)), table], axis=1)

    def _lap(self, rules: list[str], count: int) -> Study:
        """Run these rules up to `count` replicates. Returns the study's description."""
        chosen = {rule: self.scenario.rules[rule] for rule in rules}
        scenario = replace(self.scenario, rules=chosen, replicates=count, at_least={}, at_most={})
        results = self.search.run(self.store, scenario)
        judged = {*self.scenario.at_least, *self.scenario.at_most}
        for rule in rules:
            pooled = results.pooled(rule, results.study.reference_set)
            values = {name: each.value for name, each in pooled.items()}
            errors = {name: pooled[name].standard_error for name in judged}
            self.standings[rule] = Standing(count, values, errors, pooled[self.name].influence)
        return results.study

    def _reasons(self, table: pd.DataFrame, counts: Any) -> Any:
        """Why each rule need go no further; empty if it must."""
        reasons, is_safe = np.full(len(table), "", object), np.ones(len(table), bool)
        is_finished = counts == self.scenario.replicates
        table = table.assign(**{n: table[n] + each.shift for n, each in self._allowances.items()})
        at_worst = table.copy()
        for sign, standards in ((-1, self.scenario.at_least), (1, self.scenario.at_most)):
            for name, bound in standards.items():
                excess, margin = sign * (table[name].to_numpy() - bound), self._margin(name, counts)
                width = self._allowance(name).width
                margin, at_worst[name] = margin + width, table[name] + sign * width
                reasons[(excess > margin) & (reasons == "")] = f"misses the limit on {name}"
                is_safe &= excess <= -margin
        misses = self.search.misses(table)
        is_safe = np.where(is_finished, self.search.misses(at_worst) == 0, is_safe)
        if is_safe.any():
            scores = (self.search.sign * table[self.name])[is_safe]
            leader = list(self.standings)[scores.idxmax()]
            reasons[self._beaten_by(leader, reasons == "")] = f"beaten by {leader}"
        elif (misses > 0).all():
            reasons[misses.argmin()] = ""  # the nearest is run to the end
        return reasons

    def _allowance(self, name: str) -> Allowance:
        none = np.zeros(len(self.standings))
        return self._allowances.get(name, Allowance(none, none))

    def _margin(self, name: str, counts: Any) -> Floats:
        """How far a figure may yet move. Where nothing has varied, a share may by three futures."""
        statistic = self.search.statistics[name]
        errors = np.array([each.errors[name] for each in self.standings.values()])
        is_worst = statistic.across == "worst year" or statistic.region == WORST
        margin = (_SURE + _FOR_A_WORST * is_worst) * np.where(errors == 0, 1 / counts, errors)
        return np.nan_to_num(margin, nan=np.inf)

    def _beaten_by(self, leader: str, candidates: Flags) -> Flags:
        """On the replicates that both have run."""
        best, standings = self.standings[leader], list(self.standings.values())
        beaten = np.zeros(len(standings), bool)
        shift, width = self._allowance(self.name)
        needed = width + self.search.sign * (shift - shift[list(self.standings).index(leader)])
        with np.errstate(invalid="ignore"):  # a figure that is infinite beats nothing
            for position in np.flatnonzero(candidates):
                own = standings[position]
                shared = min(own.replicates, best.replicates)
                first, second = (
                    each.values[self.name] + each.influence[:shared] - each.influence.mean()
                    for each in (best, own)
                )
                lead = self.search.sign * (first - second)
                margin = _SURE * lead.std() / np.sqrt(shared) + 1e-9 * abs(first.mean())
                beaten[position] = lead.mean() > margin + needed[position]
        return beaten
