"""What a forecast and EqSim take from the model that they are given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.plausibility import in_another_unit
from mse.errors import InputError
from mse.fitting.best_fit import Fit
from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables.building import TablesImport


def as_model(given: Any) -> Any:
    """A fit stands for its best estimate."""
    return given.operating_model() if isinstance(given, Fit) else given


def catch_at_age_in(model: Any) -> CatchAtAgeModel | None:
    inner = getattr(model, "reconstruction", model)
    return inner if isinstance(inner, CatchAtAgeModel) else None


def setting_of(model: CatchAtAgeModel, name: str) -> Any:
    """The argument of `read_tables` that the model was made with, if it was."""
    return model.source.given[name] if isinstance(model.source, TablesImport) else None


def blim_of(model: Any) -> float | None:
    levels = model.past.references
    named = [name for name in levels if name.lower() == "blim"]
    return float(np.median(levels[named[0]])) if named else None


def window(label: str, given: Any, years: Ints) -> tuple[int, int]:
    """A first and last year, among the fitted `years`."""
    pair = np.asarray(given)
    if pair.shape != (2,) or pair.dtype.kind not in "iuf" or (pair != pair.round()).any():
        example = f"({years[0]}, {years[-1]})"
        raise InputError(f"{label} is a first and last year, as in {example}, not {given!r:.60}.")
    first, last = map(int, pair)
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(f"{label} must lie within {years[0]}-{years[-1]}, not {first}-{last}.")
    return first, last


def unit_warnings(levels: Mapping[str, float | None], ssb: Floats) -> list[str]:
    return [
        f"{name} is hundreds of times more or less than the SSB. Check its unit."
        for name, level in levels.items()
        if level and in_another_unit(np.array(level), np.array(np.median(ssb)))
    ]


def without_surveys(model: CatchAtAgeModel, **changes: Any) -> CatchAtAgeModel:
    """Nothing is observed here, so they would only cost time. `changes` are to the population."""
    population = replace(model.future.population, samplers={}, **changes)
    return replace(model, future=replace(model.future, population=population), indices={})
