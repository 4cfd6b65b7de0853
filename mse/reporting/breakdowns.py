"""The report's tables by region, area, fleet and sector, as text."""

import pandas as pd

from mse.reporting.figures import Figures
from mse.statistics.regional import COLLAPSED
from mse.storage.study import ModelRecord
from mse.summaries import tables, wording

Captioned = dict[str, pd.DataFrame]

_AREA_TITLES = {
    "depletion": "Final share of its own unfished biomass, in the median future",
    "collapse": f"Chance of ever falling below {COLLAPSED:.0%} of its own unfished biomass",
}


def breakdowns(figures: Figures, rules: list[str]) -> dict[str, Captioned]:
    """By kind of part, tables with a row for each rule.

    They pool the reference set by weight, unless its models have different parts.
    """
    results, study, models = figures.results, figures.study, figures.study.models_to_judge
    record, is_kept = study.models[models[0]], study.keep_trajectories
    if any(_parts(study.models[model]) != _parts(record) for model in models):
        models = models[:1]
    on_first = f", on {models[0]}" if len(study.models) > 1 else ""
    on = ", over the reference set" if len(models) > 1 else on_first
    weights = pd.Series({model: study.models[model].weight for model in models})

    def mean_of(table: pd.DataFrame, part: str) -> pd.DataFrame:
        table = table.set_index(["operating_model", "rule", part])
        return sum(share * table.xs(model) for model, share in (weights / weights.sum()).items())

    found: dict[str, Captioned] = {"regions": {}, "areas": {}, "fleets": {}, "sectors": {}}
    if record.regions:
        table = tables.pooled_regions(results, models, rules).set_index(["rule", "region"])
        for name, column in table.items():
            texts = pd.Series([figures.text(name, value) for value in column], column.index)
            found["regions"][wording.heading(study.statistics[name]) + on] = texts.unstack(
                sort=False
            )
    elif len(record.fleets) > 1 and is_kept:
        table = mean_of(tables.fleet_table(results, rules), "fleet")
        for kind, tonnes in table[list(tables.FLEET_COLUMNS[1:])].items():
            if kind == "catch" or tonnes.max() >= 0.5:
                found["fleets"][f"Mean yearly {kind} (t){on}"] = _whole_tonnes(tonnes)
    if record.areas and is_kept:
        table = tables.pooled_areas(results, models, rules).set_index(["rule", "area"])
        for name, title in _AREA_TITLES.items():
            found["areas"][title + on] = table[name].map("{:.0%}".format).unstack(sort=False)
    if record.sectors and is_kept:
        tonnes = mean_of(tables.sector_table(results, rules), "sector")["catch"]
        tonnes = tonnes[tonnes.groupby("sector").transform("max") > 0]
        if len(tonnes) > len(rules):
            found["sectors"][f"Mean yearly catch (t){on}"] = _whole_tonnes(tonnes)
    return found


def _parts(model: ModelRecord) -> list[list[str]]:
    return [model.regions, model.areas, model.fleets, model.sectors]


def _whole_tonnes(tonnes: pd.Series) -> pd.DataFrame:
    return tonnes.map(("{:,.0f}" if tonnes.max() >= 100 else "{:.1f}").format).unstack(sort=False)
