"""`read_ss3`: a Stock Synthesis run, or several, as operating models."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, unknown_name
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.simulation.scenario import Case
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import Measured, assemble, recent_rows
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.ss3 import biology, statements
from operating_models.catch_at_age.ss3.drawn_stock import DrawnStock, mortality_labels
from operating_models.catch_at_age.ss3.report import Report
from operating_models.catch_at_age.ss3.stock import ImportedStock
from operating_models.catch_at_age.ss3.uncertainty import Uncertainty, draws_of
from operating_models.catch_at_age.steady_states import Equilibria
from operating_models.catch_at_age.stepping import Run, run_history

Place = str | os.PathLike[str]


def read_ss3(
    folder_or_file: Place | Sequence[Place],
    uncertainty: Uncertainty = "auto",
    *,
    draws: int = 1000,
    seed: int = 1,
    weights: Sequence[float] | None = None,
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
        weights: of the runs in a list; equal by default.
        tac: the limit in the last fitted year, which rules start from; by default, its catch.
        recent_years: the last years whose catches set each fleet's and season's share.
    """
    if uncertainty not in get_args(Uncertainty):
        raise InputError(unknown_name("uncertainty", uncertainty, get_args(Uncertainty)))
    check_number("draws", draws, whole=True, at_least=1, at_most=100_000)
    check_number("seed", seed, whole=True, at_least=0)
    check_number("recent_years", recent_years, whole=True, at_least=1)
    check_number("tac", 0 if tac is None else tac, at_least=0)
    with_discards = look_up(
        "limit_applies_to", limit_applies_to, {"dead_catch": True, "landings": False}
    )

    def read(place: Path) -> CatchAtAgeModel:
        stock = ImportedStock(Report(place), with_discards)
        return _model(stock, uncertainty, draws, seed, tac, recent_years)

    if not isinstance(folder_or_file, list | tuple):
        if weights is not None:
            raise InputError("weights are for a list of runs.")
        return importing.announced(read(as_path("folder_or_file", folder_or_file)))
    places = [as_path("Each run", place) for place in folder_or_file]
    given = [1.0] * len(places) if weights is None else list(np.atleast_1d(weights).tolist())
    if not 0 < len(places) == len(given):
        raise InputError(
            f"There are {len(places)} runs, and {len(given)} weights. Give one for each."
        )
    for weight in given:
        check_number("A run's weight", weight, above=0)
    cases = {}
    for name, place, weight in zip(_names(places), places, given, strict=True):
        cases[name] = Case(importing.announced(read(place)), weight)
    return cases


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
    stock: ImportedStock,
    uncertainty: Uncertainty,
    count: int,
    seed: int,
    tac: float | None,
    recent_years: int,
) -> CatchAtAgeModel:
    years = stock.grid.years[stock.grid.past]
    best, errors = _replay(stock)
    parameters = [*mortality_labels(stock).values(), *stock.recruits.shape_labels]
    draws = draws_of(stock.report, uncertainty, parameters, count, seed)
    drawn = DrawnStock(stock, draws.table)
    run = best if draws.table is None else drawn.history()
    relative_f = stock.benchmark_f()
    if relative_f is None or not relative_f.any():
        relative_f = stock.fleets.f[recent_rows(stock.catches, 1)][0, ..., None]
    benchmark = DrawnStock(stock, None).benchmark(relative_f)
    equilibria = Equilibria(benchmark.population, relative_f)
    agreement, disagreement = statements.against_printed_levels(stock, equilibria)
    checks = (importing.replay_note(errors), *agreement)
    unit = statements.biomass_unit(stock)
    return assemble(
        run,
        years,
        catches=stock.catches,
        future=drawn.future(),
        indices=_measured(stock, best),
        recent_years=recent_years,
        benchmark=drawn.benchmark(relative_f),
        limits=None if tac is None else np.array([float(tac)]),
        recruitment=stock.recruits.future(),
        biomass_meaning="Spawning biomass"
        if unit
        else "Spawning output, in the assessment's own unit",
        biomass_unit=unit,
        lengths=biology.lengths(stock.grid),
        replay_errors=errors,
        notes=(
            *statements.origin(stock),
            statements.uncertainty(stock, draws, run.rescaling),
            *draws.notes,
            *checks,
        ),
        health=("The fit is Stock Synthesis's own, and was not checked again here.", *checks),
        warnings=(
            *importing.replay_warnings(errors),
            *disagreement,
            *draws.warnings,
            *statements.warnings(stock),
        ),
    )


def _replay(stock: ImportedStock) -> tuple[Run, dict[str, float]]:
    """From the first year's numbers, with its recruits and its F. Catch would amplify rounding."""
    past = stock.grid.past
    population, recruits = stock.whole.during(past), stock.recruits.recruits[past, None]
    run = run_history(
        population,
        stock.state(past.start),
        recruits=recruits,
        f=stock.fleets.f[..., None],
        at_age=True,
        total_at_age=True,
    )
    seen = ~stock.unseen[None, :, None]
    spawners = importing.worst_difference(run.series["biomass"][:, 0], stock.spawning.printed)
    return run, {
        "numbers at age": importing.worst_difference(
            run.numbers[..., 0] * seen, stock.grid.numbers[past] * seen
        ),
        "spawning biomass": max(spawners, stock.spawning.rescaled),
        "catch by fleet": importing.worst_difference(run.catches[..., 0], stock.catches),
        "expected recruitment": stock.recruits.curve_error(population.curve),
    }


def _measured(stock: ImportedStock, best: Run) -> dict[str, Measured]:
    """SS3's own fit sets how q changed, which takes in growth within a season too."""
    years, found = stock.grid.years[stock.grid.past], {}
    for name, index, expected, source in stock.indices:
        key = source if isinstance(source, str) else name
        ours: Floats = {**best.series, **best.sampled}[key][index.years - years[0], 0]
        if ours.all():
            q = expected / ours**index.power
            found[name] = Measured(index, key, np.interp(years, index.years, q / q[-1])[:, None])
    return found
