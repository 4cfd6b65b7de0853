"""`mse run`."""

import contextlib
import itertools
import logging
import sys
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.cli.finding import namespace, scenario_in
from mse.cli.held_warnings import HeldWarnings
from mse.data.text_tables import as_text
from mse.errors import InputError, RuleError
from mse.parallel.worker_limit import at_most
from mse.parameters import check_number
from mse.plots.selection import rules_to_show
from mse.reporting.conclusions import Conclusions
from mse.results import Results
from mse.running.runner import run
from mse.simulation.scenario import MOST_REPLICATES, MOST_YEARS, Scenario
from mse.storage.admission import OccupiedFolderError
from mse.summaries.tables import footnotes

_MOST_RULES, _MOST_MODELS = 12, 12


def run_command(
    source: str,
    changes: Mapping[str, Any],
    workers: int | None,
    output: Path | None,
    overwrite: bool,
    scheduler: str | None,
) -> None:
    # Before the scenario is built, since that may take a minute of fitting.
    for name, most in (("replicates", MOST_REPLICATES), ("years", MOST_YEARS)):
        check_number(f"--{name}", changes.get(name, 1), at_least=1, at_most=most)
    with at_most(workers), HeldWarnings() as held, _client(scheduler) as client:
        scenario = replace(scenario_in(source, namespace(source)), **changes)
        scenario = _without_later_statistics(scenario)
        # A folder that the user did not choose is never worth an error: take the next free one.
        usual = Path("outputs", Path(source).stem)
        spares = (Path(f"{usual}-{number}") for number in itertools.count(2))
        for folder in itertools.chain([output or usual], spares):
            try:
                results = run(
                    scenario, workers=workers, output=folder, overwrite=overwrite, client=client
                )
            except OccupiedFolderError:
                if output:
                    raise
            except RuleError as error:
                if error.results:
                    _show(error.results, folder, held)
                raise
            except KeyboardInterrupt:
                print("Stopped. Run the same command again to resume.", file=sys.stderr)
                sys.exit(130)
            else:
                return _show(results, folder, held)


def _client(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        message = '--scheduler needs Dask. Install the extra: pip install ".[cluster]"'
        raise InputError(message) from None
    # Dask logs pages of tracebacks when it loses its scheduler, and we say so in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def _without_later_statistics(scenario: Scenario) -> Scenario:
    """A short trial run may end before the year that a statistic is about."""
    end = min(case.model.past.next_year for case in scenario.cases().values()) + scenario.years
    later = [each for each in scenario.statistics if (each.window[1] or 0) >= end]
    if len(later) in (0, len(scenario.statistics)):
        return scenario
    names = ", ".join(each.name for each in later)
    print(f"Left out, as the projection ends in {end - 1}: {names}.", file=sys.stderr)
    return replace(scenario, statistics=[each for each in scenario.statistics if each not in later])


def _paragraph(lines: list[str]) -> None:
    if lines:
        wrapper = textwrap.TextWrapper(96, subsequent_indent="  ", break_on_hyphens=False)
        print("", *map(wrapper.fill, lines), sep="\n")


def _show(results: Results, folder: Path, held: HeldWarnings) -> None:
    study, table = results.study, results.summary()
    shown = rules_to_show(results, None, _MOST_RULES)
    columns = ["rule", *study.statistics, *(["fallbacks"] if "fallbacks" in table else [])]
    print(study.title)
    models = study.models
    if len(study.reference_set) > 1:
        print(f"\nThe reference set of {len(study.reference_set):,} models, pooled by weight")
        pooled = results.summary(combined=True).set_index("rule").loc[shown].reset_index()
        print(as_text(pooled.reindex(columns=columns, fill_value=0)))
    if len(models) > _MOST_MODELS:
        print(f"Each of the {len(models):,} models and trials is in summary.csv.")
        models = {} if study.reference_set[1:] else {n: models[n] for n in study.models_to_judge}
    for name, model in models.items():
        years, rows = results.projected_years(name), table[table["operating_model"] == name]
        role = ", robustness case" if model.robustness else ""
        span = f"{years[0]}-{years[-1]}"
        print(f"\nModel {name}{role}: {study.replicates:,} simulated futures, {span}")
        print(as_text(rows.set_index("rule").loc[shown].reset_index()[columns]))
    if len(shown) < len(results.rules):
        print(f"These are {len(shown)} of {len(results.rules):,} rules.")
    _paragraph([*footnotes(study), *held.take(shown=study.warnings)])
    _paragraph(Conclusions(results).on_standards())
    notes = [f"- {note}" for model in study.models.values() for note in model.notes]
    notes += [f"- {n}: {text}" for n, m in study.models.items() for text in m.future.values()]
    for year, tonnes in study.agreed_limits.items():
        notes.append(f"- Every rule keeps the TAC already agreed for {year}, {tonnes:g} t.")
    _paragraph(["These results rest on:", *dict.fromkeys(notes)] if notes else [])
    try:
        print(f"\nThe report: {results.report(folder)}")
    except KeyboardInterrupt:
        print(f'Stopped. The results are saved: finish with mse report "{folder}"', file=sys.stderr)
        sys.exit(130)
