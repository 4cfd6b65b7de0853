"""Statistics of catch, TACs, catch rates and money."""

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, ratio, row_total
from mse.parameters import check_number
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Better, Statistic, as_percent, yearly_mean

_ROUNDING = 1e-9  # relative differences below this are not changes or shortfalls
MONEY = "money"
"""Stands for the scenario's currency, as a unit."""
LIMIT_CHANGE, CLOSED = "limit_change", "closure"
"""Series that are kept only for a rule that limits effort or F."""


def _mean_of(series: str, label: str, definition: str, unit: str, better: Better) -> Statistic:
    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[series])

    return Statistic(series, measure, definition, better=better, unit=unit, label=label)


def _of_fleet(series: str, fleet: str | None) -> str:
    require_type(fleet, str | None, "fleet", "a fleet's name")
    return series if fleet is None else f"{series}_{fleet}"


def _with_fleet(label: str, fleet: str | None) -> str:
    return label if fleet is None else f"{label} ({fleet})"


def mean_catch(fleet: str | None = None) -> Statistic:
    """Mean yearly catch, in all or by one fleet or sector."""
    by = "the sector that the limit applies to" if fleet is None else fleet
    text = f"Mean yearly catch by {by}, overrun included."
    series = _of_fleet("catch", fleet)
    return _mean_of(series, _with_fleet("Mean catch", fleet), text, "t", "higher")


def mean_discards(fleet: str | None = None) -> Statistic:
    """Mean yearly weight of the discards that die, in all or from one fleet."""
    text = f"Mean yearly dead discards from {fleet or 'all fleets'}."
    series = _of_fleet("discards", fleet)
    return _mean_of(series, _with_fleet("Dead discards", fleet), text, "t", "lower")


def mean_cpue() -> Statistic:
    """Mean true catch rate."""
    text = "Mean catch rate, without observation error."
    return _mean_of("cpue", "Mean catch rate", text, "", "higher")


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
        return as_percent("aav", _variation_by_step, text, label, "lower")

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
    return as_percent("aav", measure, text, label, "lower")


def _variation_by_step(outcome: Outcome) -> Floats:
    now, before = outcome.changes("catch")
    return yearly_mean(ratio(2 * abs(now - before), now + before))


def relative_change(now: Floats, before: Floats) -> Floats:
    """A reopening counts as 1."""
    return np.where(before > 0, ratio(abs(now - before), before), now > 0)


def _limit_changes(outcome: Outcome) -> Floats:
    if LIMIT_CHANGE in outcome.names:
        return outcome[LIMIT_CHANGE]
    return relative_change(*outcome.changes("tac"))


def limit_change_frequency() -> Statistic:
    """How often the TAC changes, or the limit on effort or F."""

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(_limit_changes(outcome) > _ROUNDING)

    text = "Share of years in which the limit differs from the year before's."
    return as_percent("changes", measure, text, "Share of years with a new limit", "lower")


def limit_change_size() -> Statistic:
    """How far the TAC, or the limit on effort or F, moves when it does."""

    def measure(outcome: Outcome) -> Floats:
        size = _limit_changes(outcome)
        return ratio(yearly_mean(size), yearly_mean(size > _ROUNDING))

    text = (
        "Mean size of a change in the limit, as a share of the old limit. A reopening counts "
        "as 1, and a future with no change as 0."
    )
    return as_percent("change_size", measure, text, "Size of a change in the limit", "lower")


def closure_probability() -> Statistic:
    """How often the fishery is closed."""

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[CLOSED] if CLOSED in outcome.names else outcome["tac"] == 0)

    text = "Share of years with a limit of zero."
    return as_percent("closed", measure, text, "Share of years closed", "lower")


def shortfall_probability(fleet: str | None = None) -> Statistic:
    """How often the TAC cannot be caught, in all or by one fleet."""
    shortfall, catch = _of_fleet("shortfall", fleet), _of_fleet("catch", fleet)

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(outcome[shortfall] > _ROUNDING * outcome[catch])

    text = f"Share of years in which {fleet or 'the fleet'} could not catch what it set out to."
    label = _with_fleet("Share of years when the limit cannot be caught", fleet)
    return as_percent(shortfall, measure, text, label, "lower")


def _money(outcome: Outcome, series: str) -> Floats:
    if series not in outcome.names:
        raise InputError("It needs prices. Give the scenario economics=mse.Economics(...).")
    return outcome[series]


def _mean_money(series: str, definition: str) -> Statistic:
    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(_money(outcome, series))

    label = f"Mean {series}"
    return Statistic(series, measure, definition, better="higher", unit=MONEY, label=label)


def mean_revenue() -> Statistic:
    """Mean yearly value of the catch."""
    return _mean_money("revenue", "Mean yearly landed value of the catch under the limit.")


def mean_profit() -> Statistic:
    """Mean yearly revenue less cost."""
    return _mean_money("profit", "Mean yearly revenue, less the cost of fishing.")


def net_present_value() -> Statistic:
    """The sum of the discounted profits."""

    def measure(outcome: Outcome) -> Floats:
        return row_total(_money(outcome, "discounted_profit").T)

    text = (
        "Sum of the yearly profits, each discounted to the first projected year. The stock that "
        "is left at the end counts for nothing."
    )
    return Statistic("npv", measure, text, better="higher", unit=MONEY, label="Net present value")
