"""`mse advise`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mse.advice.applying import advise
from mse.cli.finding import find_rule_and_scenario
from mse.cli.held_warnings import HeldWarnings
from mse.data.table import Table
from mse.errors import InputError, warn
from mse.simulation.scenario import Scenario
from mse.statistics.regional import regional


def advise_command(
    rule: str,
    table: Path,
    year: int,
    data_lag: int | None,
    reading: Mapping[str, Any],
    columns: Sequence[str],
    memory: Sequence[str],
    lag: Sequence[str] = (),
    **samples: Any,
) -> None:
    if columns:
        reading = {**reading, "columns": _pairs("--column", columns, '"THEIR HEADER=NAME"')}
    recalled = {n: _number(n, v) for n, v in _pairs("--memory", memory, "NAME=NUMBER").items()}
    lags = {n: _number(n, v, "--lag") for n, v in _pairs("--lag", lag, "NAME=YEARS").items()}
    with HeldWarnings() as held:
        data = Table.read(table, **reading)
        found, scenario = find_rule_and_scenario(rule)
        tested = scenario.data_lag if scenario else None
        if data_lag is None:
            data_lag = tested or 1
        elif tested not in (None, data_lag):
            warn(f"The scenario tests this rule with a data lag of {tested}, not {data_lag}.")
        tested_lags = _tested_lags(scenario, data, samples) if scenario else {}
        for name, years in lags.items():
            if scenario and years != (usual := tested_lags.get(name, tested)):
                warn(f"The scenario tests {name} with a lag of {usual}, not {years}.")
        timing: dict[str, Any] = {"year": year, "data_lag": data_lag, "lags": tested_lags | lags}
        advice = advise(found, data, memory=recalled, **timing, **samples)
        for line in held.take(shown=advice.notes):
            print(line, file=sys.stderr)
    print(advice)


def _tested_lags(scenario: Scenario, data: Table, samples: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the series in these data, as the scenario's first reference model has them."""
    case = min(scenario.cases().values(), key=lambda each: each.robustness)
    regions = ("", *case.model.past.regions)
    return {
        name: settings.lag
        for name, settings in (*scenario.observation.items(), *case.observation.items())
        if settings.lag is not None
        and (samples.get(name) or any(regional(name, region) in data for region in regions))
    }


def _pairs(option: str, given: Sequence[str], form: str) -> dict[str, str]:
    pairs = {}
    for text in given:
        left, _, right = (part.strip() for part in text.rpartition("="))
        if not (left and right):
            raise InputError(f"{option} takes {form}, not {text!r}.")
        if left in pairs:
            raise InputError(f"{option} gives {left!r} twice.")
        pairs[left] = right
    return pairs


def _number(name: str, text: str, option: str = "--memory") -> float:
    """Of the type that last year's advice printed: a rule may index with it, or negate it."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        raise InputError(f"{option} {name} must be a number, not {text!r}.") from None
