"""Real surveys and catches by age, with the errors that match an assessment's numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints, ratio
from mse.simulation.model import ObservedAtAge
from mse.simulation.observation import FEWEST_RESIDUALS
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.tables.stock import TabledStock

_HIGHEST_CORRELATION = 0.95
_ROUNDING = 1e-6  # residuals this small have no correlation worth the name


@dataclass(frozen=True, eq=False)
class NumbersSeen:
    """`values` are (years, ages), and may run on past the model's years. Zero or less is a gap."""

    years: Ints
    ages: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class SummedSurvey(Survey):
    """An index that keeps the numbers which it was added up from."""

    at_age: NumbersSeen | None = field(default=None, repr=False)


def surveys_at_age(stock: TabledStock, surveys: Mapping[str, Survey]) -> dict[str, ObservedAtAge]:
    return {
        name: _fitted(stock, survey.at_age, _alive(stock, survey.timing), survey.timing)
        for name, survey in surveys.items()
        if isinstance(survey, SummedSurvey) and survey.at_age
    }


def _alive(stock: TabledStock, timing: float) -> Floats:
    return stock.numbers * np.exp(-timing * stock.total)


def catch_at_age(stock: TabledStock, real: NumbersSeen, fish_per_unit: float) -> ObservedAtAge:
    """`real` is in single fish. Its residuals are about Baranov's catch, with no catchability."""
    caught = stock.numbers * -np.expm1(-stock.total) * ratio(stock.total_f, stock.total)
    return _fitted(stock, real, fish_per_unit * caught, 0.5, is_absolute=True)


def _fitted(
    stock: TabledStock, real: NumbersSeen, true: Floats, timing: float, *, is_absolute: bool = False
) -> ObservedAtAge:
    """Each draw's log catchability is its mean log ratio, so its residuals have a mean of 0."""
    years, ages = stock.estimates.years, stock.estimates.ages
    within = real.years <= years[-1]
    present = true[np.ix_(real.years[within] - years[0], real.ages - ages[0])]
    all_values = np.where(real.values > 0, real.values, np.nan)
    values = all_values[within]
    seen = np.isfinite(values) & (present > 0).all(axis=-1)
    logs = np.log(np.where(seen[..., None], ratio(values[..., None], present), 1))
    counts = seen.sum(axis=0)
    log_q = 0.0 if is_absolute else ratio(logs.sum(axis=0), counts[:, None])
    residuals = (logs - log_q) * seen[..., None]
    squares = (residuals**2).mean(axis=-1).sum(axis=0)
    enough = counts >= min(FEWEST_RESIDUALS, counts.max())
    pooled = ratio(squares[enough].sum(), counts[enough].sum())
    sd = np.sqrt(np.where(enough, ratio(squares, counts), pooled))
    usable = seen & enough & (sd > _ROUNDING)
    correlation = _between_neighbours(ratio(residuals, sd[:, None]), usable, real.ages)
    catchability = np.ones((len(sd), 1)) if is_absolute else np.exp(log_q) * (counts[:, None] > 0)
    return ObservedAtAge(real.ages, catchability, timing, sd, correlation, real.years, all_values)


def _between_neighbours(standardised: Floats, usable: Flags, ages: Ints) -> float:
    pairs = usable[:, 1:] & usable[:, :-1] & (np.diff(ages) == 1)
    if pairs.sum() < FEWEST_RESIDUALS:
        return 0.0
    younger, older = standardised[:, :-1][pairs], standardised[:, 1:][pairs]
    found = ratio((younger * older).sum(), np.sqrt((younger**2).sum() * (older**2).sum()))
    return float(np.clip(found, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION))
