"""The summary as a DataFrame: whole, and by fleet, sector and region."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.statistics import Statistic
from mse.statistics.combining import combine
from mse.statistics.regional import COLLAPSED, TOTAL, WORST, regional
from mse.storage.study import Study
from mse.summaries import choosing
from mse.summaries.stored import Names, StoredResults, select

FLEET_COLUMNS = ("tac", "catch", "discards", "shortfall")
PREFIX = "estimated_"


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
    rows = [(study.reference_set, rule) for rule in study.finished_rules]
    return _labels(study, rows, True, taken)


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


def footnotes(study: Study) -> list[str]:
    """The lines that go under any table of results: each risk's threshold, then the warnings."""
    warnings = (f"Warning: {warning}" for warning in study.warnings)
    return [*study.thresholds(), *study.basis_of_reference_points(), *warnings]


def _yearly_means(results: StoredResults, rule: str, model: str) -> dict[str, float]:
    """Over the years whose TACs the rule set, if there are any."""
    agreed = results.years_before_rule(model)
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
            for fleet in names:
                tonnes = [means.get(f"{kind}_{fleet}", 0.0) for kind in FLEET_COLUMNS]
                rows.append((model, rule, fleet, *tonnes))
    return pd.DataFrame(rows, columns=["operating_model", "rule", "fleet", *FLEET_COLUMNS])


def sector_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_sector`."""
    if not any(model.sectors for model in results.study.models.values()):
        raise InputError(
            "These operating models have no sectors outside the TAC. For fleets, see by_fleet()."
        )
    rows = []
    for model, record in results.study.models.items():
        limited = "limited" if "commercial" in record.sectors else "commercial"
        columns = {limited: "catch", **{sector: f"catch_{sector}" for sector in record.sectors}}
        for rule in select("rule", rules, results.rules):
            means = _yearly_means(results, rule, model)
            rows += [(model, rule, sector, means[name]) for sector, name in columns.items()]
    return pd.DataFrame(rows, columns=["operating_model", "rule", "sector", "catch"])


def area_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_area`. Final values are those of the median future."""
    models = [name for name, model in results.study.models.items() if model.areas]
    if not models:
        raise InputError("These operating models have no separate areas.")
    return _by_model({model: pooled_areas(results, [model], rules) for model in models})


def pooled_areas(results: StoredResults, models: list[str], rules: Names) -> pd.DataFrame:
    """A row for each rule and area, over models that have the same areas."""
    weights = [results.study.models[model].weight for model in models]
    areas, rows = results.study.models[models[0]].areas, []

    def median(values: list[Floats]) -> float:
        return float(np.median(values)) if len(values) == 1 else combine(values, weights, 0.5).value

    for rule in select("rule", rules, results.rules):
        series = [results.series(rule, model) for model in models]
        for area, label in (*zip(areas, areas, strict=True), ("", TOTAL)):
            biomass = [own[regional("biomass", area)][-1] for own in series]
            depletion = [own[regional("depletion", area)] for own in series]
            chances = [(each < COLLAPSED).any(axis=0).mean() for each in depletion]
            final = median(biomass), median([each[-1] for each in depletion])
            rows.append((rule, label, *final, np.average(chances, weights=weights)))
    return pd.DataFrame(rows, columns=["rule", "area", "biomass", "depletion", "collapse"])


def _by_model(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["operating_model"]).reset_index(0).reset_index(drop=True)


def region_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_region`. Statistics that name a region of their own are left out."""
    models = [name for name, model in results.study.models.items() if model.regions]
    if not models:
        raise InputError("These operating models have no regions. Join some with mse.Regions.")
    return _by_model({model: pooled_regions(results, [model], rules) for model in models})


def pooled_regions(results: StoredResults, models: list[str], rules: Names) -> pd.DataFrame:
    """A row for each rule and region, over models that have the same regions."""
    records = {name: each for name, each in results.study.statistics.items() if not each.region}
    rows, ranked = [], choosing.ranked(records)
    for rule in select("rule", rules, results.rules):
        own = pd.DataFrame(results.regional_figures(rule, *models), list(records), dtype=float).T
        lowest, highest = own.min(), own.max()
        worst = {n: (lowest if records[n].better == "higher" else highest)[n] for n in ranked}
        figures = {**own.to_dict("index"), TOTAL: results.figures(rule, models), WORST: worst}
        rows += [{**each, "rule": rule, "region": region} for region, each in figures.items()]
    return pd.DataFrame(rows, columns=["rule", "region", *records])


def estimated_and_true(
    results: StoredResults, model: str, rule: str
) -> Iterator[tuple[str, Floats, Floats]]:
    """For each quantity that the rule estimated and the model has, all the pairs of values."""
    series = results.series(rule, model)
    for name, estimates in series.items():
        quantity = name.removeprefix(PREFIX)
        if quantity != name and quantity in series:
            made = np.isfinite(estimates) & (series[quantity] > 0)
            if made.any():
                yield quantity, estimates[made], series[quantity][made]
