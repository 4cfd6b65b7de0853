"""`mse advise`."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.advice.applying import advise
from mse.advice.sheet import advice_sheet, is_web_page
from mse.cli.finding import find_rule_and_scenario
from mse.cli.held_warnings import HeldWarnings
from mse.data.table import Table
from mse.errors import InputError


def advise_command(
    rule: str,
    table: Path,
    year: int,
    data_lag: int | None,
    reading: Mapping[str, Any],
    columns: Sequence[str],
    memory: Sequence[str],
    lag: Sequence[str] = (),
    page: str | None = None,
    **samples: Any,
) -> None:
    if columns:
        reading = {**reading, "columns": _pairs("--column", columns, '"THEIR HEADER=NAME"')}
    recalled = {n: _number(n, v) for n, v in _pairs("--memory", memory, "NAME=NUMBER").items()}
    lags = {n: _number(n, v, "--lag") for n, v in _pairs("--lag", lag, "NAME=YEARS").items()}
    with HeldWarnings() as held:
        data = Table.read(table, **reading)
        found, scenario = find_rule_and_scenario(rule)
        options = {"data_lag": data_lag, "lags": lags, "memory": recalled, **samples}
        if page is None:
            advice = advise(found, data, year=year, scenario=scenario, **options)
        elif scenario is None:
            raise InputError(
                "An advice sheet needs the study that tested the rule. Give STUDY.py:RULE, where "
                "that file has a `scenario`."
            )
        else:
            advice = advice_sheet(scenario, found, data, page, year=year, **options)
        for line in held.take(shown=advice.notes):
            print(line, file=sys.stderr)
    print(replace(advice, warnings=()))  # those have gone to stderr
    if page is not None:
        print(f"Advice sheet: {page}")
    elif scenario is not None:
        print("Exceptional circumstances were not checked. For that, add --sheet FILE.html.")


def split_sheets(given: Sequence[str]) -> tuple[str | None, str | None]:
    """`--sheet` names a workbook's sheet to read, or a web page to write, or one of each."""
    pages = [name for name in given if is_web_page(name)]
    tabs = [name for name in given if not is_web_page(name)]
    if len(pages) > 1 or len(tabs) > 1:
        raise InputError("--sheet takes at most one FILE.html, and one sheet of a workbook.")
    if tabs and tabs[0].lower().endswith((".pdf", ".docx")):
        raise InputError("The advice sheet is a web page. Give --sheet FILE.html, and print that.")
    return next(iter(tabs), None), next(iter(pages), None)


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
