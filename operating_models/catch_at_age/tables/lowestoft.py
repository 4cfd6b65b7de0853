"""`read_lowestoft`: an ICES stock's input files, with its assessment's numbers and F."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables.building import TablesImport, check_settings
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_ages import Pooling
from operating_models.catch_at_age.tables.lowestoft_catches import TOTALS, Reported
from operating_models.catch_at_age.tables.lowestoft_files import FIT, Folder, read_table_in
from operating_models.catch_at_age.tables.lowestoft_landings import PARTS, Landings
from operating_models.catch_at_age.tables.lowestoft_surveys import Tuning
from operating_models.catch_at_age.tables.reading import read_tables
from operating_models.catch_at_age.tables.stock import TONNES_PER, weights_in_one_unit
from operating_models.common.data.by_age import ByAge, is_one_table
from operating_models.common.data.catches import Catches
from operating_models.common.data.screening import screened

_WEIGHTS = ("weight", "catch_weight")
_BIOLOGY = ("natural_mortality", "maturity", "f_before_spawning", "m_before_spawning")
_MAY_BE_EMPTY = (*PARTS, *TOTALS, "catch_weight")


def read_lowestoft(
    folder: str | os.PathLike[str], *, files: Mapping[str, Any] | None = None, **settings: Any
) -> CatchAtAgeModel:
    """An operating model from a folder of Lowestoft-format files and the fitted N and F.

    Files are found by their usual names, such as nm.dat or natmor.txt, and the fit's by names
    that end in N, F and cov, such as fit_N.csv. Each survey becomes one index, and is
    kept by age too, as is the catch.

    Args:
        folder: the folder, or the VPA suite's index file in it.
        files: other names for any of them, as in {"maturity": "mo_raw.dat"}, or None to go without.
        settings: any of `read_tables`'s, which take the place of what the files give.
    """
    place = as_path("folder", folder)
    for name in settings:
        look_up("setting", name, inspect.signature(read_tables).parameters)
    found, notes = Folder(place, files, settings), []
    tables = {}
    for kind, path in found.paths.items():
        if kind in ("surveys", "covariance"):
            continue
        tables[kind] = read_table_in(path)
        if kind in _MAY_BE_EMPTY and np.isnan(tables[kind].values).all():  # as FLR writes them
            notes.append(f"{tables.pop(kind).name} has no values.")
    fit: dict[str, Any] = {name: settings.get(name, tables.pop(name, None)) for name in FIT}
    estimates = Estimates(**fit)
    years, ages = estimates.years, estimates.ages
    tonnes = look_up("weight_unit", settings.get("weight_unit", "kg"), TONNES_PER)
    tables = _screened(tables, settings, estimates, tonnes)
    landings = Landings(tables, estimates, tonnes)
    pooling = Pooling(estimates, settings.get("plus_group", True), landings.counted)
    given = {**settings, **fit, **_biology(tables, landings, pooling, settings)}
    given.setdefault("covariance", found.paths.get("covariance"))
    mortality = given["natural_mortality"].over("natural_mortality", years, ages)
    deaths = estimates.f.sum(axis=1) + mortality

    reported = Reported(estimates, tonnes)
    share = _landed_share(given.get("landed_share", 1.0), estimates)
    if counted := landings.counted:
        weight = given.get("catch_weight") or given["weight"]
        weight = weight.over("catch_weight", years, ages)
        landed = weight * share
        if landings.per_fish and "landed_share" not in settings:
            landed = pooling.averaged(landings.per_fish, "landings").over("landings", years, ages)
        counted = pooling.summed(counted, counted.name)
        reported.add_up(counted, weight, landed, deaths, settings.get("numbers_in", 1000))
    totals = {kind: tables[kind] for kind in TOTALS if kind in tables}
    has_discards = bool((share < 1).any())
    reported.take_totals(totals, has_discards or "landed_share" in given)
    if reported.share:
        given["landed_share"], has_discards = reported.share, True
    are_landings = settings.get("limit_applies_to") == "landings"
    if "catches" not in settings:
        given["catches"] = reported.catches(are_landings)
    elif counted:
        notes.append(f"The given catches take the place of {counted.name}'s.")
    if has_discards and isinstance(settings.get("catches"), Catches):
        reported.judge(settings["catches"], are_landings)

    tuning = Tuning(estimates, pooling, given["weight"].over("weight", years, ages), deaths)
    if "surveys" in found.paths:
        given["surveys"] = tuning.surveys(found.paths["surveys"])
    notes += [*landings.notes, *pooling.notes, *reported.notes, *tuning.notes]
    given["notes"] = (*given.get("notes", ()), found.origin, *dict.fromkeys(notes))
    warnings = (*found.warnings, *landings.warnings, *reported.warnings, *tuning.warnings)
    # A table's warnings stay with the model that is made from it.
    given["weight"] = replace(given["weight"], warnings=(*given["weight"].warnings, *warnings))
    arguments = inspect.signature(read_tables).bind(**given)
    arguments.apply_defaults()
    given = {**arguments.arguments, "numbers_caught": reported.at_age}
    check_settings(given)
    return importing.announced(TablesImport.of(given).model())


def _screened(
    tables: Mapping[str, ByAge], settings: Mapping[str, Any], estimates: Estimates, tonnes: float
) -> dict[str, ByAge]:
    """With the user's own. The catch and surveys are added up by weight, so units are put right."""
    own = {name: each for name, each in settings.items() if name in _WEIGHTS and each is not None}
    if any(isinstance(each, Mapping) and not is_one_table(each) for each in own.values()):
        raise InputError("Lowestoft files have no weights by fleet. For those, use read_tables.")
    weights = {name: tables[name] for name in _WEIGHTS if name in tables} | own
    tables = {**tables, **{n: ByAge.of(n, each) for n, each in settings.items() if n in _BIOLOGY}}
    tables = {n: t if n.endswith("weight") else screened(t, n, n) for n, t in tables.items()}
    return tables | weights_in_one_unit(weights, estimates, tonnes)


def _biology(
    tables: Mapping[str, ByAge], landings: Landings, pooling: Pooling, settings: Mapping[str, Any]
) -> dict[str, ByAge]:
    """As `read_tables` takes it."""
    weight = tables["weight"]
    biology = {
        kind: pooling.averaged(table, kind, weight if kind == "maturity" else None)
        for kind, table in tables.items()
        if kind in (*_BIOLOGY, "weight")
    }
    if landings.catch_weight:
        biology["catch_weight"] = pooling.averaged(landings.catch_weight, "catch_weight")
    if landings.share and "landed_share" not in settings:
        by_weight = landings.catch_weight or weight
        biology["landed_share"] = pooling.averaged(landings.share, "landed_share", by_weight)
    return biology


def _landed_share(given: Any, estimates: Estimates) -> Floats:
    """(years or 1, ages, lanes), of all the fleets together."""
    years, ages, fleets = estimates.years, estimates.ages, estimates.fleets
    if not isinstance(given, Mapping) or (is_one_table(given) and set(given) != set(fleets)):
        return ByAge.of("landed_share", given).over("landed_share", years, ages)
    discarded = np.zeros(1)
    for name, position in fleets.items():
        share = _landed_share(look_up("fleet in landed_share", name, given), estimates)
        discarded = discarded + estimates.f[:, position] * (1 - share)
    return 1 - ratio(discarded, estimates.f.sum(axis=1))
