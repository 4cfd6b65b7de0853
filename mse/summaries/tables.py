"""The summary and the trajectories, as DataFrames."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mse.parallel.memory import refuse_if_too_large
from mse.parameters import check_number
from mse.statistics import Statistic
from mse.storage.batch import tidy
from mse.storage.study import Study
from mse.summaries.stored import Names, StoredResults, select


def summary_table(
    results: StoredResults,
    statistics: Sequence[Statistic] | None = None,
    *,
    errors: bool = False,
    combined: bool = False,
) -> pd.DataFrame:
    """See `Results.summary`."""
    study = results.study
    if statistics is not None:
        Statistic.check_all(statistics)
    names = [each.name for each in statistics] if statistics else list(study.statistics)
    endings = ("", "_se") if errors else ("",)
    groups = [study.models_to_pool()] if combined else [[model] for model in study.models]
    rules = results.rules
    rows = [(models, rule) for models in groups for rule in rules]
    figures = pd.DataFrame(
        [results.figures(rule, models, statistics) for models, rule in rows],
        columns=[*(name + ending for name in names for ending in endings), "fallbacks"],
    )
    if not figures["fallbacks"].any():
        del figures["fallbacks"]
    return pd.concat([_labels(study, rows, combined, taken=list(figures)), figures], axis=1)


def labels_for(study: Study, taken: list[str]) -> pd.DataFrame:
    """The first columns of the combined summary, named so as not to clash with those `taken`."""
    return _labels(
        study, [(study.reference_set, rule) for rule in study.finished_rules], True, taken
    )


def _labels(
    study: Study, rows: Sequence[tuple[list[str], str]], combined: bool, taken: list[str]
) -> pd.DataFrame:
    """Names, then the parameters of grids, prefixed where a name is already in use."""
    models = [study.models[group[0]] for group, _ in rows]
    table = pd.DataFrame({"rule": [rule for _, rule in rows]})
    parameters = {"rule": [study.rules[rule].parameters for _, rule in rows]}
    if not combined:
        table.insert(0, "operating_model", [group[0] for group, _ in rows])
        if any(model.robustness for model in models):
            table["set"] = ["robustness" if m.robustness else "reference" for m in models]
        parameters["model"] = [model.parameters for model in models]
    for owner, values in parameters.items():
        for name, column in pd.DataFrame(values).items():
            table[f"{owner}_{name}" if name in (*table, *taken) else name] = column
    return table


def trajectory_table(
    results: StoredResults,
    *,
    history: bool = False,
    operating_models: Names = None,
    rules: Names = None,
    replicates: Iterable[int] | None = None,
) -> pd.DataFrame:
    """See `Results.trajectories`."""
    wanted = results.study.chosen(replicates)
    models = select("operating model", operating_models, results.operating_models)
    chosen = select("rule", rules, results.rules)
    years = {model: results.projected_years(model) for model in models}
    if history:
        years = {model: np.r_[results.hindcast(model).years, years[model]] for model in models}
    numbers = sum(len(years[m]) * (len(results.hindcast(m).series) + 5) for m in models)
    refuse_if_too_large(
        2 * numbers * len(chosen) * len(wanted),  # twice over, since the pieces are joined
        "Select some operating_models, rules or replicates.",
    )
    frames = []
    for model in models:
        for rule in chosen:
            series = results.series(rule, model, history=history, replicates=wanted)
            columns = tidy("replicate", wanted, years[model], series)
            frames.append(pd.DataFrame({"operating_model": model, "rule": rule, **columns}))
    return pd.concat(frames, ignore_index=True)


def footnotes(study: Study) -> list[str]:
    """The lines that go under any table of results: each risk's threshold, then the warnings."""
    return [*study.thresholds(), *(f"Warning: {warning}" for warning in study.warnings)]


def first_year_table(results: StoredResults, statistic: Statistic, at_least: float) -> pd.DataFrame:
    """See `Results.first_year`."""
    Statistic.check_all([statistic])
    check_number("at_least", at_least)
    rows = []
    for model in results.operating_models:
        years = results.projected_years(model)
        yearly = [statistic.over(int(year)) for year in years]
        for rule in results.rules:
            figures = results.figures(rule, [model], yearly)
            met = years[[figures[each.name] >= at_least for each in yearly]]
            rows.append((model, rule, met[0] if len(met) else np.nan))
    return pd.DataFrame(rows, columns=["operating_model", "rule", "year"])
