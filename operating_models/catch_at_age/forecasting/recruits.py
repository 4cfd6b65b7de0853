"""The recruits that a short-term forecast assumes, and the stock that has them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick
from mse.parameters import check_number
from mse.simulation.model import Past
from mse.simulation.randomness import Streams
from mse.simulation.recruitment import ready_to_run
from operating_models.catch_at_age.forecasting import starting
from operating_models.catch_at_age.forecasting.bootstrapped import last_estimated
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.stock import CatchAtAgeStock
from operating_models.common.biology.stock_recruit import HockeyStick
from operating_models.common.data.by_age import spans

_RECENT = 10  # years
_FAR_FROM_USUAL = 100  # times
# One recruit at any SSB, so that the multipliers on it are the recruits themselves.
_FLAT = {"curve": HockeyStick(1e-100), "unfished_recruits": np.ones(1), "unfished_ssb": np.ones(1)}


def by_year(label: str, given: Any, years: Ints, **bounds: Any) -> dict[int, float]:
    """From one number for all the `years`, or a dict or Series for some of them."""
    if given is None:
        return {}
    values = dict(given.items()) if hasattr(given, "items") else dict.fromkeys(years, given)
    if not len(years):
        raise InputError(f"{label} has no year to apply to: the advice year is the first.")
    for year, value in values.items():
        check_number(label, value, at_least=0, **bounds)
        if str(year) not in map(str, years):
            raise InputError(f"{label} names {year}, but can only be for {spans(years)}.")
    return {int(year): float(value) for year, value in values.items()}


class Recruits:
    """`stock` has them, for `years`. Without `streams` they are the same in every future."""

    def __init__(
        self,
        model: CatchAtAgeModel,
        past: Past,
        years: Ints,
        streams: Streams | None,
        given: Any,
        span: Any,
    ) -> None:
        self.model, self.years, self.streams = model, years, streams
        self.draws = np.arange(len(streams.replicates) if streams else 1) % past.draws
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if isinstance(given, str):
            self.stock = self._from_curve(past, given, span)
        else:
            flat = starting.without_surveys(model, **_FLAT)
            flat = replace(flat, first_recruits=None, recruitment_factors=None)
            self.stock = flat.start(self.draws, self._numbers(given, span))

    def _from_curve(self, past: Past, given: str, span: Any) -> CatchAtAgeStock:
        if given != "curve":
            raise InputError(f'recruits is a number, a dict by year or "curve", not {given!r:.40}.')
        if len(self.model.years) == 1:
            raise InputError("A table has no stock-recruit curve. Give recruits as a number.")
        if span is not None:
            raise InputError('recruitment_years has no use with recruits="curve". Leave one out.')
        multipliers: Floats = np.ones((len(self.years), 1))
        how = "with no deviations"
        if self.streams:
            process = ready_to_run(None, past, len(self.years))
            multipliers = process.multipliers(past, self.draws, self.streams, len(self.years))
            how = f"with deviations that are {process}"
        known = "" if self.model.first_recruits is None else f" after {self.years[0]}"
        self.notes.append(f"Recruits{known} follow the model's stock-recruit curve, {how}.")
        return starting.without_surveys(self.model).start(self.draws, multipliers)

    def _numbers(self, given: Any, span: Any) -> Floats:
        """(years, replicates)"""
        estimated, is_by_year = self.model.first_recruits, hasattr(given, "items")
        open_years = self.years if is_by_year or estimated is None else self.years[1:]
        rows: dict[int, Any] = dict(by_year("recruits", given, open_years))
        if rows:
            listed = ", ".join(f"{number:,.6g} in {year}" for year, number in rows.items())
            self.notes.append(f"Recruits are as given: {listed}.")
            self._check_unit(rows)
        if estimated is not None and self.years[0] not in rows:
            rows[int(self.years[0])] = pick(estimated, self.draws)
            self.notes.append(f"The recruits of {self.years[0]} are the assessment's own.")
        if rest := [int(year) for year in self.years if year not in rows]:
            rows |= self._from_the_past(rest, span)
        elif span is not None:
            raise InputError("recruitment_years has no use, since all the recruits are given.")
        return np.array([np.broadcast_to(rows[year], self.draws.shape) for year in self.years])

    def _from_the_past(self, years: list[int], span: Any) -> dict[int, Floats]:
        fitted = self.model.years
        if len(fitted) == 1:
            raise InputError(f"A table has no past recruits. Give recruits= for {spans(years)}.")
        latest = last_estimated(self.model)
        if span is not None:
            first, last = starting.window("recruitment_years", span, fitted)
        else:
            own = starting.setting_of(self.model, "recruitment_years")
            first, last = own or (latest + 1 - _RECENT, latest)
        used = (fitted >= first) & (fitted <= min(last, latest))
        pool = self.model.series["recruitment"][used][:, self.draws]
        if not (pool.size and pool.all()):
            raise InputError(f"Some of {first}-{last} have no recruits. Change recruitment_years.")
        how = "resampled from" if self.streams else "the geometric mean of"
        self.notes.append(f"The recruits of {spans(years)} are {how} {spans(fitted[used])}.")
        if not self.streams:
            return dict.fromkeys(years, np.exp(np.log(pool).mean(axis=0)))
        picks = (self.streams.uniform("recruitment", len(self.years)) * len(pool)).astype(int)
        drawn = np.take_along_axis(pool, picks, axis=0)
        return {year: drawn[year - self.years[0]] for year in years}

    def _check_unit(self, given: Mapping[int, float]) -> None:
        usual = np.median(self.model.series["recruitment"])
        if any(n and not 1 / _FAR_FROM_USUAL < n / usual < _FAR_FROM_USUAL for n in given.values()):
            self.warnings.append(
                f"The recruits given are far from the usual {usual:,.6g}. They must be in the unit "
                "of the model's numbers."
            )
