"""A rule's TAC at each steady level of an index, and whether that is a true picture of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mse.errors import MismatchError, RuleError
from mse.kernels.arrays import Floats, Ints
from mse.simulation.management.decision import CONTROLS, Decision, Rule, apply_rule
from mse.simulation.management.history import History, Records, Watched, steady_records

_CHECKED = 16  # levels at which the rule is tried on other pasts
_RECENT = (1, 2, 3, 5, 10)  # years left at the level
_FACTORS = (0.1, 0.8, 1.25, 10.0)  # on the index before those years
_YEARS_ON = 30
_FALLS_BACK = "an index alone does not give its TAC"


class Shape(NamedTuple):
    """`declined` says why the `tacs` would mislead. `notes` say what they take for granted."""

    tacs: Any
    read: list[str]
    declined: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Probe:
    """Made-up data for a review in `year`. Each index has rising `levels`, or a single one."""

    year: int
    tac: float
    levels: Mapping[str, Any]
    data_lag: int = 1
    lags: Mapping[str, int] = field(default_factory=dict)
    shares: Mapping[str, float] | None = None
    controls: tuple[str, ...] = CONTROLS

    def shape(self, rule: Rule, who: str = "") -> Shape:
        """It raises what the rule does on the steady data."""
        records = self._records(slice(None))
        indices = Watched(records.indices)
        decision = self._decide(rule, replace(records, indices=indices), who)
        shape = Shape(decision.tac, list(indices.read))
        if decision.tac is None or np.any(decision.fallback):
            return shape._replace(tacs=None, declined=_FALLS_BACK)
        if decision.memory:
            return shape._replace(declined="it depends on what it remembers from earlier reviews")
        try:
            return self._checked(rule, shape)
        except (MismatchError, RuleError):
            return shape._replace(declined=_FALLS_BACK)

    def _checked(self, rule: Rule, shape: Shape) -> Shape:
        # Unevenly spaced, so that a rule which pools its replicates gives itself away.
        some = ((len(shape.tacs) - 2) * np.linspace(0, 1, _CHECKED) ** 1.3).astype(int)
        records, expected = self._records(some), shape.tacs[some]

        def differs(**changes: Any) -> bool:
            return not _same(self._tacs(rule, replace(records, **changes)), expected).all()

        if differs():
            return shape._replace(declined="it does not always give one TAC for the same data")
        tried = self._on_other_pasts(rule, some)
        moved = ~_same(tried, expected)
        if moved[-1].any():
            reason = f"it depends on the index before the last {_RECENT[-1]} years"
            return shape._replace(declined=f"{reason}, as with a reference period")
        if moved.any() and _same(shape.tacs, shape.tacs[0]).all():
            return shape._replace(declined="it follows changes in the index, and not its level")
        if moved.any() and self._reads_fixed_years(rule, some):
            return shape._replace(declined="it compares the index with a reference period")
        long_ago = np.where(records.years < self.year - _RECENT[-1], 0.7, 1)[:, None]
        if differs(limits=long_ago * records.limits):
            return shape._replace(declined="it depends on the TACs of long ago")
        for factor in (0.3, 2.0):
            by_fleet = {name: factor * rows for name, rows in records.catch_by_fleet.items()}
            if differs(catch=factor * records.limits, catch_by_fleet=by_fleet):
                return shape._replace(declined="it depends on past catches")
        if differs(standard_errors={n: e + 0.3 for n, e in records.standard_errors.items()}):
            return shape._replace(declined="it depends on the index's standard errors")
        notes = []
        if moved.any() and self._leaves_curve(tried, shape.tacs, some):
            notes.append("for a steady index: a trend changes it")
        earlier = np.where(records.years < self.year - 1, 0.7, 1)[:, None]
        if differs(limits=earlier * records.limits):
            notes.append("if the TAC has not changed lately")
        if not _same(self._years_later(rule, some, expected), expected).all():
            notes.append(f"for {self.year} only")
        return shape._replace(notes=tuple(notes))

    def _records(self, chosen: Ints | slice) -> Records:
        levels = {n: each[chosen] if np.ndim(each) else each for n, each in self.levels.items()}
        return replace(steady_records(self.year, self.tac, levels, self.shares), lags=self.lags)

    def _decide(self, rule: Rule, records: Records, who: str = "") -> Decision:
        year = int(records.years[-1])
        return apply_rule(rule, History(year, self.data_lag, records), who, self.controls)

    def _tacs(self, rule: Rule, records: Records) -> Floats:
        tacs = self._decide(rule, records.locked()).tac
        return np.full(records.limits.shape[1], np.nan) if tacs is None else tacs

    def _years_later(self, rule: Rule, some: Ints, otherwise: Floats) -> Floats:
        records = self._records(some)
        later = replace(records, years=records.years + _YEARS_ON)
        try:
            return self._tacs(rule, later)
        except (MismatchError, RuleError):  # as from a table of years that has run out
            return otherwise + np.nan

    def _reads_fixed_years(self, rule: Rule, some: Ints) -> bool:
        """A recent reference period looks like a trend, until the review moves on without it."""
        records = self._records(some)
        try:
            steady = self._tacs(rule, replace(records, years=records.years + _RECENT[-1]))
            return not _same(self._on_other_pasts(rule, some, _RECENT[-1])[-1], steady).all()
        except (MismatchError, RuleError):
            return False

    def _on_other_pasts(self, rule: Rule, some: Ints, years_on: int = 0) -> Floats:
        """(`_RECENT`, `_FACTORS`, levels) TACs, where only the recent years are at each level."""
        recent, factor, chosen = (
            each.ravel() for each in np.meshgrid(_RECENT, _FACTORS, some, indexing="ij")
        )
        records = self._records(chosen)
        indices: dict[str, Floats] = {}
        for name, rows in records.indices.items():
            age = self.year - self.lags.get(name, self.data_lag) - records.years[:, None]
            is_older = (age >= recent) & bool(np.ndim(self.levels[name]))
            # Each index moves by its own amount, or a ratio of two would never change.
            indices[name] = rows * np.where(is_older, factor ** (0.8 ** len(indices)), 1)
        tacs = self._tacs(rule, replace(records, indices=indices, years=records.years + years_on))
        return tacs.reshape(len(_RECENT), len(_FACTORS), len(some))

    def _leaves_curve(self, tried: Floats, tacs: Floats, some: Ints) -> bool:
        """A rule on an average stays on the part of its curve that the index has passed over."""
        axis = next(each for each in self.levels.values() if np.ndim(each))
        for column, factor in enumerate(_FACTORS):
            ends = np.sort([axis[some], factor * axis[some]], axis=0)
            firsts, lasts = np.searchsorted(axis, ends)
            for first, last, found in zip(firsts, lasts, tried[:, column].T, strict=True):
                if first > 0 and last < len(axis):
                    part = tacs[first - 1 : last + 1]
                    if not _same(found.clip(part.min(), part.max()), found).all():
                        return True
        return False


def _same(these: Any, those: Any) -> Any:
    return abs(these - those) <= 1e-9 + 1e-6 * abs(those)
