"""The sets of models that a reader can choose: the reference set, parts of it, and each model."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from mse.storage.study import Study

_MOST_LEVELS = 50  # a parameter with more was sampled, and is no factor of a grid


class Factor(NamedTuple):
    name: str
    levels: list[str]
    of_model: list[int]  # each model's level, or -1 if it has none


def factors_of(study: Study) -> list[Factor]:
    """The parameters that differ within the reference set."""
    reference = {name: study.models[name].parameters for name in study.reference_set}
    found = []
    for name in dict.fromkeys(name for own in reference.values() for name in own):
        texts = {model: _text(own[name]) for model, own in reference.items() if name in own}
        levels = list(dict.fromkeys(texts.values()))
        differs = len(levels) > 1 or len(texts) < len(reference)
        if differs and len(levels) <= _MOST_LEVELS:
            of_model = [levels.index(texts[m]) if m in texts else -1 for m in study.models]
            found.append(Factor(name, levels, of_model))
    return found


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def whole_views(study: Study) -> list[list[str]]:
    """The reference set, each robustness trial, then each model of the reference set."""
    reference = study.reference_set
    trials = [[name] for name, model in study.models.items() if model.robustness]
    members = [[name] for name in reference] if len(reference) > 1 else []
    return [*filter(None, [reference]), *trials, *members]


def filtered_views(study: Study, most_models: int) -> Iterator[list[str]]:
    """Each other set that filters can leave, by one factor first, up to `most_models` in all."""
    factors, seen = factors_of(study), {tuple(study.reference_set)}
    for count in range(1, len(factors) + 1):
        for some in combinations(factors, count):
            most_models -= len(study.reference_set)
            if most_models < 0:
                return
            groups: dict[tuple[int, ...], list[str]] = {}
            for at, model in enumerate(study.models):
                groups.setdefault(tuple(each.of_model[at] for each in some), []).append(model)
            for levels, models in groups.items():
                if -1 not in levels and len(models) > 1 and tuple(models) not in seen:
                    seen.add(tuple(models))
                    yield models
