"""The parameters and likelihoods of `catch_sd`, `free_first_year` and `past_recruitment_sd`.

With exact catches, each year's F follows from the stock that the earlier years left. At a high F
that magnifies any change in a parameter from year to year, and the likelihood becomes a narrow
ridge beside a cliff. With each year's F as a parameter, log numbers are nearly linear in them all.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Deviations
from operating_models.catch_at_age.fitting.checking import never_in_force
from operating_models.catch_at_age.fitting.inputs import Fleet, Inputs
from operating_models.common.data.catches import catch_penalty, in_force

WEAK_PRIORS = "weak priors"
_FIRST_F = 0.3  # at the mean catch, where searches start
_F_LIMIT, _NUMBERS_LIMIT = 7.0, 12.0  # in logs
_NUMBERS_SD = 4.0  # only holds the ages that no data see


def settled(assessment: Inputs) -> dict[str, Any]:
    """The fields that hold these parameters. Those already there are kept while they fit."""

    def spanning(given: Any, first: int, last: int, limit: float) -> Deviations:
        fits = isinstance(given, Deviations) and given.years == range(first, last + 1)
        return given if fits else Deviations(first, last, limit=limit)

    by_fleet, numbers, first = {}, None, int(assessment.years[0])
    for name, fleet in assessment.fleets.items():
        if fleet.catch_sd is not None:
            fished = _fished(fleet).tolist()
            given = (assessment.f_deviations or {}).get(name)
            by_fleet[name] = spanning(given, fished[0], fished[-1], _F_LIMIT)
    if assessment.free_first_year:
        oldest = first - len(assessment.ages) + 1
        numbers = spanning(assessment.first_year_deviations, oldest, first - 1, _NUMBERS_LIMIT)
    return {"f_deviations": by_fleet or None, "first_year_deviations": numbers}


def estimated_f(assessment: Inputs) -> dict[str, Floats]:
    """(years, seasons, lanes) for each fleet with a `catch_sd`.

    F is its catch times a yearly factor, so a year without catch has none, and a fleet of any
    size has deviations of a like size.
    """
    landings, found = assessment.landings, {}
    for name, deviations in (assessment.f_deviations or {}).items():
        own = landings[..., list(assessment.fleets).index(name), None]
        usual = _FIRST_F * own / landings.sum(axis=2).mean()
        found[name] = usual * deviations.multipliers(assessment.years)[:, None]
    return found


def max_f_penalty(assessment: Inputs) -> Floats | float:
    """An estimated F may pass `max_f` at a price. A hard stop would leave the search no slope."""
    by_fleet = (f.max(axis=1) / assessment.max_f for f in estimated_f(assessment).values())
    return sum(catch_penalty(np.maximum(each - 1, 0)) for each in by_fleet)


def matches(assessment: Inputs, series: Mapping[str, Floats]) -> dict[str, Match]:
    """Of the catches that have error, given the stock's `series`, and of the weak priors."""
    found, priors = {}, []
    for name, deviations in (assessment.f_deviations or {}).items():
        fleet, label = assessment.fleets[name], f"catch_{name}"
        found[label] = _catch_match(fleet, series[label])
        idle = np.setdiff1d(deviations.years, _fished(fleet))
        # Nothing else depends on the deviation of a year without catch.
        priors.append(np.log(deviations.multipliers(idle)))
    if numbers := assessment.first_year_deviations:
        priors.append(np.log(numbers.multipliers(np.array(numbers.years))) / _NUMBERS_SD)
    if priors:
        squares = sum(((each**2).sum(axis=0) for each in priors), np.zeros(1))
        found[WEAK_PRIORS] = Match(squares / 2, kind="prior")
    if assessment.past_recruitment_sd is not None:
        found["recruitment by period"] = _period_match(assessment)
    return found


def _by_year(given: Any, years: Ints) -> Floats:
    """(years, 1) from a number, or a dict of them by first year."""
    periods = given if isinstance(given, Mapping) else {0: given}
    return np.array([periods[year] for year in sorted(periods)])[in_force(periods, years), None]


def _period_match(assessment: Inputs) -> Match:
    """What turns the deviations' own prior into one with each period's sd.

    It is about the plain mean of all years, as in ASAP, whose deviations sum to zero. About the
    stock-recruit curve, the years with the least sd would decide mean recruitment.
    """
    deviations = assessment.deviations
    years = np.array(deviations.years)
    logs = np.log(deviations.multipliers(years))
    added = (
        _by_year(assessment.past_recruitment_sd, years) ** -2.0
        - assessment.stock.recruitment_sd**-2
    )
    return Match((added * (logs - logs.mean(axis=0)) ** 2).sum(axis=0) / 2, kind="prior")


def _fished(fleet: Fleet) -> Ints:
    assert fleet.catches
    return fleet.catches.years[fleet.catches.reported > 0]


def _catch_match(fleet: Fleet, taken: Floats) -> Match:
    """Lognormal, about the median."""
    assert fleet.catches
    fished = fleet.catches.reported > 0
    years, observed = fleet.catches.years[fished], fleet.catches.removals[fished]
    predicted = taken[-len(fished) :][fished]
    sd = _by_year(fleet.catch_sd, years)
    residuals = np.log(observed[:, None] / np.maximum(predicted, 1e-30)) / sd

    def table() -> dict[str, Any]:
        columns = {"observed": observed, "predicted": predicted[:, 0], "residual": residuals[:, 0]}
        # With an F for each year, what is left over comes in runs even in a sound fit.
        return {"year": years, **columns, "is_smoothed": np.ones(len(years), bool)}

    return Match((residuals**2).sum(axis=0) / 2, table)


def notes(assessment: Inputs) -> Iterator[str]:
    if names := list(assessment.f_deviations or ()):
        yield f"The catches of {', '.join(names)} have error, so the fitted ones differ from them."
        if assessment.stock.seasons > 1:
            yield "A fleet with a catch_sd spreads its F, and not its catch, by its season_shares."
    if (periods := assessment.past_recruitment_sd) is not None:
        yield "Past recruitment has the past_recruitment_sd, and the future the recruitment_sd."
        years = np.array(assessment.deviations.years)
        if isinstance(periods, Mapping) and (unused := never_in_force(periods, years)):
            yield f"past_recruitment_sd: the periods from {unused} have no deviations, unused."
    if assessment.free_first_year:
        yield (
            f"The numbers at age in {assessment.years[0]} were estimated, with a weak prior about "
            "the equilibrium at initial_f."
        )
