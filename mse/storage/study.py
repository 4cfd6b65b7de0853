"""The description of a study that travels with its results, in plain JSON values."""

from __future__ import annotations

import functools
import platform
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any, Self

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Ints
from mse.parameters.aliases import with_aliases
from mse.statistics import Statistic, defaults
from mse.statistics.regional import WORST


@with_aliases(cautions="health_notes")
@dataclass(frozen=True)
class ModelRecord:
    fingerprint: str
    data_hashes: dict[str, str]
    weight: float
    robustness: bool
    parameters: dict[str, Any]
    biomass_meaning: str
    index_units: dict[str, str]
    conditions: list[str]
    notes: list[str]
    converged: bool
    health: list[str] = field(default_factory=list)
    fleets: list[str] = field(default_factory=list)
    biomass_unit: str = "t"
    sectors: list[str] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)
    health_notes: list[str] = field(default_factory=list)
    areas: list[str] = field(default_factory=list)
    future: dict[str, str] = field(default_factory=dict)  # what changed, in words, by process
    description: str = ""


@dataclass(frozen=True)
class RuleRecord:
    """`shape` has the "limits" that the rule sets from "tac", at even steps of a steady "index"
    from zero to "highest". "now" is its latest level."""

    fingerprint: str
    description: str
    parameters: dict[str, Any]
    shape: dict[str, Any] | None = None
    no_shape: str = ""  # why such a picture would be untrue of it
    in_words: str = ""  # for a manager
    tuned_to: dict[str, float] = field(default_factory=dict)  # by statistic


@dataclass(frozen=True)
class StatisticRecord:
    definition: str
    across: str | float
    better: str | None
    unit: str
    threshold: str = ""
    label: str = ""
    percent: bool = False
    level: list[Any] | None = None
    region: str = ""

    @classmethod
    def of(cls, statistic: Statistic) -> Self:
        first, last = statistic.window
        window, label = "", statistic.label or statistic.name.replace("_", " ")
        if statistic.threshold and not statistic.label:
            label += f": below {statistic.threshold}"
        if first and first == last:
            window = "" if str(first) in statistic.definition else f" For {first} alone."
            label += "" if str(first) in label else f" in {first}"
        elif first or last:
            window = f" Years: {first or 'first'} to {last or 'last'}."
            label += f", {first or 'start'}-{last or 'end'}" if statistic.label else ""
        if statistic.across == "pooled median":
            window += " The median is over all years and futures at once."
        if statistic.from_control:
            window += " Years with a limit agreed beforehand are left out."
        if statistic.region:
            where = "the worst region" if statistic.region == WORST else statistic.region
            window += f" For {where} alone."
            label += f" in {where}" if statistic.label else ""
        return cls(
            statistic.definition + window,
            statistic.across,
            statistic.better,
            statistic.unit,
            statistic.threshold,
            label,
            statistic.percent,
            list(statistic.level) if statistic.level else None,
            statistic.region,
        )


@dataclass(frozen=True)
class Study:
    """What was run. `failures` gives the error of each rule that has no results."""

    title: str
    seed: int
    years: int
    replicates: int
    data_lag: int
    interval: int
    agreed_limits: dict[str, float]
    keep_trajectories: bool
    models: dict[str, ModelRecord]
    rules: dict[str, RuleRecord]
    statistics: dict[str, StatisticRecord]
    statistics_fingerprint: str
    code_version: str
    versions: dict[str, str]
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    at_least: dict[str, float] = field(default_factory=dict)
    at_most: dict[str, float] = field(default_factory=dict)
    review_years: list[int] = field(default_factory=list)
    reference_year: int | None = None

    @classmethod
    def from_json(cls, plain: Mapping[str, Any]) -> Self:
        kinds = {"models": ModelRecord, "rules": RuleRecord, "statistics": StatisticRecord}
        records = {}
        for part, kind in kinds.items():
            records[part] = {name: kind(**values) for name, values in plain[part].items()}
        records["statistics"] = {n: _labelled(n, r) for n, r in records["statistics"].items()}
        return cls(**{**plain, **records})

    @property
    def finished_rules(self) -> list[str]:
        return [name for name in self.rules if name not in self.failures]

    @property
    def reference_set(self) -> list[str]:
        return [name for name, model in self.models.items() if not model.robustness]

    @property
    def models_to_judge(self) -> list[str]:
        """The reference set, or the first model if all are robustness trials."""
        return self.reference_set or [self.one_model(None)]

    def thresholds(self) -> list[str]:
        """A line for each risk, naming the level that it is measured against."""
        risks = {name: each.threshold for name, each in self.statistics.items() if each.threshold}
        return [f"{name}: below {threshold}" for name, threshold in risks.items()]

    def basis_of_reference_points(self) -> list[str]:
        """A sentence, if there is a choice to be told of."""
        if self.reference_year is not None:
            return [
                "Unfished biomass, depletion, Bmsy, MSY and Fmsy are those of the mean conditions "
                f"of {self.reference_year}, without any `scale` on recruitment. Other levels, egg "
                "production's too, and all those that the rules use, are of the fitted years."
            ]
        if any(model.future for model in self.models.values()):
            return [
                "Where the future is assumed to change, reference points stay those of the fitted "
                "years, unless a figure names dynamic B0."
            ]
        return []

    def one_model(self, name: str | None) -> str:
        """The named model, checked; by default the first of the reference set."""
        if not name:
            return (self.reference_set or list(self.models))[0]
        look_up("operating model", name, self.models)
        return name

    def models_to_pool(self, name: str | None = None) -> list[str]:
        """The named model alone; by default the reference set."""
        if name is None and not self.reference_set:
            raise InputError("Every model is a robustness case, so there is none to combine.")
        return [self.one_model(name)] if name else self.reference_set

    def chosen(self, replicates: Iterable[int] | None) -> Ints:
        """The given replicates' numbers, checked and in order; by default all."""
        numbers = np.arange(self.replicates)
        if replicates is None:
            return numbers
        if not isinstance(replicates, Iterable):
            raise InputError(f"replicates is a list of numbers, such as range({replicates!r}).")
        wanted = list(replicates)
        if not (wanted and np.isin(wanted, numbers).all()):
            raise InputError(f"Replicates are numbered 0 to {self.replicates - 1}.")
        return numbers[np.isin(numbers, wanted)]

    def conflicts_with(self, earlier: Study, replaceable: Collection[str] = ()) -> list[str]:
        """Why this is not simply `earlier` with more rules, models or replicates.

        Rules that are `replaceable` may differ, since their results are not reused.
        """
        shared = ("seed", "years", "data_lag", "interval", "agreed_limits", "keep_trajectories")
        names = (*shared, "review_years", "reference_year")
        values = [(name, getattr(earlier, name), getattr(self, name)) for name in names]
        reasons = [f"{name} was {old} and is now {new}" for name, old, new in values if old != new]
        if self.code_version != earlier.code_version:
            reasons.append("fishery-mse itself has changed")
        if reasons:  # these alter every fingerprint, so listing those would mislead
            return reasons
        if self.replicates < earlier.replicates:
            reasons.append(f"it has {earlier.replicates} replicates, not {self.replicates}")
        if self.statistics_fingerprint != earlier.statistics_fingerprint:
            reasons.append("the statistics have changed")
        replaced = set(replaceable).intersection(self.rules)
        kept_rules = {n: earlier.rules[n] for n in earlier.finished_rules if n not in replaced}
        reasons += _differences("model", earlier.models, self.models)
        return reasons + _differences("rule", kept_rules, self.rules)


def _labelled(name: str, record: StatisticRecord) -> StatisticRecord:
    """Older results have no labels, so these come from what they do have."""
    if record.label:
        return record
    known = {each.definition: each for flag in (True, False) for each in defaults(under_rule=flag)}
    like = next((each for text, each in known.items() if record.definition.startswith(text)), None)
    if like and like.name == name:
        return replace(record, label=like.label, percent=like.percent)
    label = name.replace("_", " ") + (f": below {record.threshold}" if record.threshold else "")
    return replace(record, label=label, percent=record.definition.startswith(("Chance", "Share")))


def _differences(kind: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [
        f"{kind} {name!r} " + ("has changed" if name in now else "is no longer in the scenario")
        for name, record in before.items()
        if name not in now or now[name].fingerprint != record.fingerprint
    ]


@functools.cache
def package_versions() -> dict[str, str]:
    libraries = {name: sys.modules.get(name) for name in ("numpy", "numba", "scipy", "pandas")}
    ours = {"fishery-mse": metadata.version("fishery-mse"), "python": platform.python_version()}
    return ours | {name: module.__version__ for name, module in libraries.items() if module}
