"""The description of a study that travels with its results, in plain JSON values."""

from __future__ import annotations

import functools
import platform
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.fingerprint import OWN_CODE, code_version, fingerprint

if TYPE_CHECKING:
    from mse.decision import Rule
    from mse.loop import Setting
    from mse.scenario import Case, Scenario
    from mse.statistics import Statistic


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


@dataclass(frozen=True)
class RuleRecord:
    fingerprint: str
    description: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class StatisticRecord:
    definition: str
    across: str | float
    better: str | None
    unit: str

    @classmethod
    def of(cls, statistic: Statistic) -> StatisticRecord:
        first, last = statistic.window
        window = f" Years: {first or 'first'} to {last or 'last'}." * bool(first or last)
        if first and first == last:
            window = f" For {first} alone." * (str(first) not in statistic.definition)
        return cls(
            statistic.definition + window, statistic.across, statistic.better, statistic.unit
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

    @classmethod
    def of(cls, scenario: Scenario, settings: Mapping[str, Setting]) -> Study:
        return cls(
            scenario.title,
            int(scenario.seed),
            int(scenario.years),
            int(scenario.replicates),
            int(scenario.data_lag),
            int(scenario.interval),
            {str(year): float(tac) for year, tac in (scenario.agreed_limits or {}).items()},
            bool(scenario.keep_trajectories),
            {name: _model_record(case, settings[name]) for name, case in scenario.cases().items()},
            {name: _rule_record(rule) for name, rule in scenario.rules.items()},
            {statistic.name: StatisticRecord.of(statistic) for statistic in scenario.statistics},
            fingerprint(list(scenario.statistics)),
            code_version(*OWN_CODE),
            dict(package_versions()),
        )

    @classmethod
    def from_json(cls, plain: Mapping[str, Any]) -> Study:
        kinds = {"models": ModelRecord, "rules": RuleRecord, "statistics": StatisticRecord}
        records = {
            part: {name: kind(**values) for name, values in plain[part].items()}
            for part, kind in kinds.items()
        }
        return cls(**{**plain, **records})

    @property
    def finished_rules(self) -> list[str]:
        return [name for name in self.rules if name not in self.failures]

    @property
    def reference_set(self) -> list[str]:
        return [name for name, model in self.models.items() if not model.robustness]

    def conflicts_with(self, earlier: Study) -> list[str]:
        """Why this is not simply `earlier` with more rules, models or replicates."""
        shared = ("seed", "years", "data_lag", "interval", "agreed_limits", "keep_trajectories")
        reasons = [
            f"{name} was {getattr(earlier, name)} and is now {getattr(self, name)}"
            for name in shared
            if getattr(earlier, name) != getattr(self, name)
        ]
        if self.code_version != earlier.code_version:
            reasons.append("fishery-mse itself has changed")
        if reasons:  # these alter every fingerprint, so listing those would mislead
            return reasons
        if self.replicates < earlier.replicates:
            reasons.append(f"it has {earlier.replicates} replicates, not {self.replicates}")
        if self.statistics_fingerprint != earlier.statistics_fingerprint:
            reasons.append("the statistics have changed")
        kept_rules = {name: earlier.rules[name] for name in earlier.finished_rules}
        return [
            *reasons,
            *_differences("model", earlier.models, self.models),
            *_differences("rule", kept_rules, self.rules),
        ]


def _differences(kind: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [
        f"{kind} {name!r} " + ("has changed" if name in now else "is no longer in the scenario")
        for name, record in before.items()
        if name not in now or now[name].fingerprint != record.fingerprint
    ]


@functools.cache
def package_versions() -> dict[str, str]:
    libraries = {name: sys.modules.get(name) for name in ("numpy", "numba", "scipy", "pandas")}
    return {
        "fishery-mse": metadata.version("fishery-mse"),
        "python": platform.python_version(),
        **{name: module.__version__ for name, module in libraries.items() if module},
    }


def describe(thing: Any) -> str:
    """A short repr without memory addresses; for a function, its name and summary line."""
    if hasattr(thing, "__code__"):
        summary = (thing.__doc__ or "").strip().partition("\n")[0]
        return f"Python function {thing.__name__}" + f": {summary}" * bool(summary)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))[:500]


def _plain(parameters: Mapping[str, Any]) -> dict[str, Any]:
    values = {n: v.item() if isinstance(v, np.generic) else v for n, v in parameters.items()}
    return {n: v if isinstance(v, int | float | str) else describe(v) for n, v in values.items()}


def _rule_record(rule: Rule) -> RuleRecord:
    from mse.grids import Candidate

    if isinstance(rule, Candidate):
        return RuleRecord(fingerprint(rule.rule), describe(rule.rule), _plain(rule.parameters))
    return RuleRecord(fingerprint(rule), describe(rule), {})


def _model_record(case: Case, setting: Setting) -> ModelRecord:
    past = case.model.past
    data = {"catch": past.reported_catch, **{n: index.values for n, index in past.indices.items()}}
    conditions = [
        f"Future recruitment: {setting.recruitment}.",
        f"Catch sought is {100 * (1 + setting.overrun):g}% of the limit"
        + f", with a log error of sd {setting.implementation_sd:g}"
        * (setting.implementation_sd > 0)
        + ".",
        *(monitor.describe() for monitor in setting.monitors),
    ]
    return ModelRecord(
        fingerprint(setting),
        {name: fingerprint(values) for name, values in data.items()},
        float(case.weight),
        bool(case.robustness),
        _plain(case.parameters),
        past.biomass_meaning,
        {name: index.unit for name, index in past.indices.items()},
        conditions,
        list(past.notes),
        bool(getattr(case.model, "converged", True)),
    )
