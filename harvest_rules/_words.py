"""The phrases that the rules' `in_words` share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from mse.simulation.management.in_words import number, off_default, setting, words_of

__all__ = ["number", "setting", "words_of"]

# Settings that show only when they are off their defaults. Each {} is the value.
_CLAUSES = {
    "max_age": "the data count as stopped after {} years without a new value",
    "skip_gaps": "years without a value are not counted",
    "initial_depletion": "the stock starts at {} of unfished",
    "r_median": "the prior on the growth rate r is centred on {}",
    "r_sd": "the prior on r has a log SD of {}",
    "intermediate_year": "the TAC is taken to be caught in years whose catch is not yet known",
    "f_ages": "Fbar is over ages {}",
    "f_correlation": "the correlation of F between ages is {}",
    "recruitment_model": "the recruitment model is {}",
    "recent_years": "the assessment's recent biology and selectivity are of {} years",
    "recruitment_years": "the assessment's recruitment is that of {}",
    "limit_applies_to": "the TAC applies to {}",
    "draws": "the forecast is the median of {} draws",
    "biology_years": "the forecast takes the mean biology of the last {} years",
    "selectivity_years": "the forecast takes the mean selectivity of the last {} years",
    "recruits_from": "the forecast takes recruitment from {} on",
    "timing": "indices are timed at {} of the year",
    "steps": "the model takes {} steps a year",
    "shape": "the production curve's shape is fixed at {}",
    "priors": "the priors are {}",
    "catch_fractile": "the advice is the {} fractile of the predicted catch",
    "f_fractile": "Fmsy / F is taken at its {} fractile",
    "b_fractile": "B / Bmsy is taken at its {} fractile",
    "first_year": "data are fitted from {} on",
    "extra_priors": "a failed fit is not tried again with narrower priors",
    "cv": "length at age has a CV of {}",
    "fecundity_power": "eggs go as length to the power {}",
    "mid_class": "each length class is fished as at its centre",
}


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def times(factor: float) -> str:
    return "" if factor == 1 else f"{number(factor)} times "


def tonnes(amount: float) -> str:
    return f"{number(amount)} t"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def index_name(name: str) -> str:
    return "CPUE" if name == "cpue" else f"the {name} index"


def latest(name: str, count: int = 1, of: str = "values") -> str:
    if count == 1:
        return f"the latest {index_name(name).removeprefix('the ')}"
    return f"the mean of the last {count} {of} of {index_name(name)}"


def path(values: float | Mapping[int, float]) -> str:
    if not isinstance(values, Mapping):
        return number(values)
    points = listed(f"{number(values[year])} in {year}" for year in sorted(values))
    return (
        f"{points} (straight between those years, and flat outside)" if len(values) > 1 else points
    )


def levels(named: Mapping[str, float], side: str = "at least") -> str:
    return listed(f"{name} is {side} {number(level)}" for name, level in named.items())


def sentence(*parts: Any) -> str:
    """Of those clauses that are not empty."""
    text = "; ".join(part for part in parts if part)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def paragraph(*sentences: str) -> str:
    return " ".join(each for each in sentences if each)


def details(rule: Any, *first: Any) -> str:
    """One sentence of the `first` clauses, and the rule's lesser settings that are off default."""
    return sentence(*first, *clauses(rule))


def clauses(thing: Any) -> list[str]:
    return [_CLAUSES[n].format(setting(v)) for n, v in off_default(thing).items() if n in _CLAUSES]


def users(function: Any) -> str:
    """A user's function, to go inside a sentence."""
    return f"({words_of(function).removesuffix('.')})"


def biomass(level: float, relative_to: str) -> str:
    if relative_to == "tonnes":
        return tonnes(level)
    return f"{percent(level)} of {'Bmsy' if relative_to == 'bmsy' else 'unfished'}"


def assumptions(model: Any, opened: str) -> str:
    """A model's settings that are off default, with those of its part `opened` among them."""
    values = off_default(model)
    values = off_default(values.pop(opened)) | values
    for name, table in values.items():
        if getattr(table, "years", ()) is None and getattr(table, "ages", ()) is None:
            values[name] = table.values  # plain values by age
    return listed(f"{name.replace('_', ' ')} {setting(value)}" for name, value in values.items())
