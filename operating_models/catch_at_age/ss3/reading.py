"""`read_ss3`: Stock Synthesis runs as operating models."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, unknown_name
from mse.imports.lazy_pandas import pd
from mse.parameters import check_number
from mse.simulation.scenario import Case
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.ss3.building import Settings
from operating_models.catch_at_age.ss3.files.uncertainty import Uncertainty
from operating_models.catch_at_age.ss3.many_runs import import_one, import_runs

Place = str | os.PathLike[str]


def read_ss3(
    folder_or_file: Place | Sequence[Place],
    uncertainty: Uncertainty = "auto",
    *,
    draws: int = 1000,
    seed: int = 1,
    weights: Sequence[float] | Mapping[str, float] | None = None,
    tac: float | None = None,
    limit_applies_to: Literal["dead_catch", "landings"] = "dead_catch",
    recent_years: int = 3,
    reference_points: Literal["ours", "official"] = "ours",
    levels: Mapping[str, float] | None = None,
    f_scale: Literal["ours", "official"] | None = None,
    future_recruits: Literal["forecast", "curve"] = "forecast",
    outside_tac: Sequence[str] | Mapping[str, float | None] | None = None,
    workers: int | None = None,
) -> Any:
    """An operating model from a Stock Synthesis 3.30 run's folder, or its Report.sso.

    A list of runs gives a dict of `mse.Case` by folder name, to use as a scenario's models.

    Args:
        uncertainty: "mcmc" reads the posterior files, "normal" covar.sso, and "standard_errors"
            the report alone. "auto" takes the first of those that the run has. "none" is the
            best fit. The model's notes say what was carried.
        weights: of the runs in a list, in order or by name; equal by default.
        tac: the TAC in the last fitted year, which rules start from; by default, its catch.
        recent_years: the last years whose catches set each fleet's and season's share.
        reference_points: "official" takes the run's own, proxies included.
        levels: more reference points by name, such as {"blim": 118_000}.
        f_scale: "official" measures every F as the run does. By default, as `reference_points`.
        future_recruits: "curve" leaves out any regime, cycle or mean that the forecast has.
        outside_tac: the fleets that no TAC holds: a list of those that keep their usual F, or a
            dict of F by name. By default, the run's bycatch fleets.
        workers: the processes that share a list of runs; by default, one for each core.
    """
    if uncertainty not in get_args(Uncertainty):
        raise InputError(unknown_name("uncertainty", uncertainty, get_args(Uncertainty)))
    shared = (draws, seed, tac, limit_applies_to, recent_years, levels, outside_tac)
    settings = Settings(*shared, reference_points, f_scale, future_recruits)
    if not isinstance(folder_or_file, list | tuple):
        if weights is not None:
            raise InputError("weights are for a list of runs.")
        place = as_path("folder_or_file", folder_or_file)
        return importing.announced(import_one(place, uncertainty, settings))
    places = [as_path("Each run", place) for place in folder_or_file]
    names = _names(places) if places else []
    by_run = _weights(weights, names)
    models = import_runs(dict(zip(names, places, strict=True)), uncertainty, settings, workers)
    return {name: Case(models[name], weight) for name, weight in zip(names, by_run, strict=True)}


def _weights(given: Any, names: list[str]) -> list[float]:
    has_labels = isinstance(given, pd.Series) and given.index.dtype.kind != "i"
    if has_labels or isinstance(given, Mapping):
        by_name = dict(given)
        for name in by_name:
            look_up("run", name, dict.fromkeys(names))
        given = [look_up("run in weights", name, by_name) for name in names]
    weights = [1.0] * len(names) if given is None else list(np.atleast_1d(given).tolist())
    if not 0 < len(names) == len(weights):
        raise InputError(f"There are {len(names)} runs, and {len(weights)} weights. Give one each.")
    for weight in weights:
        check_number("A run's weight", weight, above=0)
    return weights


def _names(places: list[Path]) -> list[str]:
    """The folders' names, with as many of their parents as it takes to tell them apart."""
    parts = [
        (p.resolve().parent if p.name.lower().startswith("report.sso") else p.resolve()).parts
        for p in places
    ]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(each[-depth:]) for each in parts]
        if len(set(names)) == len(names):
            return names
    raise InputError("The same run is in the list twice. Give it once, with a larger weight.")
