"""The one-page advice sheet."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mse.plots.style import BLUE, ORANGE, new_figure, plain, years_along
from mse.reporting.pages import as_image, write_page

_MOST_PANELS, _ACROSS = 8, 4
_YEARS_BEFORE = 8  # of real data, drawn before the first that is checked
_LINES_ON_A_PAGE, _LINES_IN_A_PANEL, _LETTERS_IN_A_LINE = 42, 8, 105


class Sheet(NamedTuple):
    """`checks` are as `Advice.checks`, and `real` has each series by year."""

    heading: str
    title: str
    rule: str
    in_words: str
    source: str
    limits: list[str]
    cycle: str
    is_review: bool
    is_provisional: bool
    working: Mapping[str, str]
    checks: pd.DataFrame
    verdict: str
    real: Mapping[str, pd.Series]
    interval: float
    catch_margin: float
    futures: str
    warnings: list[str]
    notes: list[str]


def write_sheet(sheet: Sheet, path: Path) -> None:
    of_data = sheet.checks[sheet.checks["kind"] == "data"]
    series = {str(name): rows for name, rows in of_data.groupby("series", sort=False)}
    of_rule = sheet.checks[sheet.checks["kind"] == "rule"]
    drawn = sorted(series, key=lambda name: not series[name]["exceptional"].any())[:_MOST_PANELS]
    contents = {
        "sheet": sheet,
        "series": {name: list(rows.itertuples()) for name, rows in series.items()},
        "steps": {row.series: row for row in of_rule.itertuples()},
        "pictures": {name: _picture(name, series[name], sheet.real[name]) for name in drawn},
        "zoom": _zoom(sheet, len(series), len(drawn)),
    }
    write_page(path, "advice_sheet.html", contents, figure=_figure)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def _zoom(sheet: Sheet, series: int, panels: int) -> float:
    """A long sheet is printed smaller, so that it keeps to one page."""
    texts = [sheet.title + sheet.rule, sheet.in_words, sheet.verdict, *sheet.warnings, *sheet.notes]
    lines = sum(math.ceil(len(text) / _LETTERS_IN_A_LINE) for text in texts)
    rows = series + len(sheet.working) + len(sheet.limits) / 2
    picture = _LINES_IN_A_PANEL * math.ceil(panels / _ACROSS)
    return round(min(1.0, _LINES_ON_A_PAGE / (lines + 1.1 * rows + picture)) ** 0.85, 2)


def _picture(name: str, rows: pd.DataFrame, real: pd.Series) -> str:
    """One for each series, so that they can wrap on a phone."""
    figure, axes = new_figure(width=2.2, height=1.7)
    panel, outside = axes[0, 0], rows[rows["exceptional"]]
    seen = real.loc[rows["year"].min() - _YEARS_BEFORE : rows["year"].max()]
    panel.vlines(rows["year"], rows["lower"], rows["upper"], color=BLUE, alpha=0.3, lw=7)
    panel.plot(rows["year"], rows["median"], "_", color=BLUE, markersize=7)
    panel.plot(seen.index, seen.to_numpy(), ".-", color="black", lw=0.8)
    panel.plot(outside["year"], outside["value"], "D", color=ORANGE, markersize=5)
    panel.set_title(plain(name, 22, lines=2), fontsize=9)
    panel.set_xlim(seen.index.min() - 1, seen.index.max() + 1)
    panel.set_ylim(0, 1.1 * max(seen.max(), rows["upper"].max()) or 1)
    years_along(panel)
    return as_image(figure)
