"""Several indices as one, for any rule that reads a single index."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from harvest_rules import _words as say
from mse import Checked, Decision, History, InputError, MismatchError, Rule, parameter


@dataclass(frozen=True)
class WithCombinedIndex(Checked):
    """Show `rule` one more index, `name`: the weighted geometric mean of several.

    Each is first divided by its own mean over the `base_years` in which all have a value. One
    that is missing in a year, or has not arrived yet, is taken to have moved as the others did,
    so its coming and going makes no jump. The combined index runs to the latest year of any of
    them, and has a gap only where all have.
    """

    rule: Rule
    weights: Mapping[str, float] = parameter("of each index, in any unit", above=0)
    _: KW_ONLY
    base_years: tuple[int, int] = parameter("first and last", whole=True, years=True)
    name: str = "combined"

    def __post_init__(self) -> None:
        if not callable(self.rule) or isinstance(self.rule, type):
            raise InputError(f"WithCombinedIndex wraps a rule, not {self.rule!r:.60}.")
        names = [*self.weights, self.name] if isinstance(self.weights, Mapping) else []
        if len(names) < 2 or not all(isinstance(name, str) and name for name in names):
            raise InputError(
                "WithCombinedIndex takes weights by index, such as {'cpue': 2, 'survey': 1}, and "
                "a name in quotes."
            )
        super().__post_init__()
        if np.shape(self.base_years) != (2,) or self.base_years[0] > self.base_years[1]:
            raise InputError(
                "WithCombinedIndex.base_years is a first and a last year, such as (2000, 2010), "
                f"not {self.base_years!r:.60}."
            )

    def __call__(self, history: History) -> Decision:
        years = max((history.years_of(name) for name in self.weights), key=len)
        values = np.full((len(self.weights), len(years), len(history.tac)), np.nan)
        for rows, name in zip(values, self.weights, strict=True):
            own = history.index(name).T
            rows[: len(own)] = np.where(own > 0, own, np.nan)
        first, last = self.base_years
        if last > years[-1] and last >= history.year:
            raise MismatchError(
                f"Its base_years run to {last}, so the combined index would be rescaled at each "
                f"review. End them before {history.year}."
            )
        in_base = ((years >= first) & (years <= last))[:, None]
        is_common = in_base & ~np.isnan(values).any(axis=0)
        if not is_common.any():
            raise MismatchError(
                f"In none of the base years, {first} to {last}, is there yet a value of each of "
                f"{', '.join(self.weights)}."
            )
        count = is_common.sum(axis=0)
        # Python's sum, since the last digit of NumPy's depends on the number of replicates.
        totals = sum(np.where(is_common, values, 0).swapaxes(0, 1)[in_base[:, 0]])
        means = totals / np.where(count > 0, count, np.nan)
        combined = np.exp(_linked_mean(np.log(values / means[:, None]), self._shares))
        shown = history.with_index(self.name, combined.T, lambda: self._errors(history, len(years)))
        decision = Decision.of(self.rule(shown))
        if not shown.has_read(self.name):
            raise MismatchError(
                f"The rule inside WithCombinedIndex did not read {self.name!r}. Give it "
                f"index={self.name!r}."
            )
        steps: dict[str, Any] = {"common base years": count}
        steps |= {f"base of {name}": mean for name, mean in zip(self.weights, means, strict=True)}
        steps[f"latest {self.name}"] = combined[-1]
        return replace(decision, steps={**steps, **decision.steps})

    @property
    def _shares(self) -> np.ndarray:
        weights = np.array(list(self.weights.values()), float)
        return weights / weights.sum()

    def _errors(self, history: History, years: int) -> np.ndarray:
        """As if the indices were independent and all present, each with its latest error."""
        variance = np.zeros(years)
        for share, name in zip(self._shares, self.weights, strict=True):
            errors = history.standard_error(name)
            known = np.flatnonzero(np.isfinite(errors))
            if not len(known):
                raise MismatchError(f"The index {name!r} has no standard errors.")
            latest = np.searchsorted(known, np.arange(years), "right") - 1
            variance += (share * errors[known[latest.clip(0)]]) ** 2
        return np.sqrt(variance)

    def in_words(self) -> str:
        parts = (f"{say.index_name(n)} (weight {say.number(w)})" for n, w in self.weights.items())
        first, last = self.base_years
        return (
            f"{say.words_of(self.rule)} Here {say.index_name(self.name)} is the geometric mean of "
            f"{say.listed(parts)}, each relative to its mean over {first} to {last}."
        )


def _linked_mean(logs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(years, replicates) from (indices, years, replicates).

    A missing index keeps the offset from the mean that it last had. Before the first year with
    every index, the offsets start as they are in that year.
    """
    is_known = ~np.isnan(logs)
    first = logs[:, is_known.all(axis=0).argmax(axis=0), np.arange(logs.shape[2])]
    offsets = first - sum(shares[:, None] * first)
    mean = np.full(logs.shape[1:], np.nan)
    for year in np.flatnonzero(is_known.any(axis=(0, 2))):
        known, now = is_known[:, year], logs[:, year]
        weight = sum(shares[:, None] * known)
        total = sum(np.where(known, shares[:, None] * (now - offsets), 0))
        mean[year] = total / np.where(weight > 0, weight, np.nan)
        offsets = np.where(known, now - mean[year], offsets)
    return mean
