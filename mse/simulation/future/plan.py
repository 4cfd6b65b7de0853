"""A scenario's future as it applies to one model: checked, described, and drawn for a batch."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters.likely_mistakes import EARLIEST_YEAR
from mse.simulation.future.ensembles import Ensemble
from mse.simulation.future.given import Feedback, Part
from mse.simulation.future.multipliers import Multiplier, Spells
from mse.simulation.future.past_years import PastYears
from mse.simulation.future.targets import CATCHABILITY, RECRUITMENT, Target, targets_of
from mse.simulation.model import Future, OperatingModel, Past, SteadyConditions
from mse.simulation.randomness import Streams

_TINY, _HUGE = 0.3, 10  # multipliers that are more likely a rate, or a percentage
_LONG_DELAY = 5  # years from recruitment to the fishery


@dataclass(frozen=True)
class Change:
    """One entry of a future, under the `name` that the user gave it."""

    name: str
    targets: tuple[Target, ...]
    multipliers: tuple[Multiplier, ...]
    source: PastYears | Feedback | None
    warnings: tuple[str, ...] = ()

    def drawn(self, years: Ints, streams: Streams) -> Floats:
        """The product of the multipliers. Adding one of another kind leaves the rest as it was."""
        kinds: Counter[str] = Counter()
        product: Floats = np.ones((len(years), 1))
        for each in self.multipliers:
            kinds[kind := type(each).__name__] += 1
            product = product * each.drawn(years, streams, f"{kind} {kinds[kind]} of {self.name}")
        return product

    def __str__(self) -> str:
        parts = [str(self.source)] if self.source else []
        if self.multipliers:
            parts.append(f"multiplied by {', and by '.join(map(str, self.multipliers))}")
        meanings = "; ".join(dict.fromkeys(filter(None, (each.meaning for each in self.targets))))
        what = self.targets[0].words + (f" ({meanings})" if meanings else "")
        replaces = " That replaces the model's own values for those years, in any table or note."
        return f"Assumed future {what}: {', then '.join(parts)}.{replaces if self.source else ''}"


@dataclass(frozen=True)
class DrawnFuture:
    """A batch's multipliers, each (years, replicates) or (years, 1).

    Attributes:
        for_stock: what the stock applies itself.
        recruitment: by region, or "" for a single stock. They have the model's `lead` years too.
        of_indices: on each index whose catchability changes.
        series: what results keep.
    """

    for_stock: Future | None
    recruitment: dict[str, Floats]
    of_indices: Mapping[str, Floats]
    series: Mapping[str, Any]

    def on_effort(self, fleet: str) -> Floats | None:
        """What a unit of a fleet's or a region's effort catches, over what it does today."""
        if self.for_stock is None:
            return None
        if self.for_stock.regions:
            return self.for_stock.regions[fleet].multipliers.get(CATCHABILITY) if fleet else None
        return self.of_indices.get(fleet, self.for_stock.multipliers.get(CATCHABILITY))


@dataclass(frozen=True)
class FuturePlan:
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, name: str, model: OperatingModel, parts: Mapping[str, tuple[Part, ...]]) -> Self:
        changes: list[Change] = []
        for key, own in parts.items():
            multipliers = tuple(each for each in own if isinstance(each, Multiplier))
            source: Any = next((each for each in own if not isinstance(each, Multiplier)), None)
            try:
                change = Change(key, targets_of(key, model.past, source), multipliers, source)
                _check(change, model.past, changes)
                if isinstance(source, Feedback):
                    change = replace(change, warnings=tuple(_try_feedback(change, source, model)))
            except InputError as problem:
                where = f", for model {name!r}" if name else ""
                raise InputError(f"In future[{key!r}]{where}: {problem}") from None
            changes.append(change)
        return cls(tuple(changes))

    def describe(self) -> dict[str, str]:
        return {change.name: str(change) for change in self.changes}

    def warnings(self, past: Past, years: Ints) -> Iterator[str]:
        """Of likely mistakes, and of changes that cannot be felt within the projected `years`."""
        yield from self._uncoupled()
        for change in self.changes:
            named = sorted({year for each in change.multipliers for year in each.years_named})
            label = f"future[{change.name!r}]"
            if named and named[0] < years[0]:
                yield (
                    f"{label} names {named[0]}, but the fitted years never change. It acts from "
                    f"{years[0]}, the first projected year."
                )
            if late := [year for year in named if year > years[-1]]:
                yield f"{label} names {late[0]}, after the projection ends in {years[-1]}."
            steady = (each for each in change.multipliers if not isinstance(each, Spells))
            levels = [1.0, *(level for each in steady for level in each.levels)]
            if (lowest := min(levels)) <= _TINY and change.targets[0].process != RECRUITMENT:
                yield (
                    f"{label} multiplies by {lowest:g}, which is a cut of {1 - lowest:.0%}. It is "
                    f"not the value itself. For {lowest:.0%} more you would write {1 + lowest:g}."
                )
            if (highest := max(levels)) >= _HUGE:
                yield (
                    f"{label} multiplies by {highest:g}. For {highest:g}% more write "
                    f"{1 + highest / 100:g}, and for {highest:g}% of the usual, {highest / 100:g}."
                )
            recruits = [each.region for each in change.targets if each.process == RECRUITMENT]
            delay = max((past.regions.get(r, past).recruitment_delay for r in recruits), default=0)
            felt = max(min(named, default=0), years[0]) + delay
            if delay > _LONG_DELAY and felt > years[-1] - delay // 2:
                yield (
                    f"{label} changes young fish that do not reach the fishery before {felt}, so "
                    f"it has little or no effect by {years[-1]}. Project for longer."
                )

    def _uncoupled(self) -> Iterator[str]:
        tables = [
            (c.name, m) for c in self.changes for m in c.multipliers if isinstance(m, Ensemble)
        ]
        for (name, one), (other_name, other) in itertools.combinations(tables, 2):
            unshared = sorted({*one.members} ^ {*other.members})
            if unshared and min(len(one.members), len(other.members)) > 1:
                yield (
                    f"The tables for {name} and {other_name} do not share the member "
                    f"{unshared[0]!r}, so each replicate draws from them independently. For one "
                    "climate to drive both, give them the same members."
                )

    def drawn(self, past: Past, years: int, streams: Streams) -> DrawnFuture:
        calendar = past.next_year + np.arange(years + past.lead)
        stocks = {region: Future({}, {}, {}) for region in past.regions or [""]}
        recruitment: dict[str, Floats] = {}
        of_indices: dict[str, Floats] = {}
        series: dict[str, Any] = {}
        for change in self.changes:
            product = change.drawn(calendar, streams) if change.multipliers else None
            if product is not None:
                series[f"multiplier_{change.name}"] = product[:years]
            for target in change.targets:
                own = stocks[target.region]
                if isinstance(change.source, PastYears):
                    picks = change.source.drawn(target.process, years, streams)
                    own.past_years[target.process] = series[f"past_year_{change.name}"] = picks
                elif change.source:
                    own.feedbacks[target.process] = change.source
                if product is None:
                    continue
                if target.process == RECRUITMENT:
                    _multiply(recruitment, [target.region], product)
                elif target.changes_stock:
                    _multiply(own.multipliers, [target.process], product[:years])
                _multiply(of_indices, target.indices, product[:years])
        for_stock = Future({}, {}, {}, stocks) if past.regions else stocks[""]
        return DrawnFuture(for_stock or None, recruitment, of_indices, series)

    def steady_in(self, year: int, past: Past, region: str = "") -> SteadyConditions:
        """The mean conditions of one year, as if they lasted for good.

        The last fitted year stands for the model's own conditions under the first multipliers.
        """
        calendar = np.arange(past.next_year, max(year, past.next_year) + 1)
        multipliers: dict[str, Any] = {}
        past_years = {}
        for change in self.changes:
            mean = math.prod(float(each.mean(calendar)[-1]) for each in change.multipliers)
            for target in change.targets:
                if target.region != region or target.process == CATCHABILITY:
                    continue
                if isinstance(change.source, PastYears):
                    past_years[target.process] = change.source.years
                elif change.source:
                    raise InputError(
                        f"Reference points cannot follow future[{change.name!r}], which depends "
                        "on the stock itself. Use dynamic B0 instead."
                    )
                if change.multipliers:
                    _multiply(multipliers, [target.process], mean)
        return SteadyConditions(year, multipliers, past_years)


def _multiply(products: dict[str, Any], names: Iterable[str], by: Any) -> None:
    for name in names:
        products[name] = products[name] * by if name in products else by


def _check(change: Change, past: Past, earlier: list[Change]) -> None:
    next_year = past.next_year
    for multiplier in change.multipliers:
        multiplier.mean(np.array([next_year]))  # which refuses a trend that is already over
        if too_early := [
            year for year in multiplier.years_named if year < EARLIEST_YEAR <= next_year
        ]:
            raise InputError(f"{too_early[0]} is not a calendar year such as {next_year}.")
        if 0 in multiplier.levels and change.targets[0].process != RECRUITMENT:
            raise InputError("its multipliers must be above 0. For no change, give 1.")
        if isinstance(multiplier, Ensemble):
            for kind, bins in past.compositions.items():
                multiplier.refuse_if_named_for(kind, bins)
    for target in change.targets if change.source else ():
        for other in earlier:
            if other.source and any(target[:2] == each[:2] for each in other.targets):
                raise InputError(f"future[{other.name!r}] sets {target.process} already.")


def _try_feedback(change: Change, feedback: Feedback, model: Any) -> Iterator[str]:
    """Its warnings, once it has accepted each stock that it is for."""
    for target in change.targets:
        own = model.models[target.region] if target.region else model
        # A conditioned model, or some of a model's draws, holds the model itself.
        while inner := getattr(own, "reconstruction", None) or getattr(own, "model", None):
            own = inner
        feedback.check_suits(target.process, own)
        yield from feedback.warnings_for(own)
