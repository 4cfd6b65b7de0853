"""Turn ranges of parameters into named rules or operating models."""

import dataclasses
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from mse.errors import InputError, unknown_name
from mse.parameters.changes import change
from mse.parameters.keywords import is_function, settings_of, takes_any_keyword, with_settings
from mse.simulation.management.decision import Candidate, Rule
from mse.simulation.management.per_replicate import PerReplicate
from mse.simulation.model import OperatingModel
from mse.simulation.scenario import Case

MOST_POINTS = 1_000_000


def variant(rule: Any, parameters: Mapping[str, Any]) -> Candidate:
    """A rule object with changed fields, a rule class called, or a function given keywords."""
    if isinstance(rule, Candidate):
        varied = change(rule, **parameters)
        return Candidate(varied.rule, {**varied.parameters, **parameters})
    if isinstance(rule, PerReplicate):
        return Candidate(PerReplicate(variant(rule.rule, parameters).rule), parameters)
    if not callable(rule):
        raise InputError(f"A grid varies a rule, not {rule!r:.60}.")
    if dataclasses.is_dataclass(rule) and not isinstance(rule, type):
        changed: Any = change(rule, **parameters)
        return Candidate(changed, parameters)
    arguments = inspect.signature(rule).parameters
    unknown = [name for name in parameters if name not in arguments]
    first = next(iter(arguments.values()), None)
    takes_history = first and first.name not in parameters and first.default is first.empty
    if first and takes_history and is_function(rule) and first.kind is not first.VAR_KEYWORD:
        if unknown and first.name != "history" and len(arguments) == 1 and not settings_of(rule):
            raise InputError(unknown_name("parameter", unknown[0], arguments))  # it builds a rule
        bound = change(rule, **parameters) if unknown else with_settings(rule, parameters)
        return Candidate(bound, parameters)
    if unknown and not takes_any_keyword(rule):
        raise InputError(unknown_name("parameter", unknown[0], arguments))
    try:
        return Candidate(rule(**parameters), parameters)
    except TypeError as error:
        raise InputError(f"No rule can be made from {dict(parameters)}: {error}") from error


def grid(rule: Any, prefix: str = "", /, **ranges: Iterable[Any]) -> dict[str, Rule]:
    """Named rules for every combination of values. The parameters become summary columns.

    `rule` is a rule object to vary, a rule function with keyword arguments, or a class or
    function that builds a rule: `grid(NSSRule(target=1.2), scale=[0.5, 1], weight=[0.2, 0.4])`.
    Names reach through wrappers, to a function's keywords too.
    """
    return {name: variant(rule, values) for name, values in _combinations(prefix, ranges)}


def model_grid(
    operating_model: Callable[..., OperatingModel] | OperatingModel,
    prefix: str = "",
    /,
    *,
    robustness: bool = False,
    **ranges: Iterable[Any],
) -> dict[str, Case]:
    """Named operating models for every combination of values, each conditioned afresh.

    `operating_model` is a function that takes the values, or an imported model to `change`.
    Give a range as `{value: weight}` to weight it. A model's weight is the product of its values'.
    """
    build = operating_model if callable(operating_model) else _changing(operating_model)
    weights = {name: values for name, values in ranges.items() if isinstance(values, Mapping)}
    return {
        name: Case(
            build(**values),
            weight=math.prod(by_value[values[key]] for key, by_value in weights.items()),
            robustness=robustness,
            parameters=values,
        )
        for name, values in _combinations(prefix, ranges)
    }


def _changing(model: Any) -> Callable[..., OperatingModel]:
    if not hasattr(model, "__plain_names__"):
        raise InputError(
            f"model_grid takes an imported model, or a function that makes a model, not "
            f"{model!r:.60}. To fit each afresh: lambda **values: mse.condition(mse.change("
            "assessment, **values))."
        )
    return functools.partial(change, model)


def _combinations(prefix: str, ranges: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if not ranges:
        raise InputError("A grid needs at least one parameter with a list of values.")
    axes = [_labelled(name, values) for name, values in ranges.items()]
    if (size := math.prod(map(len, axes))) > MOST_POINTS:
        raise InputError(f"This grid has {size:,} points, and the most allowed is {MOST_POINTS:,}.")
    for point in itertools.product(*axes):
        name = f"{prefix} {', '.join(label for label, _ in point)}".strip()
        yield name, dict(zip(ranges, (value for _, value in point), strict=True))


def _labelled(name: str, values: Any) -> list[tuple[str, Any]]:
    """Each value with the shortest label that tells it from the others."""
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"In a grid, {name} needs a list of values.")
    for digits in (6, 17):
        labels = [f"{v:.{digits}g}" if isinstance(v, float) else str(v) for v in values]
        if len(set(labels)) == len(values):
            return [(f"{name}={label}", v) for label, v in zip(labels, values, strict=True)]
    raise InputError(f"In a grid, {name} has the same value twice.")
