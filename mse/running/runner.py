"""`mse.run`: from a scenario to its results."""

import contextlib
import itertools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.data.files import as_path, check_overwrite
from mse.errors import InputError, RuleError, warn
from mse.parallel.progress import progress
from mse.parallel.worker_limit import worker_count
from mse.results import Results
from mse.running.checks import check_rules_fit, check_size
from mse.running.describing import describe_study, with_shapes
from mse.running.executors import Finished, run_locally, start_workers_if_large
from mse.running.jobs import AUDITED_REPLICATES, Failure, plan
from mse.running.real_use import Obstacles, with_note_on_real_use
from mse.running.recomputing import Recomputed
from mse.running.run_warnings import warnings_about_rules, warnings_about_settings
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.storage.admission import writing
from mse.storage.batch import Finding
from mse.storage.folder import FolderStore
from mse.storage.store import MemoryStore, Store


def run(
    scenario: Scenario,
    *,
    workers: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
) -> Results:
    """Run every rule on every operating model. The results never depend on where they ran.

    Args:
        workers: processes to use; all cores by default. A small study runs without them.
        output: a folder that keeps each batch as it finishes. Running again with the same
            folder computes only what is missing, and a little of the rest as a check.
        overwrite: replace what `output` holds, unless it is an interrupted run of this study.
        client: a Dask `distributed.Client` to run on, instead of local workers.

    Raises:
        RuleError: if a rule fails, once the others have finished. Its `results` holds theirs.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"mse.run takes an mse.Scenario, not {scenario!r:.80}.")
    workers = worker_count(workers)
    folder = None if output is None else as_path("output", output)
    check_overwrite(overwrite)
    if not (client is None or hasattr(client, "register_plugin")):
        raise InputError(f"client must be a distributed.Client(address), not {client!r:.60}.")
    check_size(scenario, folder)
    return run_into(folder or MemoryStore(), scenario, workers, overwrite, client)


def run_into(
    place: Path | MemoryStore,
    scenario: Scenario,
    workers: int,
    overwrite: bool = False,
    client: Any = None,
) -> Results:
    """Compute whatever of the scenario a folder, or a store in memory, does not hold yet."""
    is_large = not client and start_workers_if_large(scenario, workers)
    models = {name: PreparedModel.of(scenario, name, c) for name, c in scenario.cases().items()}
    obstacles: Obstacles = {}
    read = {name: check_rules_fit(scenario, each, obstacles) for name, each in models.items()}
    study = with_note_on_real_use(describe_study(scenario, models, read), obstacles)
    messages = warnings_about_settings(scenario, models, read)
    warn(*messages, stacklevel=3)

    opened: contextlib.AbstractContextManager[Store]
    if isinstance(place, Path):
        opened = writing(place, study, overwrite, Recomputed(scenario, models))
    else:
        opened = contextlib.nullcontext(place)
    with opened as store:
        for name, prepared in models.items():
            store.add_hindcast(name, prepared.hindcast)
        findings = _stored_findings(store, scenario)
        jobs = plan(scenario, store, encode=isinstance(store, FolderStore))
        if client is None:
            finished = run_locally(jobs, models, workers, is_large)
        else:
            from mse.running.cluster import run_on_cluster  # Dask is an optional extra

            finished = run_on_cluster(jobs, models, client)
        failures = _fill(store, scenario, finished, len(jobs), findings)
        of_rules = warnings_about_rules(findings)
        warn(*of_rules, stacklevel=3)
        errors = {rule: failed.message for rule, failed in failures.items()}
        rules = with_shapes(study.rules, scenario, models[study.one_model(None)])
        study = replace(study, failures=errors, warnings=messages + of_rules, rules=rules)
        store.finish(study)

    results = Results(study, store)
    if failures:
        error = RuleError("\n".join(study.failures.values()))
        error.results = results if study.finished_rules else None
        if details := next(iter(failures.values())).details:
            error.add_note(details)
        raise error
    return results


def _stored_findings(store: Store, scenario: Scenario) -> dict[str, Finding]:
    """What the audit found in the batches of an earlier run."""
    findings = dict.fromkeys(scenario.rules, Finding(0))
    for model, rule in itertools.product(scenario.operating_models, scenario.rules):
        for held in store.ranges(model, rule):
            if held.start < AUDITED_REPLICATES:
                findings[rule] |= store.findings(model, rule, held)
    return findings


def _fill(
    store: Store, scenario: Scenario, finished: Finished, count: int, findings: dict[str, Finding]
) -> dict[str, Failure]:
    """Store the `count` jobs as they finish, and return each failed rule's first failure.

    What the audit of each rule finds is added to `findings`.
    """
    failures = []
    shown = progress("Simulating", count, in_logs=False)
    with shown as task, contextlib.closing(finished):  # type: ignore[type-var]
        for batches in finished:
            for batch in batches:
                if isinstance(batch, Failure):
                    failures.append(batch)
                else:
                    store.add(batch)
                    findings[batch.rule] |= batch.findings
            task.done += 1
    first = {f.rule: f for f in sorted(failures, key=lambda f: f.order, reverse=True)}
    return {rule: first[rule] for rule in scenario.rules if rule in first}
