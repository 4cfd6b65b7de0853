"""The data that the page's controls work on. It has only lists, never users' text as a key."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mse.data.text_tables import decimals_for
from mse.plots import selection
from mse.plots.selection import levels_for
from mse.plots.through_time import REPLICATES_DRAWN, series_heading
from mse.statistics.regional import regional
from mse.summaries import choosing
from mse.summaries.stored import StoredResults
from mse.summaries.verdicts import standards_in
from mse.summaries.wording import heading

_MOST_FIGURES = 700_000  # in all the tables, which keeps the file under 15 MB
_MOST_WITH_FANS, _PAST_YEARS = 40, 30
_SERIES = ("biomass", "catch", "depletion", "tac", "catch_recreational", "profit")


def page_data(results: StoredResults, shown: list[str], pictured: list[str]) -> dict[str, Any]:
    """`shown` are the rules of the printed page, and `pictured` the models with projections."""
    study, rules = results.study, results.rules
    names, closed = list(study.statistics), selection.closed_rules(results)
    overall = selection.overall(results, None)
    views = [_view(results, model) for model in _viewed_models(results)]
    if len(study.reference_set) > 1:
        views.insert(0, _view(results, None))
    with_fans = set(rules if len(rules) <= _MOST_WITH_FANS else shown)
    return {
        "statistics": [
            {
                "heading": heading(record),
                "definition": record.definition,
                "better": record.better,
                "percent": record.percent,
                "unit": record.unit,
                "decimals": decimals_for(overall[name]),
            }
            for name, record in study.statistics.items()
        ],
        "rules": rules,
        "details": [_details(results, rule) for rule in rules],
        "closed": [position for position, rule in enumerate(rules) if rule in closed],
        "standards": [[names.index(s.name), s.is_ceiling, s.bound] for s in standards_in(study)],
        "any_pass": bool((choosing.misses(overall, study.at_least, study.at_most) == 0).any()),
        "axes": [names.index(n) for n in selection.main_pair(results) or (names[0], names[-1])],
        "views": views,
        "fans": [_fans(results, model, with_fans) for model in pictured],
    }


def _viewed_models(results: StoredResults) -> list[str]:
    """The reference set first."""
    room = _MOST_FIGURES // (len(results.rules) * len(results.study.statistics))
    models = sorted(results.operating_models, key=lambda m: results.study.models[m].robustness)
    return models[: max(room - 1, 1)]


def _view(results: StoredResults, model: str | None) -> dict[str, Any]:
    table: pd.DataFrame = selection.overall(results, model)
    title = "All reference models, by weight"
    if model is not None:
        title = model + (" (robustness case)" if results.study.models[model].robustness else "")
    columns = [_plain(table[name], 8) for name in results.study.statistics]
    return {"title": title, "model": results.study.one_model(model), "columns": columns}


def _details(results: StoredResults, rule: str) -> str:
    record = results.study.rules[rule]
    texts = {n: f"{v:.6g}" if isinstance(v, float) else v for n, v in record.parameters.items()}
    parameters = ", ".join(f"{name}={text}" for name, text in texts.items())
    if parameters:
        return "" if parameters in rule else parameters
    return record.description[:240]


def _fans(results: StoredResults, model: str, rules: set[str]) -> dict[str, Any]:
    """By series, the 5%, 50% and 95% points of the past and of each rule's futures."""
    past, regions = results.hindcast(model), results.study.models[model].regions
    wanted = [*_SERIES, *(regional(name, region) for region in regions for name in _SERIES[:2])]
    replicates, futures = range(min(results.study.replicates, REPLICATES_DRAWN)), []
    for position, rule in enumerate(results.rules):
        if rule in rules:
            series = results.series(rule, model, replicates=replicates)
            names = [name for name in wanted if name in series]
            futures.append([position, [_band(series[name]) for name in names]])
    unknown, recent = np.full((len(past.years), 1), np.nan), slice(-_PAST_YEARS, None)
    return {
        "model": model,
        "series": [series_heading(results, model, name) for name in names],
        "levels": [list(levels_for(results, model, name).items()) for name in names],
        "past_years": past.years[recent].tolist(),
        "past": [_band(past.series.get(name, unknown)[recent]) for name in names],
        "years": results.projected_years(model).tolist(),
        "futures": futures,
    }


def _band(rows: Any) -> list[list[Any]]:
    return [_plain(each, 4) for each in np.quantile(rows, [0.05, 0.5, 0.95], axis=1)]


def _plain(values: Any, digits: int) -> list[Any]:
    """JSON has no infinity or NaN, so those go as the words that JavaScript reads as them."""
    words = {math.inf: "Infinity", -math.inf: "-Infinity"}
    rounded = [float(f"{value:.{digits}g}") for value in values.tolist()]
    return [value if math.isfinite(value) else words.get(value, "NaN") for value in rounded]
