"""A study: which rules meet which operating models, and under what conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mse.errors import InputError, require_type, unknown_name
from mse.parameters import Checked, check_number, parameter
from mse.simulation.any_model import is_operating_model
from mse.simulation.future.given import parts_by_process
from mse.simulation.management.decision import Rule
from mse.simulation.management.economics import Economics
from mse.simulation.management.implementation import Implementation
from mse.simulation.model import OperatingModel, Past
from mse.simulation.observation import Observation, monitored
from mse.simulation.recruitment import Recruitment, check_recruitment
from mse.statistics import Statistic, defaults
from mse.statistics.standards import check_standards

MOST_REPLICATES = 1_000_000
MOST_YEARS = 1_000


def _check_conditions(conditions: Case | Scenario) -> None:
    observation, implementation = conditions.observation, conditions.implementation
    require_type(observation, Mapping, "observation", "a dict by index name")
    for name, settings in observation.items():
        require_type(settings, Observation, f"observation[{name!r}]", "an mse.Observation")
    require_type(implementation, Implementation | None, "implementation", "an mse.Implementation")
    check_recruitment(conditions.recruitment)
    require_type(conditions.economics, Economics | None, "economics", "an mse.Economics")
    object.__setattr__(conditions, "future", parts_by_process(conditions.future))


def observable(past: Past) -> list[str]:
    """The names that `observation` takes."""
    parts = (past, *past.regions.values())
    return list({name: None for part in parts for name in monitored(part)})


@dataclass(frozen=True)
class Case(Checked):
    """An operating model with a weight, or with conditions that override the scenario's.

    Its `observation` and `implementation` change only the fields that they are given, and its
    `future` only the processes that it names.
    A `robustness` case is reported by itself and never enters combined results.
    `parameters` become columns of the summary, and its `description` is shown in the report.
    """

    model: OperatingModel
    weight: float = parameter("relative weight in the reference set", default=1.0, above=0)
    robustness: bool = False
    observation: Mapping[str, Observation] = field(default_factory=dict)
    implementation: Implementation | None = None
    recruitment: Recruitment | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    economics: Economics | None = None
    future: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_operating_model(self.model):
            raise InputError(
                f"{self.model!r:.80} is not an operating model. Get one from a scenario's "
                "operating_model(), or from mse.condition(assessment)."
            )
        require_type(self.description, str, "Case.description", "text")
        require_type(self.parameters, Mapping, "Case.parameters", "a dict by name")
        _check_conditions(self)


@dataclass(frozen=True)
class Scenario(Checked):
    """Every rule is run on every operating model, against the same random futures.

    Attributes:
        data_lag: the TAC for year y is set from data up to y - `data_lag`.
        interval: the rule is applied every `interval` years, and its TAC stands in between.
        agreed_limits: TACs already set for the first projected years, by year.
        observation: errors by index name, or for "lengths" and "ages". An index left out
            takes its error from the fit.
        statistics: the summary's columns.
        keep_trajectories: set it to False in large searches, to keep statistics alone.
        at_least, at_most: the performance standards, by statistic: `{"risk": 0.05}`.
        future: multipliers by process, such as `{"natural_mortality": {2030: 1.2}}`. Each is 1
            at first, and stands until the next. Rules are never told of them.
        reference_year: judge the rules by the reference points of this year's mean conditions.
            Without it they stay those of the fitted years. Rules always keep those.
        dynamic_b0: keep the biomass that each future would have had if nobody had ever fished.
            A built-in statistic that needs it turns it on.
        review_years: in place of `interval`, the years whose TAC the rule sets. Until the first
            of them, the last known TAC stands.
    """

    operating_models: Mapping[str, OperatingModel | Case]
    rules: Mapping[str, Rule]
    years: int = parameter("to project", default=20, whole=True, at_least=1, at_most=MOST_YEARS)
    replicates: int = parameter(
        "futures per rule", default=1000, whole=True, at_least=1, at_most=MOST_REPLICATES
    )
    seed: int = parameter("random seed", default=1, whole=True, at_least=0)
    data_lag: int = parameter("years", default=1, whole=True, at_least=1)
    interval: int = parameter("years", default=1, whole=True, at_least=1)
    agreed_limits: Mapping[int, float] = parameter("tonnes", default=None, at_least=0)
    observation: Mapping[str, Observation] = field(default_factory=dict)
    implementation: Implementation | None = None
    recruitment: Recruitment | None = None
    statistics: Sequence[Statistic] = field(default_factory=defaults)
    keep_trajectories: bool = True
    title: str = "Harvest rule comparison"
    economics: Economics | None = None
    at_least: Mapping[str, float] = field(default_factory=dict)
    at_most: Mapping[str, float] = field(default_factory=dict)
    future: Mapping[str, Any] = field(default_factory=dict)
    reference_year: int | None = parameter("a projected year", default=None, whole=True)
    dynamic_b0: bool = False
    review_years: tuple[int, ...] | None = parameter("calendar years", default=None, whole=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_conditions(self)
        for label in ("operating_models", "rules"):
            named = getattr(self, label)
            if not isinstance(named, Mapping) or not named:
                raise InputError(f"{label} must be a dict with at least one entry, by name.")
            for name in named:
                require_type(name, str, f"A name in {label}", "text")
        for name, rule in self.rules.items():
            if not callable(rule) or isinstance(rule, type):
                raise InputError(
                    f"Rule {name!r} must be a function or a rule object, such as "
                    f"ConstantCatch(500), not {rule!r:.80}."
                )
        require_type(self.agreed_limits, Mapping | None, "agreed_limits", "a dict by year")
        for year in self.agreed_limits or ():
            check_number("A year in agreed_limits", year, whole=True)
        require_type(self.dynamic_b0, bool, "dynamic_b0", "True or False")
        if self.review_years is not None and self.interval != 1:
            raise InputError("Give review_years or an interval, and not both.")
        Statistic.check_all(self.statistics)
        check_standards({each.name: each for each in self.statistics}, self.at_least, self.at_most)
        offered = {name for case in self.cases().values() for name in observable(case.model.past)}
        if unknown := [name for name in self.observation if name not in offered]:
            problem = unknown_name("index", unknown[0], sorted(offered))
            raise InputError(f"In observation: {problem}")

    def cases(self) -> dict[str, Case]:
        """Each operating model as a `Case`."""
        models = self.operating_models.items()
        return {name: model if isinstance(model, Case) else Case(model) for name, model in models}
