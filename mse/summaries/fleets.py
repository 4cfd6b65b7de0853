"""What each fleet, sector and region gets under each rule."""

from __future__ import annotations

import pandas as pd

from mse.errors import InputError
from mse.statistics.regional import TOTAL, WORST
from mse.summaries.stored import Names, StoredResults, select

FLEET_COLUMNS = ("tac", "catch", "discards", "shortfall")


def _yearly_means(results: StoredResults, rule: str, model: str) -> dict[str, float]:
    """Over the years whose limits the rule set, if there are any."""
    agreed = len(results.study.agreed_limits)
    first = agreed if agreed < results.study.years else 0
    return {name: rows[first:].mean() for name, rows in results.series(rule, model).items()}


def fleet_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_fleet`."""
    fleets = {name: model.fleets for name, model in results.study.models.items() if model.fleets}
    if not fleets:
        raise InputError("These operating models have no separate fleets.")
    rows = []
    for model, names in fleets.items():
        for rule in select("rule", rules, results.rules):
            means = _yearly_means(results, rule, model)
            rows += [
                (model, rule, fleet, *(means.get(f"{kind}_{fleet}", 0.0) for kind in FLEET_COLUMNS))
                for fleet in names
            ]
    return pd.DataFrame(rows, columns=["operating_model", "rule", "fleet", *FLEET_COLUMNS])


def sector_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_sector`."""
    if not any(model.sectors for model in results.study.models.values()):
        raise InputError("These operating models have no sectors outside the limit.")
    rows = []
    for model, record in results.study.models.items():
        limited = "limited" if "commercial" in record.sectors else "commercial"
        columns = {limited: "catch", **{sector: f"catch_{sector}" for sector in record.sectors}}
        for rule in select("rule", rules, results.rules):
            means = _yearly_means(results, rule, model)
            rows += [(model, rule, sector, means[name]) for sector, name in columns.items()]
    return pd.DataFrame(rows, columns=["operating_model", "rule", "sector", "catch"])


def region_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_region`. Statistics that name a region of their own are left out."""
    models = [name for name, model in results.study.models.items() if model.regions]
    if not models:
        raise InputError("These operating models have no regions. Join some with mse.Regions.")
    records = {name: each for name, each in results.study.statistics.items() if not each.region}
    rows = []
    for model in models:
        for rule in select("rule", rules, results.rules):
            own = pd.DataFrame(results.regional_figures(rule, model), list(records), dtype=float).T
            lowest, highest = own.min(), own.max()
            worst = {
                name: (lowest if record.better == "higher" else highest)[name]
                for name, record in records.items()
                if record.better
            }
            figures = {**own.to_dict("index"), TOTAL: results.figures(rule, [model]), WORST: worst}
            labels = {"operating_model": model, "rule": rule}
            rows += [{**each, **labels, "region": region} for region, each in figures.items()]
    return pd.DataFrame(rows, columns=["operating_model", "rule", "region", *records])
