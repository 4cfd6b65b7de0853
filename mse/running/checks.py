"""What can be refused before any batch runs."""

import contextlib
import math
import shutil
from pathlib import Path

from mse.errors import InputError, MismatchError, RuleError
from mse.parallel.memory import refuse_if_too_large
from mse.running.real_use import Obstacles, Reading, WatchedRandom
from mse.simulation.loop import Projection
from mse.simulation.management.decision import Rule, declared
from mse.simulation.model import Past
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.storage.folder import KINDS

# Low estimates, so that a study which would fit is never refused.
_BYTES_PER_SAVED_NUMBER = 3
_BYTES_PER_FILE = 2000
_REPLICATES_PER_FILE = 5120
_NUMBERS_TO_TRACK_A_FILE = 100  # the memory taken by its job and its path


def check_rules_fit(
    scenario: Scenario, prepared: PreparedModel, obstacles: Obstacles | None = None
) -> list[str]:
    """Try each rule's first decision, so that data or controls the model lacks are named now.

    Returns the indices and samples that the rules read. Whatever would keep a rule from giving
    real advice is added to `obstacles`.
    """
    random = WatchedRandom.of(prepared, range(min(2, scenario.replicates)))
    first_review = len(prepared.agreed_limits)
    if first_review >= prepared.years:
        return []
    trial = Projection(prepared, random, *next(iter(scenario.rules.items())))
    reading = Reading(trial, random)
    for step in range(first_review):
        trial.run_year(step)
    trial.monitoring.observe_before_fishing(first_review, None)

    def decide() -> None:
        with contextlib.suppress(RuleError):  # the run reports it, and keeps the other rules
            trial.decide(first_review)

    for name, rule in scenario.rules.items():
        trial.use_rule(name, rule)
        _check_what_the_tac_counts(rule, prepared.model.past, trial.who)
        for obstacle in reading.obstacles(decide):
            if obstacles is not None:
                obstacles.setdefault(obstacle, {})[name] = None
    surveys = trial.surveying.series
    return [
        *reading.every_index,
        *reading.sampling.series,
        *surveys,
        *(prepared.surveys[n].key for n in surveys),
    ]


def _check_what_the_tac_counts(rule: Rule, past: Past, who: str) -> None:
    """A rule's assessment may say whether it advises on discards too."""
    if not (assumed := set(declared(rule, "limit_applies_to"))) or past.regions:
        return
    discards = (past.series.get(f"discards_{fleet}") for fleet in past.fleet_shares)
    if any(each is not None and each.any() for each in discards):
        own = "dead_catch" if "landings" in past.series else "landings"
        if other := assumed - {own}:
            raise MismatchError(
                f"{who}: its assessment has limit_applies_to={other.pop()!r}, and the model has "
                f"{own!r}. Give both the same."
            )


def check_size(scenario: Scenario, folder: Path | None) -> None:
    """Refuse a study whose results are too large for the folder's disk, or for memory."""
    numbers = _numbers_per_replicate(scenario) * len(scenario.rules) * scenario.replicates
    lighter = "set keep_trajectories=False, " if scenario.keep_trajectories else ""
    smaller = f"{lighter}or run fewer rules or replicates."
    if folder is None:
        refuse_if_too_large(numbers, f"Give an output folder to stream results to disk, {smaller}")
        return
    files = len(scenario.operating_models) * len(scenario.rules)
    files *= math.ceil(scenario.replicates / _REPLICATES_PER_FILE)
    needed = numbers * _BYTES_PER_SAVED_NUMBER + files * _BYTES_PER_FILE
    if needed > (room := _room_on_disk(folder, needed)):
        raise InputError(
            f"The results need at least {needed / 1e9:,.1f} GB, and the disk of {folder} has room "
            f"for {room / 1e9:,.1f} GB. Free some space, choose another disk, {smaller}"
        )
    refuse_if_too_large(files * _NUMBERS_TO_TRACK_A_FILE, "Run fewer rules or replicates.")


def _room_on_disk(folder: Path, needed: int) -> float:
    """What the folder already holds counts as room, since it is either reused or replaced."""
    try:
        whole = folder.resolve()
        disk = shutil.disk_usage(next(each for each in (whole, *whole.parents) if each.exists()))
        if disk.free >= needed or not disk.total:  # some network drives report no size
            return math.inf
        saved = (file for kind in KINDS for file in (folder / kind).glob("*.parquet"))
        return disk.free + sum(file.stat().st_size for file in saved)
    except (OSError, StopIteration):  # opening the folder will say what is wrong with it
        return math.inf


def _numbers_per_replicate(scenario: Scenario) -> int:
    years, statistics = scenario.years, scenario.statistics
    per_replicate = sum(years if each.across == "worst year" else 1 for each in statistics)
    numbers = 0
    for case in scenario.cases().values():
        columns = len(case.model.past.series) + len(case.model.past.indices) + 2
        numbers += per_replicate + 1
        if scenario.keep_trajectories:
            numbers += columns * years
    return numbers
