"""`read_ss3`: a Stock Synthesis run, or several, as operating models."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, unknown_name
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.simulation.scenario import Case
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import Measured, assemble, recent_rows
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.ss3 import biology, statements
from operating_models.catch_at_age.ss3.report import Report
from operating_models.catch_at_age.ss3.stock import DrawnStock, ImportedStock
from operating_models.catch_at_age.ss3.uncertainty import Uncertainty, draws_of
from operating_models.catch_at_age.stepping import Run, run_history

_OWN_UNIT = "Spawning output, in the assessment's own unit"
_NEGLIGIBLE = 1e-9  # of the largest value; smaller ones are printed with too few digits to judge
Place = str | os.PathLike[str]


def read_ss3(
    folder_or_file: Place | Sequence[Place],
    uncertainty: Uncertainty = "auto",
    *,
    draws: int = 1000,
    seed: int = 1,
    weights: Sequence[float] | Mapping[str, float] | None = None,
    tac: float | None = None,
    limit_applies_to: Literal["dead_catch", "landings"] = "dead_catch",
    recent_years: int = 3,
) -> Any:
    """An operating model from a Stock Synthesis 3.30 run's folder, or its Report.sso.

    A list of runs gives a dict of `mse.Case` by folder name, to use as a scenario's models.

    Args:
        uncertainty: "mcmc" reads the posterior files, "normal" covar.sso, and "standard_errors"
            the report alone. "auto" takes the first of those that the run has. "none" is the
            best fit. The model's notes say what was carried.
        weights: of the runs in a list, in order or by name; equal by default.
        tac: the TAC in the last fitted year, which rules start from; by default, its catch.
        recent_years: the last years whose catches set each fleet's and season's share.
    """
    if uncertainty not in get_args(Uncertainty):
        raise InputError(unknown_name("uncertainty", uncertainty, get_args(Uncertainty)))
    settings = importing.Settings(draws, seed, tac, limit_applies_to, recent_years)

    def read(place: Path) -> CatchAtAgeModel:
        stock = ImportedStock(Report(place), settings.counts_discards)
        return importing.announced(_model(stock, uncertainty, settings))

    if not isinstance(folder_or_file, list | tuple):
        if weights is not None:
            raise InputError("weights are for a list of runs.")
        return read(as_path("folder_or_file", folder_or_file))
    places = [as_path("Each run", place) for place in folder_or_file]
    names = _names(places) if places else []
    runs = zip(names, places, _weights(weights, names), strict=True)
    return {name: Case(read(place), weight) for name, place, weight in runs}


def _weights(given: Any, names: list[str]) -> list[float]:
    has_labels = isinstance(given, pd.Series) and given.index.dtype.kind != "i"
    if has_labels or isinstance(given, Mapping):
        by_name = dict(given)
        for name in by_name:
            look_up("run", name, dict.fromkeys(names))
        given = [look_up("run in weights", name, by_name) for name in names]
    weights = [1.0] * len(names) if given is None else list(np.atleast_1d(given).tolist())
    if not 0 < len(names) == len(weights):
        raise InputError(f"There are {len(names)} runs, and {len(weights)} weights. Give one each.")
    for weight in weights:
        check_number("A run's weight", weight, above=0)
    return weights


def _names(places: list[Path]) -> list[str]:
    """The folders' names, with as many of their parents as it takes to tell them apart."""
    parts = [
        (p.resolve().parent if p.name.lower().startswith("report.sso") else p.resolve()).parts
        for p in places
    ]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(each[-depth:]) for each in parts]
        if len(set(names)) == len(names):
            return names
    raise InputError("The same run is in the list twice. Give it once, with a larger weight.")


def _model(
    stock: ImportedStock, uncertainty: Uncertainty, settings: importing.Settings
) -> CatchAtAgeModel:
    best, errors = _replay(stock)
    parameters = [*stock.mortality_labels().values(), *stock.recruits.shape_labels]
    draws = draws_of(stock.report, uncertainty, parameters, settings.draws, settings.seed)
    drawn = DrawnStock(stock, draws.table)
    run = best if draws.table is None else drawn.history()
    relative_f = stock.benchmark_f()
    if relative_f is None or not relative_f.any():
        relative_f = stock.fleets.f[recent_rows(stock.catches, 1)][0, ..., None]
    equilibria = DrawnStock(stock, None).benchmark(relative_f).equilibria()
    agreement, disagreement = statements.against_printed_levels(stock, equilibria)
    replayed, replay_warnings = statements.on_replay(errors)
    checks, unit = (replayed, *agreement), statements.biomass_unit(stock)
    indices = _measured(stock, best)
    notes = [*statements.origin(stock), statements.uncertainty(stock, draws, run.rescaling)]
    notes += [*draws.notes, *settings.notes(stock.whole, run.f.shape[-1])]
    warnings = (*replay_warnings, *disagreement, *draws.warnings, *statements.warnings(stock))
    if stock.catches[0].size == 1:
        notes.append("With one fleet and season, recent_years has no shares to set.")
    return assemble(
        run,
        stock.grid.fitted_years,
        catches=stock.catches,
        future=drawn.whole.during(slice(stock.grid.forecast, None)),
        indices=indices,
        recent_years=settings.recent_years,
        benchmark=drawn.benchmark(relative_f),
        limits=None if settings.tac is None else np.array([float(settings.tac)]),
        recruitment=stock.recruits.future(),
        biomass_meaning="Spawning biomass" if unit else _OWN_UNIT,
        biomass_unit=unit,
        lengths=biology.lengths(stock.grid),
        replay_errors=errors,
        notes=(*notes, *checks),
        health=("The fit is Stock Synthesis's own, and was not checked again here.", *checks),
        warnings=(*warnings, *settings.warnings(stock.catches)),
    )


def _replay(stock: ImportedStock) -> tuple[Run, dict[str, float]]:
    """From the first year's numbers, with its recruits and its F. Catch would amplify rounding."""
    past = stock.grid.past
    population, recruits = stock.whole.during(past), stock.recruits.recruits[past, None]
    start, f = stock.start(), stock.fleets.f[..., None]
    run = run_history(population, start, recruits=recruits, f=f, at_age=True, total_at_age=True)
    seen, printed = ~stock.unseen[None, :, None], stock.grid.numbers[past]
    ssb = _worst_difference(run.series["biomass"][:, 0], stock.spawning.printed)
    return run, {
        "numbers at age": _worst_difference(run.numbers[..., 0] * seen, printed * seen),
        "spawning biomass": max(ssb, stock.spawning.rescaled),
        "catch by fleet": _worst_difference(run.catches[..., 0], stock.catches),
        "expected recruitment": stock.recruits.curve_error(population.curve),
    }


def _worst_difference(ours: Floats, theirs: Floats) -> float:
    floor = _NEGLIGIBLE * np.abs(theirs).max()
    return float((abs(ours - theirs) / np.maximum(abs(theirs), floor or 1)).max())


def _measured(stock: ImportedStock, best: Run) -> dict[str, Measured]:
    """SS3's own fit sets how q changed, which takes in growth within a season too."""
    years, found = stock.grid.fitted_years, {}
    for name, index, expected, source in stock.indices:
        key = source if isinstance(source, str) else name
        ours: Floats = {**best.series, **best.sampled}[key][index.years - years[0], 0]
        if ours.all():
            q = expected / ours**index.power
            found[name] = Measured(index, key, np.interp(years, index.years, q / q[-1])[:, None])
        else:
            stock.left_out.append(name)
    return found
