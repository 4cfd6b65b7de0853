"""Statistics of catch, limits and catch rates."""

from __future__ import annotations

import numpy as np

from mse.errors import require_type
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Statistic, yearly_mean
from mse.support.arrays import Floats, ratio
from mse.support.parameters import check_number

_ROUNDING = 1e-9  # relative differences below this are not changes or shortfalls


def _mean_of(series: str, definition: str, unit: str, better: str | None) -> Statistic:
    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[series])

    return Statistic(series, measure, definition, better=better, unit=unit)  # type: ignore[arg-type]


def _of_fleet(series: str, fleet: str | None) -> str:
    require_type(fleet, str | None, "fleet", "a fleet's name")
    return series if fleet is None else f"{series}_{fleet}"


def mean_catch(fleet: str | None = None) -> Statistic:
    """Mean yearly catch, in all or by one fleet."""
    by = "the sector that the limit applies to" if fleet is None else fleet
    text = f"Mean yearly catch by {by}, overrun included."
    return _mean_of(_of_fleet("catch", fleet), text, "t", "higher")


def mean_discards(fleet: str | None = None) -> Statistic:
    """Mean yearly weight of the discards that die, in all or from one fleet."""
    text = f"Mean yearly dead discards from {fleet or 'all fleets'}."
    return _mean_of(_of_fleet("discards", fleet), text, "t", "lower")


def mean_cpue() -> Statistic:
    """Mean true catch rate."""
    return _mean_of("cpue", "Mean catch rate, without observation error.", "", "higher")


def mean_effort() -> Statistic:
    """Mean yearly effort."""
    return _mean_of("effort", "Mean yearly fishing effort.", "", "lower")


def low_catch(quantile: float = 0.05) -> Statistic:
    """The mean catch of a bad future."""
    check_number("quantile", quantile, above=0, below=1)
    text = f"Mean yearly catch in a poor future: {100 * quantile:g}% of futures give this or less."
    return Statistic("low_catch", mean_catch().measure, text, quantile, "higher", "t")


def catch_variation(first_step: bool = False) -> Statistic:
    """Average annual variation (AAV) in catch.

    `first_step` also counts the change into the first year. Each change is then a share of its
    own two years' mean, since a closed fishery has no mean catch to divide by.
    """
    if first_step:
        text = (
            "Average annual variation: each year's change in catch, the first included, as a "
            "share of the mean of the two years."
        )
        return Statistic("aav", _variation_by_step, text, better="lower")

    def measure(outcome: Outcome) -> Floats:
        catch = outcome["catch"]
        if catch.shape[1] == 1:
            return np.zeros(len(catch))
        steps = np.diff(catch)
        return ratio(yearly_mean(np.abs(steps, out=steps)), yearly_mean(catch))

    text = (
        "Average annual variation: the mean change in catch from one projected year to the "
        "next, as a share of mean catch."
    )
    return Statistic("aav", measure, text, better="lower")


def _variation_by_step(outcome: Outcome) -> Floats:
    now, before = outcome.changes("catch")
    return yearly_mean(ratio(2 * abs(now - before), now + before))


def limit_change_frequency() -> Statistic:
    """How often the limit changes."""

    def measure(outcome: Outcome) -> Floats:
        now, before = outcome.changes("tac")
        return yearly_mean(abs(now - before) > _ROUNDING * before)

    text = "Share of years in which the limit differs from the year before's."
    return Statistic("changes", measure, text, better="lower")


def limit_change_size() -> Statistic:
    """How far the limit moves when it does."""

    def measure(outcome: Outcome) -> Floats:
        now, before = outcome.changes("tac")
        size = np.where(before > 0, ratio(abs(now - before), before), now > 0)
        return ratio(yearly_mean(size), yearly_mean(size > _ROUNDING))

    text = (
        "Mean size of a change in the limit, as a share of the old limit. A reopening counts "
        "as 1, and a future with no change as 0."
    )
    return Statistic("change_size", measure, text, better="lower")


def closure_probability() -> Statistic:
    """How often the fishery is closed."""

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome["tac"] == 0)

    return Statistic("closed", measure, "Share of years with a limit of zero.", better="lower")


def shortfall_probability(fleet: str | None = None) -> Statistic:
    """How often the limit cannot be caught, in all or by one fleet."""
    shortfall, catch = _of_fleet("shortfall", fleet), _of_fleet("catch", fleet)

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[shortfall] > _ROUNDING * outcome[catch])

    text = f"Share of years in which {fleet or 'the fleet'} could not catch what it set out to."
    return Statistic(shortfall, measure, text, better="lower")
