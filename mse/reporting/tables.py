"""The printed page's tables, as text."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from mse.plots import selection
from mse.plots.comparisons import SHADING
from mse.reporting.conclusions import standards_of
from mse.statistics.regional import COLLAPSED
from mse.summaries import choosing, wording
from mse.summaries.stored import StoredResults
from mse.summaries.tables import FLEET_COLUMNS, area_table, fleet_table, region_table, sector_table

Captioned = dict[str, pd.DataFrame]

_AREA_TITLES = {
    "depletion": "Final share of its own unfished biomass, in the median future",
    "collapse": f"Chance of ever falling below {COLLAPSED:.0%} of its own unfished biomass",
}


class Cell(NamedTuple):
    text: str
    colour: str
    missed: bool


def scorecard(
    results: StoredResults, table: pd.DataFrame, rules: list[str]
) -> dict[str, list[Cell]]:
    table = table.set_index("rule").loc[rules]
    shades, columns = selection.shades(results, table).fillna(0), []
    for name, record in results.study.statistics.items():
        missed = np.zeros(len(rules), bool)
        for standard in standards_of(results):
            missed |= standard.name == name and standard.missed_in(table)
        colours = map(to_hex, SHADING(shades[name].to_numpy(float)))
        columns.append(map(Cell, wording.numbers(table[name], record), colours, missed))
    return {rule: cells for rule, *cells in zip(rules, *columns, strict=True)}


def largest_errors(results: StoredResults, table: pd.DataFrame) -> dict[str, str]:
    """Half the widest 95% interval of each statistic.

    It is empty if no future differed, since a rarer one still may, and "±0" would deny that.
    """
    found = {}
    for name, record in results.study.statistics.items():
        widest = pd.Series([choosing.Z_95 * table[f"{name}_se"].max()])
        text = wording.numbers(widest.where(widest > 0), record)[0].replace("<", "")
        in_points = text.replace("%", " percentage points")
        found[name] = in_points if record.percent else wording.with_its_unit(text, record)
    return found


def breakdowns(results: StoredResults, rules: list[str]) -> dict[tuple[str, str], Captioned]:
    """By (anchor, title), tables with a row for each rule. They are for the first model."""
    model = results.study.one_model(None)
    record, is_kept = results.study.models[model], results.study.keep_trajectories
    on = f", on {model}" if len(results.study.models) > 1 else ""
    found: dict[str, Captioned] = {"regions": {}, "areas": {}, "fleets": {}, "sectors": {}}
    if record.regions:
        table = _by_part(region_table(results, rules), model, "region")
        for name, column in table.items():
            statistic = results.study.statistics[name]
            texts = wording.numbers(column, statistic)
            found["regions"][wording.heading(statistic) + on] = texts.unstack(sort=False)
    elif len(record.fleets) > 1 and is_kept:
        table = _by_part(fleet_table(results, rules), model, "fleet")
        for kind, tonnes in table[list(FLEET_COLUMNS[1:])].items():
            if kind == "catch" or tonnes.max() >= 0.5:
                found["fleets"][f"Mean yearly {kind} (t){on}"] = _whole_tonnes(tonnes)
    if record.areas and is_kept:
        table = _by_part(area_table(results, rules), model, "area")
        for name, title in _AREA_TITLES.items():
            found["areas"][title + on] = table[name].map("{:.0%}".format).unstack(sort=False)
    if record.sectors and is_kept:
        tonnes = _by_part(sector_table(results, rules), model, "sector")["catch"]
        tonnes = tonnes[tonnes.groupby("sector").transform("max") > 0]
        if len(tonnes) > len(rules):
            found["sectors"][f"Mean yearly catch (t){on}"] = _whole_tonnes(tonnes)
    return {(anchor, anchor.title()): captioned for anchor, captioned in found.items()}


def _by_part(table: pd.DataFrame, model: str, part: str) -> pd.DataFrame:
    return table.set_index(["operating_model", "rule", part]).xs(model)


def _whole_tonnes(tonnes: pd.Series) -> pd.DataFrame:
    return tonnes.map(("{:,.0f}" if tonnes.max() >= 100 else "{:.1f}").format).unstack(sort=False)
