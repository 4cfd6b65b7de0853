"""Importing runs: from the cache where it has them, and otherwise in parallel."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from mse.caching.folder import cache_folder
from mse.errors import InputError, ResultWarning
from mse.parallel.memory import keep_freed_memory
from mse.parallel.progress import progress
from mse.parallel.worker_limit import worker_count
from mse.parallel.workers import in_parallel
from mse.storage.model_cache import ModelCache
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.ss3.building import import_run
from operating_models.catch_at_age.ss3.files import sizes
from operating_models.catch_at_age.ss3.files.cache_keys import import_key, last_changes
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.files.uncertainty import Uncertainty

_WORTH_A_WORKER = 5e6  # characters of reports, which take about as long as a worker does to start
_MOST_NAMED = 10  # where a warning is about every run
_libraries = functools.cache(ThreadpoolController)

logger = logging.getLogger("mse")


class _Run(NamedTuple):
    """What a first look at a run's files shows."""

    report: Path
    characters: int
    size: sizes.Size
    changes: object
    key: str | None


class _Imported(NamedTuple):
    """`others` are the warnings that Python gave, apart from those that the model holds."""

    model: CatchAtAgeModel
    others: tuple[tuple[str, type[Warning]], ...] = ()
    failed_to_cache: bool = False


def import_one(
    place: Path, uncertainty: Uncertainty, settings: importing.Settings
) -> CatchAtAgeModel:
    """`import_run`, with the check on memory and the cache. The model's warnings are not given."""
    run, cache = _look_at(place, uncertainty, settings), _cache()
    sizes.refuse_too_many_draws([run.size], settings.draws)
    if run.key and (model := cache.find(run.key)):
        return model
    found = _import(run, uncertainty, settings, cache)
    cache.trim()
    if isinstance(found, InputError):
        raise found
    if found.failed_to_cache:
        _say_not_cached(cache)
    for message, kind in found.others:
        warnings.warn(message, kind, stacklevel=3)
    return found.model


def import_runs(
    places: Mapping[str, Path],
    uncertainty: Uncertainty,
    settings: importing.Settings,
    workers: int | None,
) -> dict[str, CatchAtAgeModel]:
    """The models by name, in the order given. Each warning is given once, with its runs' names."""
    processes, cache = worker_count(workers), _cache()
    runs: dict[str, _Run] = {}
    found: dict[str, _Imported] = {}
    with progress(f"Importing {len(places):,} runs", len(places)) as task:
        task.stage = "checking their files"
        for name, place in places.items():
            with _naming(name):
                runs[name] = _look_at(place, uncertainty, settings)
        every_size = [run.size for run in runs.values()]
        sizes.refuse_too_many_draws(every_size, settings.draws)
        processes = min(processes, sizes.processes_that_fit(every_size, settings.draws))
        task.stage = ""
        for name, run in runs.items():
            if run.key and (model := cache.find(run.key)):
                found[name] = _Imported(model)
                task.done += 1
        waiting = {name: run for name, run in runs.items() if name not in found}
        if workers is None:
            characters = sum(run.characters for run in waiting.values())
            processes = min(processes, 1 + int(characters // _WORTH_A_WORKER))
        calls = [(run, uncertainty, settings, cache) for run in waiting.values()]
        results = in_parallel(_import, calls, max(min(processes, len(calls)), 1))
        with contextlib.closing(results), contextlib.ExitStack() as at_the_end:
            at_the_end.callback(cache.trim)
            for name in waiting:
                with _naming(name):
                    if isinstance(result := next(results), InputError):
                        raise result
                found[name] = result
                task.done += 1
    found = {name: found[name] for name in places}
    if any(each.failed_to_cache for each in found.values()):
        _say_not_cached(cache)
    _announce(found)
    return {name: each.model for name, each in found.items()}


def _cache() -> ModelCache:
    return ModelCache(cache_folder().absolute() / "imports")


def _say_not_cached(cache: ModelCache) -> None:
    logger.warning("Imports could not be cached in %s. Set MSE_CACHE_DIR.", cache.folder)


def _look_at(place: Path, uncertainty: Uncertainty, settings: importing.Settings) -> _Run:
    report = Report(place)
    path = report.path.absolute()  # a worker may have started in another folder
    size, changes = sizes.size_of(report, uncertainty), last_changes(path)
    return _Run(path, len(report.text), size, changes, import_key(path, (uncertainty, settings)))


def _import(
    run: _Run, uncertainty: Uncertainty, settings: importing.Settings, cache: ModelCache
) -> _Imported | InputError:
    """An error is returned, so that the first in the list is the one raised on any workers."""
    keep_freed_memory()
    try:
        # The last digits of linear algebra depend on its threads, and workers have only one.
        with warnings.catch_warnings(record=True) as given, _libraries().limit(limits=1):
            warnings.simplefilter("always")
            model = import_run(run.report, uncertainty, settings)
    except InputError as error:
        return error
    except Exception as error:
        error.add_note(f"This was while importing {run.report}.")
        raise
    others = tuple(dict.fromkeys((str(each.message), each.category) for each in given))
    # The cache could not repeat such warnings, nor vouch for files that have changed since.
    if others or not run.key or last_changes(run.report) != run.changes:
        return _Imported(model, others)
    return _Imported(model, failed_to_cache=not cache.keep(run.key, model))


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"Run {name!r}: {error}") from None


def _announce(found: Mapping[str, _Imported]) -> None:
    by_warning: dict[tuple[str, type[Warning]], list[str]] = {}
    for name, each in found.items():
        own = [(message, ResultWarning) for message in each.model.warnings]
        for warning in dict.fromkeys([*own, *each.others]):
            by_warning.setdefault(warning, []).append(name)
    for (message, kind), names in by_warning.items():
        runs = f"Run{'s' if len(names) > 1 else ''} {', '.join(map(repr, names))}"
        if len(names) == len(found) > _MOST_NAMED:
            runs = f"All {len(names):,} runs"
        warnings.warn(f"{runs}: {message}", kind, stacklevel=4)
