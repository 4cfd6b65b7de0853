"""`mse advise`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mse.advice.applying import advise
from mse.cli.finding import find_rule_and_lag
from mse.cli.held_warnings import HeldWarnings
from mse.data.table import Table
from mse.errors import InputError, warn


def advise_command(
    rule: str,
    table: Path,
    year: int,
    data_lag: int | None,
    reading: Mapping[str, Any],
    columns: Sequence[str],
    memory: Sequence[str],
    **samples: Any,
) -> None:
    if columns:
        reading = {**reading, "columns": _pairs("--column", columns, '"THEIR HEADER=NAME"')}
    recalled = {n: _number(n, v) for n, v in _pairs("--memory", memory, "NAME=NUMBER").items()}
    with HeldWarnings() as held:
        data = Table.read(table, **reading)
        found, tested = find_rule_and_lag(rule)
        if data_lag is None:
            data_lag = tested or 1
        elif tested not in (None, data_lag):
            warn(f"The scenario tests this rule with a data lag of {tested}, not {data_lag}.")
        advice = advise(found, data, year=year, data_lag=data_lag, memory=recalled, **samples)
        for line in held.take(shown=advice.notes):
            print(line, file=sys.stderr)
    print(advice)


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


def _number(name: str, text: str) -> float:
    """Of the type that last year's advice printed: a rule may index with it, or negate it."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        raise InputError(f"--memory {name} must be a number such as 1.5, not {text!r}.") from None
