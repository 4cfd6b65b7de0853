"""What can be refused before any batch runs."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from mse.errors import RuleError
from mse.simulation.history import Watched
from mse.simulation.loop import Projection
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.simulation.scenario import Scenario
from mse.support.memory import refuse_if_too_large


def check_rules_fit(scenario: Scenario, prepared: PreparedModel) -> list[str]:
    """Try each rule's first decision, so that data or controls the model lacks are named now.

    Returns the indices that the rules read.
    """
    random = RandomInputs.of(prepared, range(min(2, scenario.replicates)))
    first_review = len(prepared.agreed_limits)
    if first_review >= prepared.years:
        return []
    trial = Projection(prepared, random, *next(iter(scenario.rules.items())))
    watched = Watched(trial.visible.indices)
    trial.visible = replace(trial.visible, indices=watched)
    for step in range(first_review):
        trial.run_year(step)
    for name, rule in scenario.rules.items():
        trial.use_rule(name, rule)
        with contextlib.suppress(RuleError):  # the run reports it, and keeps the other rules
            trial.decide(first_review)
    return list(watched.read)


def check_memory(scenario: Scenario) -> None:
    """Refuse a study whose results are too large to keep in memory."""
    per_replicate = sum(
        scenario.years if statistic.across == "worst year" else 1
        for statistic in scenario.statistics
    )
    numbers = 0
    for case in scenario.cases().values():
        columns = len(case.model.past.series) + len(case.model.past.indices) + 2
        numbers += per_replicate + 1
        if scenario.keep_trajectories:
            numbers += columns * scenario.years
    lighter = "set keep_trajectories=False, " if scenario.keep_trajectories else ""
    refuse_if_too_large(
        numbers * len(scenario.rules) * scenario.replicates,
        f"Give an output folder to stream results to disk, {lighter}or run fewer replicates.",
    )
