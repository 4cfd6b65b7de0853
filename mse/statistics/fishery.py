"""Statistics of catch, limits and catch rates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mse.errors import require_type
from mse.kernels.arrays import Floats, ratio
from mse.parameters import check_number
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Better, Statistic, yearly_mean

_ROUNDING = 1e-9  # relative differences below this are not changes or shortfalls


def _mean_of(series: str, label: str, definition: str, unit: str, better: Better) -> Statistic:
    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[series])

    return Statistic(series, measure, definition, better=better, unit=unit, label=label)


def _of_fleet(series: str, fleet: str | None) -> str:
    require_type(fleet, str | None, "fleet", "a fleet's name")
    return series if fleet is None else f"{series}_{fleet}"


def _with_fleet(label: str, fleet: str | None) -> str:
    return label if fleet is None else f"{label} ({fleet})"


def _unwanted_share(
    name: str, measure: Callable[[Outcome], Floats], text: str, label: str
) -> Statistic:
    return Statistic(name, measure, text, better="lower", label=label, percent=True)


def mean_catch(fleet: str | None = None) -> Statistic:
    """Mean yearly catch, in all or by one fleet or sector."""
    by = "the sector that the limit applies to" if fleet is None else fleet
    text = f"Mean yearly catch by {by}, overrun included."
    return _mean_of(
        _of_fleet("catch", fleet), _with_fleet("Mean catch", fleet), text, "t", "higher"
    )


def mean_discards(fleet: str | None = None) -> Statistic:
    """Mean yearly weight of the discards that die, in all or from one fleet."""
    text = f"Mean yearly dead discards from {fleet or 'all fleets'}."
    return _mean_of(
        _of_fleet("discards", fleet), _with_fleet("Dead discards", fleet), text, "t", "lower"
    )


def mean_cpue() -> Statistic:
    """Mean true catch rate."""
    return _mean_of(
        "cpue", "Mean catch rate", "Mean catch rate, without observation error.", "", "higher"
    )


def mean_effort() -> Statistic:
    """Mean yearly effort."""
    return _mean_of("effort", "Mean effort", "Mean yearly fishing effort.", "", "lower")


def low_catch(quantile: float = 0.05) -> Statistic:
    """The mean catch of a bad future."""
    check_number("quantile", quantile, above=0, below=1)
    text = f"Mean yearly catch in a poor future: {100 * quantile:g}% of futures give this or less."
    label = f"Catch in a 1-in-{1 / quantile:.3g} poor future"
    return Statistic("low_catch", mean_catch().measure, text, quantile, "higher", "t", label=label)


def catch_variation(first_step: bool = False) -> Statistic:
    """Average annual variation (AAV) in catch.

    `first_step` also counts the change into the first year. Each change is then a share of its
    own two years' mean, since a closed fishery has no mean catch to divide by.
    """
    label = "Yearly change in catch"
    if first_step:
        text = (
            "Average annual variation: each year's change in catch, the first included, as a "
            "share of the mean of the two years."
        )
        return _unwanted_share("aav", _variation_by_step, text, label)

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
    return _unwanted_share("aav", measure, text, label)


def _variation_by_step(outcome: Outcome) -> Floats:
    now, before = outcome.changes("catch")
    return yearly_mean(ratio(2 * abs(now - before), now + before))


def limit_change_frequency() -> Statistic:
    """How often the limit changes."""

    def measure(outcome: Outcome) -> Floats:
        now, before = outcome.changes("tac")
        return yearly_mean(abs(now - before) > _ROUNDING * before)

    text = "Share of years in which the limit differs from the year before's."
    return _unwanted_share("changes", measure, text, "Share of years with a new limit")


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
    return _unwanted_share("change_size", measure, text, "Size of a change in the limit")


def closure_probability() -> Statistic:
    """How often the fishery is closed."""

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome["tac"] == 0)

    return _unwanted_share(
        "closed", measure, "Share of years with a limit of zero.", "Share of years closed"
    )


def shortfall_probability(fleet: str | None = None) -> Statistic:
    """How often the limit cannot be caught, in all or by one fleet."""
    shortfall, catch = _of_fleet("shortfall", fleet), _of_fleet("catch", fleet)

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[shortfall] > _ROUNDING * outcome[catch])

    text = f"Share of years in which {fleet or 'the fleet'} could not catch what it set out to."
    label = _with_fleet("Share of years when the limit cannot be caught", fleet)
    return _unwanted_share(shortfall, measure, text, label)
