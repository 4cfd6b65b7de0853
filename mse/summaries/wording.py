"""Figures as a manager reads them. explore/shared.js writes them in the same way."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from mse.data.text_tables import decimals_for
from mse.storage.study import StatisticRecord
from mse.summaries.verdicts import Standard

_MOST_DECIMALS = 15


def heading(record: StatisticRecord) -> str:
    if record.unit and record.label.endswith(")"):
        return f"{record.label[:-1]}, {record.unit})"
    return f"{record.label} ({record.unit})" if record.unit else record.label


def in_sentence(label: str) -> str:
    """Without its first capital, unless that begins a name such as CPUE."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def number(
    value: float, record: StatisticRecord, decimals: int, standards: Sequence[Standard] = ()
) -> str:
    """It has more decimals if it would seem to meet a standard that it misses, or the reverse."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "never" if record.unit == "years" else "infinite"
    scale, ending = 1.0, ""
    if record.percent:
        scale, ending, decimals = 100.0, "%", 1
    elif abs(value) >= 1e6:
        scale, ending, decimals = 1e-6, " million", 2
    while decimals < _MOST_DECIMALS and any(
        each.misses(round(scale * value, decimals) / scale) != each.misses(value)
        for each in standards
    ):
        decimals += 1
    text = f"{scale * value:,.{decimals}f}{ending}"
    # A small chance must not look like none, nor a large one like certainty.
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text) if 0 < value < 1 else text


def numbers(values: pd.Series, record: StatisticRecord) -> pd.Series:
    decimals = decimals_for(values)
    return values.map(lambda value: number(value, record, decimals))


def with_its_unit(text: str, record: StatisticRecord) -> str:
    if not (record.unit and text[-1:].isalnum()) or text in ("never", "infinite"):
        return text
    return record.unit + text if record.unit in "$€£¥" else f"{text} {record.unit}"


def bound(value: float, record: StatisticRecord) -> str:
    """A standard, exactly as it was given."""
    return f"{100 * value:.10g}%" if record.percent else with_its_unit(f"{value:,.10g}", record)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int = 6) -> str:
    names = list(items)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def quoted(names: Iterable[str], most: int = 6) -> str:
    return listed((f"“{name}”" for name in names), most)


def on_fallbacks(table: pd.DataFrame) -> list[tuple[str, str]]:
    """From `Results.fallbacks`, a model and a sentence for each rule that fell back on it."""
    sentences = []
    for _, rows in table.groupby(["operating_model", "rule"], sort=False):
        first, causes = rows.iloc[0], zip(rows["cause"], rows["count"], strict=True)
        listed = "; ".join(f"{cause} ({count:,})" for cause, count in causes)
        sentence = (
            f"Rule {first['rule']!r} used its fallback at {first['fallbacks']:,} of "
            f"{first['reviews']:,} reviews: {listed}."
        )
        sentences.append((first["operating_model"], sentence))
    return sentences
