"""Checks on an import: its history is replayed, and its forecast repeated, in our own kernel."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.assembling import Measured
from operating_models.catch_at_age.importing import as_percent, max_f_above
from operating_models.catch_at_age.ss3 import fishing
from operating_models.catch_at_age.ss3.files import options
from operating_models.catch_at_age.ss3.future_recruits import carried_deviations
from operating_models.catch_at_age.ss3.imported_run import ImportedRun
from operating_models.catch_at_age.ss3.stock import RunTables
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.data.catches import UNLIMITED

TOO_FAR = 0.01
_NEGLIGIBLE = 1e-9  # of the largest value; smaller ones are printed with too few digits to judge
_SMALL_CATCH = 1e-4  # likewise; a forecast gives its idle fleets a token F
_SUDDEN = 0.03
_F_DENOMINATORS = {"abs_F": "", "Fmsy": "annF_MSY", "SPR": "annF_SPR", "F_at_B": "annF_Btgt"}


class Checked(NamedTuple):
    """`f_error` is the worst difference from the run's own F by year, where that is printed."""

    run: ImportedRun
    replay: Run
    f_error: float | None
    notes: list[str]
    warnings: list[str]


def checked(tables: RunTables) -> Checked:
    run = tables.run()
    replay, errors = _replay(tables, run)
    run = replace(run, indices=_measured(tables, replay), errors=errors)
    notes = [f"Its history was replayed through our equations. {_worst(errors)}"]
    warnings = []
    if not max(errors.values()) <= TOO_FAR:
        warnings.append(
            f"Replaying the assessment gave {_too_far(errors)}. {_likely_cause(tables)}"
        )
    if tables.grid.has_forecast:
        years = tables.grid.years[tables.grid.future]
        errors = _forecast_errors(tables, run, replay)
        span = f"{years[0]}-{years[-1]}" if len(years) > 1 else years[0]
        notes.append(f"Its forecast for {span} was repeated, with its catches. {_worst(errors)}")
        if not max(errors.values()) <= TOO_FAR:
            cause = _flaw_in_forecast(tables) or _likely_cause(tables, of_forecast=True)
            warnings.append(f"Repeating the run's forecast gave {_too_far(errors)}. {cause}")
        run = replace(run, forecast_errors=errors)
    else:
        notes.append("The run has no forecast to check the future against.")
    return Checked(run, replay, _f_error(tables, run), notes, warnings)


def _replay(tables: RunTables, run: ImportedRun) -> tuple[Run, dict[str, float]]:
    """From the first year's numbers, with its recruits and its F. Catch would amplify rounding."""
    found = run_history(run.past, run.start, recruits=run.recruits, f=run.f[..., None], at_age=True)
    seen, printed = ~tables.unseen[None, :, None], tables.grid.numbers[tables.grid.past]
    ssb = _worst_difference(found.series["biomass"], run.ssb)
    return found, {
        "numbers at age": _worst_difference(found.numbers[..., 0] * seen, printed * seen),
        "spawning biomass": max(ssb, tables.spawning.rescaled),
        "catch by fleet": _worst_difference(found.catches[..., 0], run.dead),
        "expected recruitment": tables.recruits.curve_error(run.past.curve),
    }


def _forecast_errors(tables: RunTables, run: ImportedRun, replay: Run) -> dict[str, float]:
    """With the future's own tables, curve and bycatch F. Only the other catches are the run's."""
    grid, rows = tables.grid, tables.grid.future
    dead, landed, f = (
        np.nan_to_num(grid.by_fleet(name)[rows]) for name in ("dead(B)", "retain(B)", grid.f_column)
    )
    population = run.future_as_forecast(run).with_layout(max_f=max_f_above(f))
    catches, ceilings = dead.copy(), np.full(dead.shape, population.layout.max_f)
    for position, name in enumerate(population.layout.fleets):
        if (fixed := run.bycatch.get(name)) is not None:
            catches[..., position], ceilings[..., position] = UNLIMITED, fixed
    deviations = np.exp(carried_deviations(tables.recruits))[:, None]
    multipliers = run.future_recruits.factors.over(len(dead)) * deviations
    found = run_history(
        population,
        replay.end,
        multipliers=multipliers,
        catches=catches[..., None],
        f=ceilings[..., None],
    )
    killed = found.catches[..., 0].sum(axis=1)
    discards = np.hstack([found.series[f"discards_{name}"] for name in population.layout.fleets])
    ours, theirs = np.array([killed, killed - discards]), np.array([dead, landed]).sum(axis=2)
    ssb = grid.ssb[rows, grid.spawning_season].sum(axis=1)
    recruits = tables.recruits.recruits[rows]
    return {
        "spawning biomass": _worst_difference(found.series["biomass"][:, 0], ssb),
        "recruits": _worst_difference(found.series["recruitment"][:, 0], recruits),
        "catch by fleet": _worst_difference(ours, theirs, _SMALL_CATCH),
    }


def _f_error(tables: RunTables, run: ImportedRun) -> float | None:
    """The run may print its F over a reference point, or as a logarithm or a running mean."""
    basis, statement = run.benchmarks.f_basis, tables.f_statement.partition("_with_")[0]
    over = next((_F_DENOMINATORS[words] for words in _F_DENOMINATORS if words in statement), None)
    if basis is None or over is None or re.search("log|multi", tables.f_statement):
        return None
    values = tables.report.derived["Value"]
    printed = values.reindex([f"F_{year}" for year in run.years]).to_numpy(float)
    printed = printed * (values.get(over, np.nan) if over else 1)
    if not (printed > 0).any():
        return None
    population = run.benchmarks.on_its_scale(run.past)
    found = run_history(population, run.start, recruits=run.recruits, f=run.f[..., None])
    return _worst_difference(
        found.series["fishing_mortality"][printed > 0, 0], printed[printed > 0], 0.1
    )


def _worst_difference(ours: Floats, theirs: Floats, negligible: float = _NEGLIGIBLE) -> float:
    floor = negligible * np.abs(theirs).max()
    differences = abs(ours - theirs) / np.maximum(abs(theirs), floor or 1)
    return float(np.nan_to_num(differences, nan=1).max())


def _measured(tables: RunTables, replay: Run) -> dict[str, Measured]:
    """SS3's own fit sets how q changed, which takes in growth within a season too."""
    years, found = tables.grid.fitted_years, {}
    for name, index, expected, source, offset in tables.indices:
        key = source if isinstance(source, str) else name
        ours: Floats = {**replay.series, **replay.sampled}[key][index.years - years[0], 0] + offset
        if (ours > 0).all():
            q = expected / ours**index.power
            pattern = np.interp(years, index.years, q / q[-1])[:, None]
            found[name] = Measured(index, key, pattern, offset)
        else:
            tables.notes.append(f"The index {name} was left out: in some years it sees no fish.")
    return found


def _worst(errors: Mapping[str, float]) -> str:
    listed = "; ".join(f"{name}, {as_percent(error)}" for name, error in errors.items())
    return f"The worst differences: {listed}."


def _too_far(errors: Mapping[str, float]) -> str:
    far = [f"{name} up to {as_percent(e)}" for name, e in errors.items() if not e <= TOO_FAR]
    return f"{', and '.join(far)} from its own"


def _likely_cause(tables: RunTables, *, of_forecast: bool = False) -> str:
    causes, grid = options.likely_causes(tables.report), tables.grid
    if of_forecast and grid.uses_popes_method:
        causes.append("Pope's approximation")
    if of_forecast and _retention_changes(tables):
        causes.append("retention or discard mortality that changes during the forecast")
    fixed = [name for name, f in tables.bycatch().items() if f is not None]
    if of_forecast and any(np.ptp(_forecast_f(tables, n), axis=0).max() > TOO_FAR for n in fixed):
        causes.append("a bycatch F that changes during the forecast")
    cause = ", and ".join(causes) + ", which" if causes else "something that"
    return f"It has {cause} this import does not capture, so projections may be as far out."


def _forecast_f(tables: RunTables, fleet: str) -> Floats:
    grid = tables.grid
    return grid.by_fleet(grid.f_column)[grid.future, :, list(grid.fishing["name"]).index(fleet)]


def _retention_changes(tables: RunTables) -> bool:
    """Seen as a sudden change in the share of a fleet's catch that is landed."""
    dead, landed = (tables.grid.by_fleet(n)[tables.grid.future] for n in ("dead(B)", "retain(B)"))
    steps = abs(np.diff(ratio(landed, dead), axis=0)) * (dead[1:] > 0) * (dead[:-1] > 0)
    return bool((steps > _SUDDEN).any())


def _flaw_in_forecast(tables: RunTables) -> str:
    """From the run's own tables alone: do its numbers fall by the fish that it says were caught?"""
    grid = tables.grid
    rows = slice(grid.forecast, len(grid.years) - 1)
    survivors = fishing.survivors(grid, tables.whole.natural_mortality[..., 0], rows)
    # The youngest may be joined by settlers.
    following = grid.numbers[grid.forecast + 1 :, 0, ..., 2:].sum(axis=(1, 2, 3))
    if survivors is None or not len(following):
        return ""
    gap = _worst_difference(following, survivors[..., 1:].sum(axis=(1, 2, 3)))
    if gap <= TOO_FAR:
        return ""
    return (
        "The cause is in the run: its forecast's numbers at age do not fall by its forecast's own "
        f"catch at age, and are up to {as_percent(gap)} out in one year. Ours do."
    )
