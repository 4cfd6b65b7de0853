"""The options of a run that an import does not carry: how each is detected, and what is said.

docs/ss3-options.md sorts them all. To add one, add an entry to `_OPTIONS`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mse.imports.lazy_pandas import pd
from operating_models.catch_at_age.ss3.files.report import Report, as_table

# What SS3 adds to a parameter's label for its blocks, deviations, links and trends.
_CHANGE = re.compile(r"(.+?)_(BLK\d+[a-z]+_\d+|DEV[A-Za-z_]*_\d+|ENV_\w+|Trend[A-Z]\w+)")
_LARGE_GRADIENT = 0.1  # accepted assessments often miss SS3's own default of 0.0001
_NOTABLE_PENALTY = 0.01
_NOTABLE_RAMP = 0.05  # of unfished SSB; a ramp is turned off by setting it near zero
_CLOSE_CORRELATION = 0.9
_MOST_NAMED = 4
_NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"


class _Evidence:
    """What several options are detected from, each read once."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.values: dict[str, float] = report.parameters["Value"].to_dict()

    def labels(self, pattern: str) -> list[str]:
        return list(filter(re.compile(pattern).match, self.values))

    def varying(self, pattern: str, kind: str = "") -> list[str]:
        """Of the parameters that match, those that change over time, in a way such as "ENV"."""
        named = (base for base, change in self._changes if change.startswith(kind))
        return list(dict.fromkeys(filter(re.compile(pattern).match, named)))

    @cached_property
    def _changes(self) -> list[tuple[str, str]]:
        """Without those that do nothing: a block that repeats the base value, or an effect of 0."""
        found = []
        for match in filter(None, map(_CHANGE.fullmatch, self.values)):
            label, base, change = match[0], match[1], match[2]
            idle = self.values.get(base) if "repl" in change else 0
            if change.startswith("Trend") or self.values[label] != idle:
                found.append((base, change))
        return found

    def in_forecast(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.report.forecast_text)

    @cached_property
    def density_dependent(self) -> list[str]:
        """A link to the stock has the same label as a link to the environment."""
        linked = self.varying("", "ENV")
        if not linked or not self.report.has("ENVIRONMENTAL_DATA"):  # printed only with inputs
            return linked
        series = _linkable_series(self.report)
        return [label for label in linked if _follows_stock(self.report, label, series)]


def _linkable_series(report: Report) -> pd.DataFrame:
    """By year: the stock's own series, then the user's, whose names begin with "env"."""
    found = re.search(r"\n *((?:Yr|Year) +rel_smry.*)((?:\n *\d.*)+)", report.text)
    return as_table(found[2], found[1].split()).set_index("Yr") if found else pd.DataFrame()


def _follows_stock(report: Report, label: str, series: pd.DataFrame) -> bool:
    """Whether a parameter's printed values follow one of the stock's series more than any input."""
    if label == "SR_regime":
        rows = re.findall(
            r"(?m)^(\d+) +\S+ +(\S+) +(\S+) +\S+ +\S", report.section("SPAWN_RECRUIT")
        )
        by_year = pd.Series({int(y): float(moved) / float(base) for y, base, moved in rows})
    elif label in report.section(name := "MGparm_By_Year_after_adjustments").split():
        by_year = report.table(name, "(?:Yr|Year) ").set_index("Yr")[label]
    else:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):  # some series are constant
        fits = series.corrwith(by_year).abs().dropna()
    return bool(len(fits) and fits.max() > _CLOSE_CORRELATION and fits.idxmax()[:3] != "env")


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _environmental_links(run: _Evidence) -> str:
    linked = run.varying("(?!SR_)", "ENV")  # a regime is carried, and the rest have a warning
    return _listed([each for each in linked if each not in run.density_dependent])


def _retrospective(run: _Evidence) -> str:
    if not (peel := run.report.setting("Retro_year")):
        return ""
    years = re.findall(r"(\d+) TIME ", run.report.section("TIME_SERIES"))
    is_peeled = years and int(peel[0]) < int(years[-1])
    return f"after {peel[0]}, but ends in {years[-1]}" if is_peeled else ""


def _months(run: _Evidence) -> str:
    months = round(12 * sum(map(float, run.report.setting("Season_Durations"))))
    return "" if months in (0, 12) else str(months)


def _large_gradient(run: _Evidence) -> str:
    found = re.search(rf"Convergence_Level: *({_NUMBER}|-?nan|inf)", run.report.text[:5000])
    is_large = found and not abs(float(found[1])) <= _LARGE_GRADIENT and not _unestimated(run)
    return found[1] if found and is_large else ""


def _unestimated(run: _Evidence) -> bool:
    return run.report.setting("Active_count", "PARAMETERS")[:1] == ["0"]


def _crash_penalty(run: _Evidence) -> str:
    words = run.report.setting("Crash_Pen", "LIKELIHOOD")
    return words[0] if words and float(words[0]) > _NOTABLE_PENALTY else ""


def _catch_multipliers(run: _Evidence) -> str:
    varying = run.varying("Catch_Mult")
    bases = [each for each in run.labels("Catch_Mult") if not re.search("_dev_[a-z]+$", each)]
    bases = [each for each in bases if not _CHANGE.fullmatch(each)]
    used = [each for each in bases if each in varying or run.values[each] != 1]
    return _listed([re.sub(r"Catch_Mult:?_\d+_", "", each) for each in used])


def _fleets_in_numbers(run: _Evidence) -> str:
    section = run.report.section("EXPLOITATION")
    units = re.search(r"(?m)_((?: +(?:Bio|Num))+) *$", section)
    header = re.search(r"(?m)^ *(?:Yr|Year) +Seas .*", section)
    if not (units and header):
        return ""
    pairs = list(zip(header[0].split()[::-1], units[1].split()[::-1], strict=False))
    return _listed([name for name, unit in pairs[::-1] if unit == "Num"])


def _implementation_error(run: _Evidence) -> bool:
    """Old versions list these parameters in every run, with no phase unless they are used."""
    phases = run.report.parameters["Phase"]
    return any(run.values[each] != 0 or phases[each] > 0 for each in run.labels("Impl_err_"))


def _caps(run: _Evidence) -> str:
    found = {by: run.in_forecast(rf"Cap_totalcatch_by_{by} *\n(.*)") for by in ("fleet", "area")}
    caps = {by: map(float, re.findall(_NUMBER, each[1])) for by, each in found.items() if each}
    return " and ".join(by for by in caps if any(cap > 0 for cap in caps[by]))


def _control_rule(run: _Evidence) -> str:
    found = run.in_forecast(rf"Inflection: ({_NUMBER}) Intercept: ({_NUMBER}) Scale: ({_NUMBER})")
    if not found or run.in_forecast(r"Policy \(0\)"):
        return ""
    top, bottom, buffer = map(float, found.groups())
    ramp = [f"a ramp from {bottom:g} to {top:g}"] if top > _NOTABLE_RAMP else []
    return " and ".join(ramp + ([f"a buffer of {buffer:g}"] if buffer != 1 else []))


class _Option(NamedTuple):
    """`detect` gives something false, or else what goes in the message's braces.

    `cause` is for an option that can make our replay or forecast differ from the run's.
    """

    action: Literal["note", "warn", "refuse"]
    detect: Callable[[_Evidence], object]
    message: str
    cause: str = ""


_OPTIONS = (
    _Option(
        "refuse",
        lambda run: run.labels("Herm_"),
        "fish that change sex (hermaphroditism) cannot be represented.",
        "sex change",
    ),
    _Option(
        "warn",
        lambda run: _listed(run.density_dependent),
        "These parameters depend on the stock's own abundance: {}. Here they keep the values of "
        "the run's forecast, and do not respond to the stock, so other catches give wrong results.",
        "density-dependent parameters",
    ),
    _Option(
        "warn",
        lambda run: _listed(run.varying("SR_(?!regime)")),
        "These stock-recruit parameters change over time: {}. Only their base values are carried, "
        "so future recruitment and the reference points may be wrong.",
        "stock-recruit parameters that change over time",
    ),
    _Option(
        "warn",
        lambda run: run.varying("MoveParm"),
        "Movement changes over time, but the run prints only one year's. It is used in every year.",
        "movement that changes over time",
    ),
    _Option(
        "warn",
        _catch_multipliers,
        "These fleets have a catch multiplier: {}. Catches and TACs here are what is really taken, "
        "which is the reported catch over the multiplier.",
    ),
    _Option("warn", _retrospective, "This is a retrospective run: it saw no data {}."),
    _Option(
        "warn",
        _months,
        "The run's years are {} months long, and so are ours. Catches, TACs, years and intervals "
        "all count in those steps.",
    ),
    _Option("warn", _large_gradient, "The run may not have converged: its final gradient is {}."),
    _Option(
        "warn",
        _crash_penalty,
        "The run has a crash penalty of {}, so its stock may be too small to give its catches.",
        "a crash penalty",
    ),
    _Option("note", _unestimated, "The run estimated nothing: its parameters are as given to it."),
    _Option(
        "note",
        _environmental_links,
        "These parameters have an environmental link: {}. They do not vary at random in the "
        "future, or respond to the stock if that is what they are linked to.",
    ),
    _Option(
        "note",
        lambda run: _listed(run.varying("(Ln)?Q_")),
        "Catchability changes over time in {}. In the future it stays as at the last index value.",
    ),
    _Option(
        "note",
        lambda run: run.labels("sigmasel_"),
        "Selectivity has random deviations by year and age or size (2D-AR). None are drawn for the "
        "future.",
    ),
    _Option(
        "note",
        _fleets_in_numbers,
        "The run gives the catch of {} in numbers. Here all catches and TACs are in tonnes.",
    ),
    _Option(
        "note",
        _control_rule,
        "The control rule of the run's forecast ({}) is not carried: your rules set the catch.",
    ),
    _Option(
        "note",
        lambda run: run.in_forecast("Input_fixed_catches"),
        "The catches or Fs that the run's forecast fixes for some years are not carried. Give any "
        "TACs that are already set as the scenario's agreed_limits.",
    ),
    _Option("note", _caps, "The caps on catch by {} in the run's forecast are not carried."),
    _Option(
        "note",
        lambda run: run.in_forecast("number_of_allocation_groups +[1-9]"),
        "The allocation among groups of fleets in the run's forecast is not carried.",
    ),
    _Option(
        "note",
        _implementation_error,
        "The implementation error of the run's forecast is not carried: see mse.Implementation.",
    ),
)


def _detected(report: Report) -> Iterator[tuple[_Option, str]]:
    run = _Evidence(report)
    for option in _OPTIONS:
        if found := option.detect(run):
            yield option, option.message.format(found)


def findings(report: Report) -> tuple[list[str], list[str]]:
    """Notes and warnings. Refuses a run that has an option we cannot represent."""
    said: dict[str, list[str]] = {"note": [], "warn": []}
    for option, message in _detected(report):
        if option.action == "refuse":
            report.refuse(message)
        said[option.action].append(message)
    return said["note"], said["warn"]


def likely_causes(report: Report) -> list[str]:
    """Short phrases for the run's options that could explain a failed replay or forecast."""
    return [option.cause for option, _ in _detected(report) if option.cause]
