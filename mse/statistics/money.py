"""Statistics of money, for a scenario with `economics`."""

from __future__ import annotations

from mse.errors import InputError
from mse.kernels.arrays import Floats, row_total
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Statistic, yearly_mean

MONEY = "money"
"""Stands for the scenario's currency, as a unit."""


def _money(outcome: Outcome, series: str) -> Floats:
    if series not in outcome.names:
        raise InputError("It needs prices. Give the scenario economics=mse.Economics(...).")
    return outcome[series]


def _mean_of(series: str, definition: str) -> Statistic:
    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(_money(outcome, series))

    label = f"Mean {series}"
    return Statistic(series, measure, definition, better="higher", unit=MONEY, label=label)


def mean_revenue() -> Statistic:
    """Mean yearly value of the catch."""
    return _mean_of("revenue", "Mean yearly landed value of the catch under the limit.")


def mean_profit() -> Statistic:
    """Mean yearly revenue less cost."""
    return _mean_of("profit", "Mean yearly revenue, less the cost of fishing.")


def net_present_value() -> Statistic:
    """The sum of the discounted profits."""

    def measure(outcome: Outcome) -> Floats:
        return row_total(_money(outcome, "discounted_profit").T)

    text = (
        "Sum of the yearly profits, each discounted to the first projected year. The stock that "
        "is left at the end counts for nothing."
    )
    return Statistic("npv", measure, text, better="higher", unit=MONEY, label="Net present value")
