"""Performance statistics. Each function here returns a `Statistic` for a scenario or summary."""

from mse.statistics.fishery import (
    catch_variation,
    closure_probability,
    limit_change_frequency,
    limit_change_size,
    low_catch,
    mean_catch,
    mean_cpue,
    mean_discards,
    mean_effort,
    mean_profit,
    mean_revenue,
    net_present_value,
    shortfall_probability,
)
from mse.statistics.msy import b_over_bmsy, below_limit, f_over_fmsy, kobe_probability
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Statistic
from mse.statistics.status import StatusThresholds, status_probability
from mse.statistics.stock import (
    above_probability,
    below_reference,
    egg_goal_probability,
    egg_production,
    final_depletion,
    improvement_probability,
    relative_biomass,
    risk,
    years_to_rebuild,
)

__all__ = [
    "Outcome",
    "Statistic",
    "StatusThresholds",
    "above_probability",
    "b_over_bmsy",
    "below_limit",
    "below_reference",
    "catch_variation",
    "closure_probability",
    "defaults",
    "egg_goal_probability",
    "egg_production",
    "f_over_fmsy",
    "final_depletion",
    "improvement_probability",
    "kobe_probability",
    "limit_change_frequency",
    "limit_change_size",
    "low_catch",
    "mean_catch",
    "mean_cpue",
    "mean_discards",
    "mean_effort",
    "mean_profit",
    "mean_revenue",
    "net_present_value",
    "relative_biomass",
    "risk",
    "shortfall_probability",
    "status_probability",
    "years_to_rebuild",
]


def defaults(*, under_rule: bool = False) -> tuple[Statistic, ...]:
    """The columns of a summary, unless the scenario names others.

    `under_rule` scores only what the rule controls: the years after any agreed TACs, with the
    rule's first change counted in the AAV.
    """
    of_catch = (mean_catch(), low_catch(), catch_variation(under_rule), shortfall_probability())
    chosen = (*of_catch, final_depletion(), risk(), below_reference())
    return tuple(each.under_rule() for each in chosen) if under_rule else chosen
