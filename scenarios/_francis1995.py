"""The published Chatham Rise tables, computed again from their inputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import mse
from harvest_rules import ConstantCatch
from mse import Comparison, statistics, yields
from operating_models.age_structured import Assessment
from scenarios import DATA

Criteria = Mapping[str, tuple[mse.Statistic, float]]

REBUILD = statistics.improvement_probability(1994, or_above=0.2, series="end_biomass")

# By data assumption.
TABLE_22 = ((442, 462, 75), (416, 445, 59), (427, 403, 48), (418, 424, 43))
TABLE_24 = (
    (80_000, 5900, 6500, 4800, 8300),
    (62_000, 4600, 6100, 3700, 7800),
    (57_000, 4300, 6300, 3400, 8000),
    (49_000, 3500, 6200, 2900, 7900),
)
TABLE_29 = ((13_000, 9000), (4000, 0), (17_000, 14_000), (0, 0))
TABLE_30 = ((2001, 2002), (2002, 2003), (2001, 2001), (2003, 2003))
TABLE_31 = (65_000, 58_000, 96_000, 78_000)
TABLE_32 = (
    {9000: 0.36, 7500: 0.64, 6000: 0.89, 5000: 0.97, 4000: 0.99},
    {9000: 0.24, 7500: 0.52, 6000: 0.83, 5000: 0.95, 4000: 0.99},
    {12_000: 0.55, 9000: 0.85, 7500: 0.94, 6000: 0.98, 5000: 1.0, 4000: 1.0},
    {9000: 0.62, 7500: 0.84, 6000: 0.96, 5000: 0.99, 4000: 1.0},
)
REBUILDING_CATCH = (8300, 7600, 12_500, 9700)
# (M, steepness): MCY as a percentage of B0 (Table 23), and E_CAY (Table 25).
SENSITIVITY = {
    (0.045, 0.75): (1.62, 0.069),
    (0.03, 0.75): (1.06, 0.049),
    (0.06, 0.75): (2.02, 0.088),
    (0.045, 0.5): (1.16, 0.037),
    (0.045, 0.95): (1.93, 0.086),
}


NO_FIT = "It follows from the published life history, with no fit."
NO_LENGTHS = "Assumption 3 is fitted to catches and surveys alone."
TUNED = "Assumptions 1, 2 and 4 use mean lengths, whose CV was chosen to recover Table 22."


def compare(base: Assessment, analysis: mse.Scenario, criteria: Criteria) -> list[Comparison]:
    """The decision `analysis` has a model for each data assumption, in order."""
    found = {key: _long_run_yields(base, *key) for key in SENSITIVITY}
    rows = [replace(row, independent=True, reason=NO_FIT) for row in _yield_tables(found)]
    for position, case in enumerate(analysis.cases().values()):
        scenario = replace(analysis, operating_models={"model": case.model})
        fitted = [
            *_biomass_tables(position, case.model, *found[0.045, 0.75]),
            *_decision_tables(position, scenario, criteria),
            *_rebuilding_table(position, scenario),
        ]
        independent = position + 1 == 3
        reason = NO_LENGTHS if independent else TUNED
        rows += [replace(row, independent=independent, reason=reason) for row in fitted]
    return sorted(rows, key=lambda row: (row.section, not row.independent))


def _long_run_yields(
    base: Assessment, natural_mortality: float, steepness: float
) -> tuple[Any, Any]:
    # As shares of B0, yields depend on life history alone, so no fit is needed.
    changes = {"natural_mortality": natural_mortality, "steepness": steepness, "b0": 1e7}
    model = mse.change(base, **changes).operating_model()
    run = yields.LongRun(replicates=2000)
    return yields.mcy(model, run), yields.cay(model, run)


def _yield_tables(found: dict[tuple[float, float], Any]) -> Iterator[Comparison]:
    for key, (published_mcy, published_rate) in SENSITIVITY.items():
        (mcy, cay), name = found[key], f"M {key[0]}, steepness {key[1]}"
        yield Comparison("Table 23: MCY (% B0)", name, published_mcy, 100 * mcy.level, 0.08)
        is_base, section = key == (0.045, 0.75), "Table 25: E_CAY"
        yield Comparison(section, name, published_rate, cay.level, 0.06 if is_base else None)
        if is_base:
            yield Comparison(section, "  MAY (% B0)", 2.07, 100 * cay.mean_catch, 0.06)
            yield Comparison(section, "  mean biomass (% B0)", 29, 100 * cay.mean_biomass, 0.06)


def _biomass_tables(position: int, model: Any, mcy: Any, cay: Any) -> Iterator[Comparison]:
    past, label = model.past, f"Assumption {position + 1}"
    b0, biomass = past.references["unfished"].mean(), past.series["biomass"].mean(axis=1)
    computed = {"B0": (b0, 0.03), "1978": (biomass[0], None), "1994": (biomass[-1], 0.06)}
    for (name, (value, allowed)), published in zip(
        computed.items(), TABLE_22[position], strict=True
    ):
        yield Comparison(
            "Table 22: biomass (kt)", f"{label}, {name}", published, value / 1000, allowed
        )

    start = past.series["biomass_estimate"][-1].mean()
    long_term = mcy.level * b0 / (1 + past.overrun)
    survival = np.exp(-model.assessment.stock.natural_mortality)
    tonnes = {
        "biomass at the start of 1995": start,
        "MCY for 1995": long_term * min(start / (0.2 * b0), 1),
        "long-term MCY": long_term,
        "CAY for 1995": cay.level * start * survival / (1 + past.overrun),
        "MAY": cay.mean_catch * b0 / (1 + past.overrun),
    }
    for (name, value), published in zip(tonnes.items(), TABLE_24[position], strict=True):
        yield Comparison("Table 24: yields (t)", f"{label}, {name}", published, value)


def _catch_for(scenario: mse.Scenario, statistic: mse.Statistic, probability: float) -> float:
    """The constant catch that gives this probability; zero if even no catch falls short of it."""
    closed = replace(scenario, rules={"closed": ConstantCatch(0)}, statistics=[statistic])
    if mse.run(closed).summary()[statistic.name].iloc[0] < probability:
        return 0.0
    tuned = mse.tune(
        closed, ConstantCatch, "tonnes", (0, 24_000), statistic=statistic, target=probability
    )
    return float(tuned.parameters["tonnes"])


def _with_catches(scenario: mse.Scenario, catches: Iterable[float], years: int) -> mse.Scenario:
    return replace(scenario, rules=mse.grid(ConstantCatch, tonnes=catches), years=years)


def _decision_tables(
    position: int, scenario: mse.Scenario, criteria: Criteria
) -> Iterator[Comparison]:
    label, measures = f"Assumption {position + 1}", {s.name: s for s in scenario.statistics}
    computed = mse.run(scenario).summary().set_index("tonnes")
    published = mse.read_table(DATA / "roughy_table28.csv")
    for row in published[published["data_assumption"] == position + 1].itertuples():
        name, value = (
            f"{label}, {row.measure}, {row.catch_t} t",
            computed.loc[row.catch_t, row.measure],
        )
        yield Comparison("Table 28: probabilities", name, row.probability, value, absolute=0.05)

    closed = mse.run(_with_catches(scenario, [0], years=15))
    for column, (name, (statistic, level)) in enumerate(criteria.items()):
        total = 8 * _catch_for(scenario, statistic, level)
        section = "Table 29: most catch in 8 years that meets a criterion (t)"
        yield Comparison(section, f"{label}, {name}", TABLE_29[position][column], total)
        year = closed.first_year(statistic, at_least=level)["year"].iloc[0]
        section = "Table 30: year a criterion is first met, with no fishing"
        yield Comparison(section, f"{label}, {name}", TABLE_30[position][column], year)
    total = 8 * _catch_for(scenario, measures["improve_on_1993"], 0.5)
    section = "Table 31: catch in 8 years for an even chance of improving on 1993 (t)"
    yield Comparison(section, label, TABLE_31[position], total)


def _rebuilding_table(position: int, analysis: mse.Scenario) -> Iterator[Comparison]:
    published, label = TABLE_32[position], f"Assumption {position + 1}"
    scenario = replace(_with_catches(analysis, published, years=1), statistics=[REBUILD])
    section = "Table 32: chance of rebuilding in 1995"
    chances = mse.run(scenario).summary()[REBUILD.name]
    for (catch, probability), value in zip(published.items(), chances, strict=True):
        yield Comparison(section, f"{label}, {catch} t", probability, value)
    even = _catch_for(scenario, REBUILD, 0.5)
    yield Comparison(section, f"{label}, catch for 50% (t)", REBUILDING_CATCH[position], even, 0.08)
