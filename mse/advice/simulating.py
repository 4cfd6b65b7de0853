"""What the study's reference set said would be seen by now, under the adopted rule."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.advice.cycle import reference_cases
from mse.kernels.arrays import Floats
from mse.simulation.loop import Projection
from mse.simulation.management.decision import Rule
from mse.simulation.observation.composition import Composition
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.simulation.scenario import Scenario

CATCH, UPTAKE, TAC = "catch", "catch / TAC", "TAC"
MEANS = {"lengths": "mean length", "ages": "mean age"}
_BATCH = 512


class Futures(NamedTuple):
    """One quantity in one year, from a batch of one model."""

    values: Floats
    weight: float


class Simulated(NamedTuple):
    """`series` are by name and year. `steps` are the rule's working in the year of the advice."""

    series: dict[str, dict[int, list[Futures]]]
    steps: dict[str, list[Futures]]


def simulate_until(
    scenario: Scenario, rule: Rule, year: int, samples: Collection[str]
) -> Simulated:
    """The study's own futures, stopped at `year`, when the rule is asked even between reviews."""
    found = Simulated(defaultdict(lambda: defaultdict(list)), defaultdict(list))
    for name, case in reference_cases(scenario).items():
        if (steps := year - case.model.past.next_year) < 0:
            continue
        longer = replace(scenario, years=max(scenario.years, steps + 1))
        prepared = PreparedModel.of(longer, name, case)
        prepared = replace(prepared, review_years=(*prepared.review_years, year))
        for start in range(0, scenario.replicates, _BATCH):
            batch = range(start, min(start + _BATCH, scenario.replicates))
            projection = Projection(prepared, RandomInputs.of(prepared, batch), "adopted", rule)
            for step in range(steps):
                projection.run_year(step)
            projection.monitoring.observe_before_fishing(steps, projection.decision.size_limit)
            projection.decide(steps)
            for series, by_year in _seen(projection, year, samples).items():
                for each, values in by_year.items():
                    found.series[series][each].append(Futures(values.copy(), case.weight))
            decision = projection.decision
            working = {**decision.steps, **named_estimates(decision.estimates), TAC: decision.tac}
            for label, value in working.items():
                if np.asarray(value).dtype.kind in "fiu" and np.shape(value) == (len(batch),):
                    found.steps[label].append(Futures(np.array(value, float), case.weight))
    return found


def named_estimates(estimates: Mapping[str, Any]) -> dict[str, Any]:
    return {f"estimated {n}": v for n, v in estimates.items() if not n.startswith("for_year")}


def yearly_means(samples: Composition) -> dict[int, Floats]:
    """(replicates,) by year."""
    rows = enumerate(samples.years.tolist())
    return {year: samples.mean(0.0, samples.shares[:, row]) for row, year in rows}


def _seen(
    projection: Projection, year: int, samples: Collection[str]
) -> dict[str, dict[int, Floats]]:
    records, past = projection.records, projection.past

    def by_year(rows: Floats, last: int = year - 1) -> dict[int, Floats]:
        return {each: rows[each - past.years[0]] for each in range(past.next_year, last + 1)}

    seen = {
        name: by_year(records.indices[name], year if records.lags.get(name) == 0 else year - 1)
        for name in past.indices
    }
    assert records.catch is not None
    seen[CATCH], tacs = by_year(records.catch), by_year(records.limits)
    seen[UPTAKE] = {y: seen[CATCH][y] / np.where(t > 0, t, np.nan) for y, t in tacs.items()}
    seen |= {f"{CATCH}, {name}": by_year(rows) for name, rows in records.catch_by_fleet.items()}
    for kind in (each for each in samples if each in past.compositions):
        means = yearly_means(projection.sampling(kind, year - 1))
        seen[MEANS[kind]] = {y: values for y, values in means.items() if y >= past.next_year}
    return seen
