"""What a scenario leaves uncertain, and how its monitoring could be better."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.design.frontier import ROUNDING, Grouping
from mse.kernels.arrays import Floats, Ints
from mse.simulation.future.plan import FuturePlan
from mse.simulation.loop import Projection
from mse.simulation.management.history import Watched
from mse.simulation.management.implementation import Implementation
from mse.simulation.observation import Observation
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.simulation.scenario import Case, Scenario

_SAMPLE_FROM = 20  # draws. Fewer are taken as all the states that there are
_LARGEST_SAMPLE = 100_000  # animals, as in Observation
_LEVELS = {"unfished": "unfished biomass", "fmsy": "Fmsy"}


class Uncertainty(NamedTuple):
    name: str
    description: str
    known: Grouping


class Improvement(NamedTuple):
    name: str
    description: str
    scenario: Scenario


def uncertainties(scenario: Scenario, shares: Floats, groups: int) -> Iterator[Uncertainty]:
    """All that differs between the scenario's futures. A quantity is cut into `groups` by size."""
    cases, replicates = list(scenario.cases().values()), np.arange(scenario.replicates)

    def by_model(labels: Sequence[str]) -> Grouping:
        numbers = np.unique(labels, return_inverse=True)[1]
        return Grouping(np.repeat(numbers[:, None], len(replicates), axis=1), replicates)

    if len(cases) > 1:
        words = f"Which of the {len(cases)} models in the reference set is true."
        yield Uncertainty("operating model", words, by_model(list(scenario.operating_models)))
    for name in dict.fromkeys(name for case in cases for name in case.parameters):
        labels = [_label(case.parameters.get(name, "not given")) for case in cases]
        if len(levels := dict.fromkeys(labels)) > 1:
            words = f"Which value of {name} is true: {', '.join(levels)}."
            yield Uncertainty(name, words, by_model(labels))

    # A chance pattern among a sample of draws recurs in every replicate that starts from them.
    most = max(case.model.past.draws for case in cases)
    units = replicates % most if most >= _SAMPLE_FROM else replicates
    of_draws = [_of_draws(case, replicates) for case in cases]
    for name in of_draws[0]:
        if all(name in own for own in of_draws):
            values = np.array([own[name] for own in of_draws])
            if _varies(values):
                words = f"The true {name}, which differs between a model's draws."
                yield Uncertainty(name, words, Grouping(_cut(values, shares, groups), units))

    of_futures = [_of_futures(prepared, len(replicates)) for prepared in _prepared(scenario)]
    for name in dict.fromkeys(name for own in of_futures for name in own):
        values = np.array([own.get(name, np.ones(len(replicates))) for own in of_futures])
        if _varies(values):
            words = f"The mean of the {name} over the projection, as if it could be forecast."
            yield Uncertainty(name, words, Grouping(_cut(values, shares, groups), replicates))


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _prepared(scenario: Scenario) -> list[PreparedModel]:
    return [PreparedModel.of(scenario, name, case) for name, case in scenario.cases().items()]


def _of_draws(case: Case, replicates: Ints) -> dict[str, Floats]:
    past, found = case.model.past, {}
    for region, own in (past.regions or {"": past}).items():
        where = f" in {region}" if region else ""
        found[f"current depletion{where}"] = own.series["depletion"][-1]
        for level, words in _LEVELS.items():
            if level in own.references:
                found[words + where] = own.references[level]
    return {name: values[replicates % past.draws] for name, values in found.items()}


def _of_futures(prepared: PreparedModel, replicates: int) -> dict[str, Floats]:
    """Each replicate's mean recruitment deviation, and its mean of each multiplier."""
    unchanged = RandomInputs.of(replace(prepared, future=FuturePlan()), range(replicates))
    past, means = prepared.model.past, unchanged.recruitment.mean(axis=0)
    names = [f"recruitment deviations in {region}" for region in past.regions]
    found = dict(zip(names or ["recruitment deviations"], np.atleast_2d(means), strict=True))
    for name, rows in prepared.future.drawn(past, prepared.years, unchanged.streams).series.items():
        if name.startswith("multiplier_"):
            words = name.replace("multiplier_", "multiplier on ", 1)
            found[words] = np.broadcast_to(rows.mean(axis=0), replicates)
    return found


def _varies(values: Floats) -> bool:
    """Between the replicates of some model, by more than rounding."""
    if not np.isfinite(values).all():
        return False
    return bool(np.ptp(values, axis=1).max() > ROUNDING * abs(values).max())


def _cut(values: Floats, shares: Floats, count: int) -> Ints:
    """Into at most `count` groups of about equal weight. Equal values stay together."""
    distinct, position = np.unique(values.ravel().astype(np.float32), return_inverse=True)
    if len(distinct) > count:
        weights = np.bincount(position, np.repeat(shares, values.shape[1])) / values.shape[1]
        groups = (count * (weights.cumsum() - weights / 2)).astype(int)
        position = np.unique(groups, return_inverse=True)[1][position]
    return position.reshape(values.shape)


def improvements(scenario: Scenario, error_left: float) -> Iterator[Improvement]:
    """The scenario with one error at a time cut to the share `error_left`, or a shorter lag."""
    cases, models = scenario.cases(), _prepared(scenario)
    cut = f"cut to {100 * error_left:g}% of its size" if error_left else "removed"

    def changed(new: Mapping[str, Case]) -> Scenario:
        return replace(scenario, operating_models={**cases, **new})

    def implemented(name: str, **change: Any) -> Case:
        settings = cases[name].implementation or Implementation()
        return replace(cases[name], implementation=replace(settings, **change))

    def observed(name: str, changes: Mapping[str, Mapping[str, Any]]) -> Case:
        given = cases[name].observation
        new = {n: replace(given.get(n, Observation()), **own) for n, own in changes.items()}
        return replace(cases[name], observation={**given, **new})

    read = {each.name: dict.fromkeys(_series_read(scenario, each)) for each in models}
    for series in dict.fromkeys(name for own in read.values() for name in own):
        changes = {each.name: _less_error(each, series, error_left) for each in models}
        if new := {name: observed(name, {series: own}) for name, own in changes.items() if own}:
            words = f"The sampling error in future {series} is {cut}. Any bias and gaps stay."
            yield Improvement(f"error in {series}", words, changed(new))
        sampled = [each for each in models if series in (*each.sampling, *each.surveys)]
        misread = [each.name for each in sampled if _settings(each, series).ageing_error]
        if new := {name: observed(name, {series: {"ageing_error": 0.0}}) for name in misread}:
            words = f"In future {series}, every age is read correctly."
            yield Improvement(f"misreading of {series}", words, changed(new))
    late = {m.name: {n: {"lag": 1} for n in read[m.name] if m.lags.get(n, 0) > 1} for m in models}
    if scenario.data_lag > 1 or any(late.values()):
        sooner = changed({name: observed(name, own) for name, own in late.items()})
        words = "No data are more than 1 year old when they set the TAC."
        yield Improvement("data lag", words, replace(sooner, data_lag=1))
    if any(each.implementation_sd for each in models):
        new = {m.name: implemented(m.name, sd=m.implementation_sd * error_left) for m in models}
        words = f"The random error between the TAC and the catch is {cut}."
        yield Improvement("implementation error", words, changed(new))
    if any(each.overrun for each in models):
        words = "The unreported overrun stops. It counted as catch, so only a net gain shows."
        new = {name: implemented(name, overrun=0.0) for name in cases}
        yield Improvement("overrun", words, changed(new))


def _series_read(scenario: Scenario, prepared: PreparedModel) -> Iterator[str]:
    """Over a whole projection, since a rule may turn to a series only in later years."""
    random = RandomInputs.of(prepared, range(2))
    for name, rule in scenario.rules.items():
        trial = Projection(prepared, random, name, rule)
        watched = Watched(trial.visible.indices)
        trial.visible = replace(trial.visible, indices=watched)
        for step in range(prepared.years):
            trial.run_year(step)
        yield from (*watched.read, *trial.sampling.series, *trial.surveying.series)


def _settings(prepared: PreparedModel, series: str) -> Any:
    """Its `Observation`, with the scenario's and the case's settings in it."""
    by_name: dict[str, Any] = {each.name: each for each in prepared.observers}
    by_name |= {**prepared.sampling, **prepared.surveys}
    return by_name[series].settings


def _less_error(prepared: PreparedModel, series: str, left: float) -> dict[str, Any]:
    """The fields of its `Observation` to change. There are none if it has no error."""
    if series not in prepared.sampling:
        sd = next((each.sd for each in prepared.observers if each.name == series), 0)
        changes: dict[str, Any] = {"sd": sd * left} if sd else {}
        if (survey := prepared.surveys.get(series)) and survey.sd.any():
            changes["sd_by_age"] = survey.sd * left
        return changes
    settings = _settings(prepared, series)
    if settings.sd == 0:
        return {}
    if not left:
        return {"sd": 0.0}
    return {"sample_size": min(round(settings.sample_size / left**2), _LARGEST_SAMPLE)}
