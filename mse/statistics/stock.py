"""Statistics of biomass, risk and egg production."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Flags, Floats, ratio
from mse.parameters import check_number
from mse.parameters.likely_mistakes import as_percentage
from mse.statistics.outcome import DYNAMIC_B0, Outcome
from mse.statistics.statistic import Statistic, as_percent, yearly_mean

_LEVELS = {
    "unfished": "unfished biomass",
    "current": "the last fitted year's biomass",
    "minimum": "the lowest biomass in the fitted history",
    "reference": "the stock's reference biomass",
    "bmsy": "Bmsy",
    "blim": "Blim",
    DYNAMIC_B0: "dynamic B0",
}
_RISKS = {  # by kind: the name, and the words for its definition and its label
    "yearly": ("risk", "in a year, averaged over the years", "Chance of being"),
    "ever": ("risk_ever", "at least once", "Chance of ever being"),
    "worst year": (
        "risk_worst_year",
        "in the year when that chance is highest",
        "Worst year's chance of being",
    ),
}
RiskKind = Literal["yearly", "ever", "worst year"]
REFERENCE_OR_FIFTH = "the model's reference biomass (20% of unfished where it has none)"


def describe_level(reference: str, fraction: float = 1.0) -> str:
    if not isinstance(reference, str):
        raise InputError(
            f"A reference level is a name, not {reference!r}. For 20% of unfished biomass, give "
            "reference='unfished' and fraction=0.2."
        )
    check_number("fraction", fraction, above=0)
    level = _LEVELS.get(reference, reference)
    return level if fraction == 1 else f"{100 * fraction:g}% of {level}"


def _if_percentage(name: str, share: float, reference: str = "unfished") -> tuple[str, ...]:
    """Biomass may well be a few times a low level, but not a few times the unfished one."""
    most = 2 if reference in ("unfished", DYNAMIC_B0) else 10
    return (as_percentage(name, share),) if share >= most else ()


def uses_dynamic_b0(statistic: Statistic) -> bool:
    return statistic.level is not None and statistic.level[0] == DYNAMIC_B0


def _against(statistic: Statistic, reference: str, fraction: float) -> Statistic:
    """With the level that it compares biomass with, and any warning about that."""
    warnings = _if_percentage("fraction", fraction, reference)
    return replace(statistic, level=(reference, float(fraction)), warnings=warnings)


def _below(outcome: Outcome, reference: str, fraction: float, series: str = "biomass") -> Flags:
    return outcome[series] < fraction * outcome.level(reference, series)


def final_depletion() -> Statistic:
    """Biomass in the last year over unfished biomass."""

    def measure(outcome: Outcome) -> Floats:
        return outcome["depletion"][:, -1]

    text = "Biomass in the last year as a share of unfished biomass, in the median future."
    label = "Final share of unfished biomass"
    return as_percent("depletion", measure, text, label, "higher", across=0.5)


def relative_biomass(reference: str = "reference") -> Statistic:
    """Mean biomass over a level: "reference", "minimum", "current", "unfished" or "dynamic_b0"."""

    def measure(outcome: Outcome) -> Floats:
        if reference == DYNAMIC_B0:
            return yearly_mean(ratio(outcome["biomass"], outcome[DYNAMIC_B0]))
        return yearly_mean(outcome["biomass"]) / outcome.reference(reference)

    words, level = describe_level(reference), (reference, 1.0)
    text = f"Mean biomass divided by {words}, in the median future."
    label = f"Biomass divided by {words}"
    return Statistic(f"vs_{reference}", measure, text, 0.5, "higher", label=label, level=level)


def risk(
    reference: str = "minimum",
    fraction: float = 1.0,
    kind: RiskKind = "yearly",
    *,
    series: str = "biomass",
) -> Statistic:
    """The chance that biomass is below `fraction` of a level, such as `risk("unfished", 0.2)`.

    Another `series`, such as "recruited_biomass", is compared with its own "minimum" or "current".
    """
    if series != "biomass" and reference not in ("minimum", "current"):
        raise InputError(f"With series={series!r}, the level is 'minimum' or 'current'.")
    measured = series.replace("_", " ")
    level = describe_level(reference, fraction).replace("biomass", measured)
    is_below = partial(_below, reference=reference, fraction=fraction, series=series)
    found = _against(risk_of(is_below, kind, measured, level), reference, fraction)
    return found if series == "biomass" else replace(found, level=None)


def risk_of(
    is_below: Callable[[Outcome], Flags], kind: RiskKind, measured: str, level: str
) -> Statistic:
    """`measured` and `level` say in words what `is_below` compares."""
    name, when, chance = look_up("kind of risk", kind, _RISKS)

    def measure(outcome: Outcome) -> Any:
        below = is_below(outcome)
        if kind == "worst year":
            return below
        return below.any(axis=1) if kind == "ever" else below.mean(axis=1)

    text, label = f"Chance that {measured} is below {level} {when}.", f"{chance} below {level}"
    across = "worst year" if kind == "worst year" else "mean"
    return as_percent(name, measure, text, label, "lower", across=across, threshold=level)


def below_reference() -> Statistic:
    """The chance of being below the model's "reference" level, or else 20% of unfished."""

    def measure(outcome: Outcome) -> Floats:
        if outcome.has_reference("reference"):
            return _below(outcome, "reference", 1).mean(axis=1)
        return (outcome["depletion"] < 0.2).mean(axis=1)

    text = f"Chance that biomass is below {REFERENCE_OR_FIFTH} in a year, averaged over the years."
    label = f"Chance of being below {REFERENCE_OR_FIFTH}"
    return as_percent("below_ref", measure, text, label, "lower", threshold=REFERENCE_OR_FIFTH)


def above_probability(fraction: float, reference: str = "unfished") -> Statistic:
    """The chance that biomass ends above `fraction` of a level."""

    def measure(outcome: Outcome) -> Flags:
        return outcome["biomass"][:, -1] > fraction * outcome.level(reference)[:, -1]

    text = f"Chance that biomass in the last year is above {describe_level(reference, fraction)}."
    label = f"Chance of ending above {describe_level(reference, fraction)}"
    found = as_percent(f"above_{100 * fraction:g}", measure, text, label, "higher")
    return _against(found, reference, fraction)


def improvement_probability(since: int, or_above: float, series: str = "biomass") -> Statistic:
    """The chance that `series` ends higher than in `since`, or depletion above `or_above`."""
    check_number("since", since, whole=True)
    check_number("or_above", or_above, above=0)

    def measure(outcome: Outcome) -> Flags:
        higher = outcome[series][:, -1] > outcome.in_year(series, since)
        return higher | (outcome["depletion"][:, -1] > or_above)

    text = (
        f"Chance that {series} in the last year is higher than in {since}, or that biomass is "
        f"above {100 * or_above:g}% of unfished."
    )
    label = f"Chance of beating {since}, or {100 * or_above:g}% of unfished"
    warnings = _if_percentage("or_above", or_above)
    return as_percent(f"improve_on_{since}", measure, text, label, "higher", warnings=warnings)


def years_to_rebuild(reference: str = "reference", fraction: float = 1.0) -> Statistic:
    """The median wait until biomass first reaches a level."""

    def measure(outcome: Outcome) -> Floats:
        reached = ~_below(outcome, reference, fraction)
        return np.where(reached.any(axis=1), reached.argmax(axis=1), np.inf)

    text = (
        f"Years after the first until biomass reaches {describe_level(reference, fraction)}, in "
        "the median future. Infinite if most futures never do."
    )
    label = f"Time to reach {describe_level(reference, fraction)}"
    found = Statistic("rebuild_years", measure, text, 0.5, "lower", "years", label=label)
    return _against(found, reference, fraction)


def egg_production(year: int) -> Statistic:
    """Egg production in one year, over its unfished level."""
    check_number("year", year, whole=True)

    def measure(outcome: Outcome) -> Floats:
        return outcome["egg_share"][:, 0]

    text = f"Egg production in {year} as a share of unfished, in the median future."
    label, window = f"Share of unfished eggs in {year}", (year, year)
    return as_percent(f"eggs_{year}", measure, text, label, "higher", across=0.5, window=window)


def egg_goal_probability(goal: float, year: int) -> Statistic:
    """The chance that egg production in `year` is at least `goal` of its unfished level."""
    check_number("year", year, whole=True)
    check_number("goal (a share of unfished)", goal, above=0, at_most=1)

    def measure(outcome: Outcome) -> Flags:
        return outcome["egg_share"][:, 0] >= goal

    text = f"Chance that egg production in {year} is at least {100 * goal:g}% of unfished."
    label = f"Chance of at least {100 * goal:g}% of unfished eggs in {year}"
    return as_percent("egg_goal", measure, text, label, "higher", window=(year, year))
