"""From each replicate's refit to its stock in the advice year, and its reference points."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mse.errors import MismatchError
from mse.kernels.arrays import Floats, Ints, row_total
from mse.simulation.management.history import History
from operating_models.catch_at_age.forecasting.even_draws import even_normals, even_shares
from operating_models.catch_at_age.forecasting.levels import fitted_equilibria, one_fleet
from operating_models.catch_at_age.forecasting.short_term import Biology, ForecastYear
from operating_models.catch_at_age.population import Layout
from operating_models.catch_at_age.sam.inputs import Inputs
from operating_models.catch_at_age.sam.refitting import (
    MEMORY,
    Refitted,
    causes_of,
    refit_to_history,
)
from operating_models.catch_at_age.steady_states import Equilibria
from operating_models.catch_at_age.tables.estimates import ONE_FLEET
from operating_models.common.biology.stock_recruit import CURVES

_RECENT_RECRUITS = 10  # years, where no first year is given


class Settings(Protocol):
    """Those of `harvest_rules.SAMRefit`, which says what they mean."""

    @property
    def intermediate_year(self) -> str: ...
    @property
    def draws(self) -> int: ...
    @property
    def biology_years(self) -> int | None: ...
    @property
    def selectivity_years(self) -> int | None: ...
    @property
    def recruits_from(self) -> int | None: ...
    @property
    def max_age(self) -> int: ...


class Assessed(NamedTuple):
    """By replicate. `biomass` is the SSB of `year`, the last that was estimated.

    The functions take the advice year's F. They give its catch, its SSB, and the next year's SSB.
    """

    year: int
    biomass: Floats
    catch_at: Callable[[Any], Floats]
    ssb_at: Callable[[Any], Floats]
    next_ssb_at: Callable[[Any], Floats]
    equilibria: Equilibria
    causes: Mapping[str, Any]
    steps: Mapping[str, Any]
    memory: Mapping[str, Floats]


def assess(assessment: Inputs, history: History, settings: Settings) -> Assessed:
    refitted = refit_to_history(assessment, history)
    forecast = _Forecast(assessment, refitted, history.year, settings)
    stock, f = forecast.last_estimate()
    only_landings = assessment.limit_applies_to == "landings"
    for row in range(forecast.last, forecast.advice_row):
        if settings.intermediate_year == "tac" and row > forecast.last_catch:
            tonnes = _catch_or_limit(history, forecast.years[0] + row)
            f = stock.f_for(tonnes[:, None], only_landings=only_landings)
        stock = forecast.following(stock, f, row + 1)
    stock = replace(stock, selectivity=forecast.selectivity[..., None])
    # As in SAM, a target is for the median F, and each draw keeps its own error about that.
    f_before, f_errors = _median(f), forecast.f_errors

    def at_target(quantity: Callable[[Floats], Floats]) -> Callable[[Any], Floats]:
        return lambda target: _median(quantity(np.reshape(target, (-1, 1)) * f_errors))

    steps = {
        "last catch at age": int(forecast.years[forecast.last_catch]),
        "last estimate": int(forecast.years[forecast.last]),
        "last Fbar": forecast.fbar[forecast.last_catch],
        "F before the advice": f_before,
        "recruits assumed": _median(forecast.recruits(forecast.advice_row)),
    }
    return Assessed(
        steps["last estimate"],
        forecast.ssb[forecast.last],
        at_target(functools.partial(stock.catch, only_landings=only_landings)),
        at_target(stock.ssb),
        at_target(lambda f: forecast.following(stock, f, forecast.advice_row + 1).ssb(f)),
        _equilibria(assessment, forecast),
        causes_of(refitted, history.years[-1] - settings.max_age),
        steps,
        refitted.fits.start.as_memory(MEMORY) if history.is_simulated else {},
    )


class _Forecast:
    """Years are counted as rows from the first. Without `draws` there is one, with no errors."""

    def __init__(self, assessment: Inputs, refitted: Refitted, year: int, settings: Settings):
        self.refitted, self.draws = refitted, settings.draws
        equations, points = refitted.equations, refitted.fits.points
        self.structure, self.years = equations.structure, equations.years
        self.advice_row = year - int(self.years[0])
        self.last = min(len(self.years) - 1, self.advice_row)
        self.last_catch = int(self.structure.data_sets[0].years[-1] - self.years[0])
        self.parameters = refitted.surface.parameters(points.values)
        self.fitted = fitted = equations.every_year(points.states.T.copy(), self.parameters)
        self.ssb, self.fbar = fitted.ssb(), fitted.fbar()

        recent = _last(settings.selectivity_years or assessment.recent_years, self.last_catch)
        f_at_age = np.stack(np.broadcast_arrays(*fitted.f), axis=1)[recent]
        self.selectivity = row_total(f_at_age) / row_total(self.fbar[recent])
        first = settings.recruits_from or (assessment.recruitment_years or [None])[0]
        count = self.years[self.last_catch] + 1 - first if first else _RECENT_RECRUITS
        if count < 1:
            raise MismatchError(f"Its recruits are to be from {first}, after the last catch.")
        self.log_recruits = fitted.log_n[0][_last(count, self.last_catch)]
        self.biology = refitted.biology(
            self.last, settings.biology_years or assessment.recent_years
        )
        self.f_errors: Any = 1.0

    def last_estimate(self) -> tuple[ForecastYear, Floats]:
        """With its Fbar. Draws have the states' own errors, given the parameters."""
        equations, points = self.refitted.equations, self.refitted.fits.points
        width, after = equations.step_width, len(self.years) - self.last
        states = points.states[:, self.last * width : (self.last + 1) * width, None]
        if self.draws:
            tables = self.parameters, self.refitted.surface.observed, points.states.T
            mode = equations.marginal.mode(*tables, tolerance=1.0, last_states=after * width)
            root = equations.marginal.covariance_root(mode, after * width)[:, :width]
            states = states + root @ even_normals(0, after * width, self.draws)
        numbers, by_state = np.split(np.exp(states).transpose(1, 0, 2), [len(self.structure.ages)])
        f_state = self.structure.f_state
        f_at_age = by_state[f_state] * (f_state >= 0)[:, None, None]
        youngest, oldest = np.subtract(self.structure.f_ages, self.structure.ages[0])
        f = row_total(f_at_age[youngest : oldest + 1]) / (oldest + 1 - youngest)
        self.f_errors = f / _median(f)[:, None]
        biology, plus_group = self.biology.in_row(self.last), self.structure.plus_group
        return ForecastYear(numbers, f_at_age / f, biology, plus_group), f

    def recruits(self, row: int) -> Floats:
        """Their geometric mean, or else the same estimates resampled."""
        logs = self.log_recruits
        if not self.draws:
            return np.exp(row_total(logs) / len(logs))[:, None]
        return np.exp(logs).T[:, (len(logs) * even_shares(row - self.last, self.draws)).astype(int)]

    def following(self, stock: ForecastYear, f: Floats, row: int) -> ForecastYear:
        stock = stock.following(f, self.recruits(row), self.biology.in_row(row))
        if self.draws:
            source = self.fitted.source
            sds = np.exp(source.parameter(self.structure.numbers_sd[1:]))
            normals = even_normals(row - self.last, len(sds), self.draws)
            stock.numbers[1:] *= np.exp(sds[..., None] * normals[:, None])
        return replace(stock, selectivity=self.selectivity[..., None])


def _last(count: int, last_row: int) -> Ints:
    return np.arange(max(last_row + 1 - count, 0), last_row + 1)


def _median(draws: Floats) -> Floats:
    """Of each replicate's. Sorting so few is quicker than `np.median`."""
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _equilibria(assessment: Inputs, forecast: _Forecast) -> Equilibria:
    structure = forecast.structure
    youngest, oldest = structure.ages[[0, -1]].tolist()
    layout = Layout(
        youngest=youngest,
        oldest=oldest,
        fleets={ONE_FLEET: 0},
        f_ages=structure.f_ages,
        recruitment_lag=max(youngest, 1),
        plus_group=structure.plus_group,
        limit_counts_discards=assessment.limit_applies_to != "landings",
    )
    biology = Biology(*(table[-1, :, None] for table in forecast.biology))
    lag, curve = assessment.recruitment_lag or youngest, assessment.curve_to_fit
    kind = CURVES[curve if isinstance(curve, str) else "hockey_stick"]
    first = (assessment.recruitment_years or forecast.years)[0] - forecast.years[0]
    pairs = np.arange(max(first, lag), forecast.last_catch + 1)
    ssb, recruits = forecast.ssb[pairs - lag], np.exp(forecast.fitted.log_n[0][pairs])
    return fitted_equilibria(one_fleet(layout, biology, forecast.selectivity), kind, ssb, recruits)


def _catch_or_limit(history: History, year: int) -> Floats:
    row = year - history.years[0]
    tonnes = history.limits[:, row] if row >= 0 else np.full(len(history.tac), np.nan)
    with suppress(MismatchError):  # a real table need have no column of catches
        if 0 <= row < len(history.years):
            tonnes = np.where(np.isnan(history.catch[:, row]), tonnes, history.catch[:, row])
    if np.isnan(tonnes).any():
        raise MismatchError(f"Its forecast needs the catch, or the tac, of {year}.")
    return tonnes
