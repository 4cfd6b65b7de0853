"""Real surveys by age, with the catchabilities and errors that match an assessment's numbers."""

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
    """`values` are (years, ages) within the model's. Any that is not above zero is a gap."""

    years: Ints
    ages: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class SummedSurvey(Survey):
    """An index that keeps the numbers which it was added up from."""

    at_age: NumbersSeen | None = field(default=None, repr=False)


def surveys_at_age(stock: TabledStock, surveys: Mapping[str, Survey]) -> dict[str, ObservedAtAge]:
    return {
        name: _fitted(stock, survey.at_age, survey.timing)
        for name, survey in surveys.items()
        if isinstance(survey, SummedSurvey) and survey.at_age
    }


def _fitted(stock: TabledStock, real: NumbersSeen, timing: float) -> ObservedAtAge:
    """Each draw's log catchability is its mean log ratio, so its residuals have a mean of 0."""
    cells = np.ix_(real.years - stock.estimates.years[0], real.ages - stock.estimates.ages[0])
    present = stock.numbers[cells] * np.exp(-timing * stock.total[cells])
    values = np.where(real.values > 0, real.values, np.nan)
    seen = np.isfinite(values) & (present > 0).all(axis=-1)
    logs = np.log(np.where(seen[..., None], ratio(values[..., None], present), 1))
    counts = seen.sum(axis=0)
    log_q = ratio(logs.sum(axis=0), counts[:, None])
    residuals = (logs - log_q) * seen[..., None]
    squares = (residuals**2).mean(axis=-1).sum(axis=0)
    enough = counts >= min(FEWEST_RESIDUALS, counts.max())
    pooled = ratio(squares[enough].sum(), counts[enough].sum())
    sd = np.sqrt(np.where(enough, ratio(squares, counts), pooled))
    usable = seen & enough & (sd > _ROUNDING)
    correlation = _between_neighbours(ratio(residuals, sd[:, None]), usable, real.ages)
    catchability = np.exp(log_q) * (counts[:, None] > 0)
    return ObservedAtAge(real.ages, catchability, timing, sd, correlation, real.years, values)


def _between_neighbours(standardised: Floats, usable: Flags, ages: Ints) -> float:
    pairs = usable[:, 1:] & usable[:, :-1] & (np.diff(ages) == 1)
    if pairs.sum() < FEWEST_RESIDUALS:
        return 0.0
    younger, older = standardised[:, :-1][pairs], standardised[:, 1:][pairs]
    found = ratio((younger * older).sum(), np.sqrt((younger**2).sum() * (older**2).sum()))
    return float(np.clip(found, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION))
