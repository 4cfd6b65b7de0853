"""`read_sam`: a state-space assessment from a folder of Lowestoft-format files and model.cfg."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, require_type, warn
from operating_models.catch_at_age.sam.assessment import StateSpaceAssessment
from operating_models.catch_at_age.sam.configuration import Configuration
from operating_models.catch_at_age.sam.data_sets import DataSet
from operating_models.catch_at_age.sam.inputs import BY_AGE, TIMED
from operating_models.catch_at_age.sam.observations import CATCH
from operating_models.catch_at_age.tables.estimates import Span
from operating_models.catch_at_age.tables.lowestoft_catches import TOTALS
from operating_models.catch_at_age.tables.lowestoft_files import FIT, Folder, read_table_in
from operating_models.catch_at_age.tables.lowestoft_landings import COUNTS, PARTS, Landings
from operating_models.catch_at_age.tables.lowestoft_surveys import tuning_tables
from operating_models.catch_at_age.tables.stock import TONNES_PER
from operating_models.common.data.by_age import ByAge
from operating_models.common.data.screening import screened

_NOT_INPUTS = (*FIT, "covariance", *TOTALS)
_MAY_BE_EMPTY = (*PARTS, "catch_weight")
_NO_AGES = np.array([-1])


def read_sam(
    folder: str | os.PathLike[str],
    *,
    files: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
    **settings: Any,
) -> StateSpaceAssessment:
    """SAM's assessment, to give to `mse.fit` or `mse.condition`.

    Files are found as `read_lowestoft` finds them. Without a model.cfg, SAM's defaults stand.

    Args:
        folder: with the files in it, or in its folders data and conf.
        files: other names for any of them, as in {"maturity": "mo_raw.dat"}. The settings' file is
            the "configuration".
        weights: tables by data set, "catch" or a survey's name, as SAM's scripts attach them.
            Where $fixVarToWeight is 1, they are the variances.
        settings: any field of `StateSpaceAssessment`, in place of what the files give.
    """
    for name in settings:
        look_up("setting", name, {each.name: each for each in fields(StateSpaceAssessment)})
    if own := settings.keys() & {CATCH, "surveys"}:
        raise InputError(
            f"read_sam reads its own {own.pop()}. Use files=, or mse.change afterwards."
        )
    require_type(files, Mapping | None, "files", "a dict such as {'maturity': 'mo_raw.dat'}")
    require_type(weights, Mapping | None, "weights", "a dict of tables by data set")
    top, files = as_path("folder", folder), dict(files or {})
    place = top / "data" if (top / "data").is_dir() and not any(top.glob("*.dat")) else top
    path = _configuration_in(place, files)
    not_sought = {name: None for name in _NOT_INPUTS if name not in files}
    found = Folder(place, files, {**not_sought, **settings, "configuration": path})
    if beside := [name for name in _NOT_INPUTS if files.get(name)]:
        raise InputError(f"SAM takes no file of {beside[0]}. read_lowestoft does.")
    notes, warnings = [found.origin], [*found.warnings]
    if "surveys" not in found.paths:
        raise InputError(f"{place} has no file of surveys. Name it with files={{'surveys': ...}}.")
    surveys = tuning_tables(found.paths.pop("surveys"), notes)
    tables = {kind: read_table_in(each) for kind, each in found.paths.items()}
    tables |= {n: ByAge.of(n, settings[n]) for n in BY_AGE if settings.get(n) is not None}
    landings = _landings(place, tables, settings)
    given: dict[str, Any] = {name: table for name, table in tables.items() if name in BY_AGE}
    given |= {"catch_weight": landings.catch_weight, "landed_share": landings.share or 1.0}

    assert landings.counted is not None
    data = {CATCH: (landings.counted, None), **surveys}
    ages = {name: _NO_AGES if t.ages is None else t.ages for name, (t, _) in data.items()}
    configuration = Configuration(path, ages)
    data_sets = _data_sets(data, configuration, weights or {})
    assessment = StateSpaceAssessment(
        **{
            **given,
            **configuration.settings,
            **settings,
            "catch": data_sets.pop(CATCH),
            "surveys": data_sets,
            "notes": (*settings.get("notes", ()), *notes, *landings.notes, *configuration.notes),
            "warnings": (*settings.get("warnings", ()), *warnings, *landings.warnings),
        }
    )
    warn(*warnings, *landings.warnings)
    return assessment


def _configuration_in(place: Path, files: dict[str, Any]) -> Path | None:
    """It takes its entry out of `files`."""
    place = place.parent if place.is_file() else place
    if "configuration" in files:
        name = files.pop("configuration")
        return name and place / as_path("configuration", name)
    folders = [place, place / "conf", *([place.parent / "conf"] if place.name == "data" else [])]
    found = [p for each in folders for p in sorted(each.glob("*")) if ".cfg" in p.name.lower()]
    found = [path for path in found if not path.name.startswith(("~$", "."))]
    usual = [path for path in found if path.name.lower() == "model.cfg"] or found
    if len(usual) > 1:
        listed = " and ".join(str(path.relative_to(place.parent)) for path in usual)
        raise InputError(
            f"{listed} could each hold the settings. Choose with files={{'configuration': ...}}."
        )
    return usual[0] if usual else None


def _landings(place: Path, tables: dict[str, ByAge], settings: Mapping[str, Any]) -> Landings:
    """It takes out of `tables` any that have no values, as FLR writes them."""
    empty = [kind for kind, table in tables.items() if np.isnan(table.values).all()]
    notes = [f"{tables.pop(kind).name} has no values." for kind in empty if kind in _MAY_BE_EMPTY]
    counted = next((tables[kind] for kind in COUNTS[:2] if kind in tables), None)
    if counted is None or counted.years is None or counted.ages is None:
        raise InputError(
            f"{place} has no table of catch_numbers by year and age. Name it with "
            "files={'catch_numbers': ...}."
        )
    tonnes = look_up("weight_unit", settings.get("weight_unit", "kg"), TONNES_PER)
    span = Span(counted.years, counted.ages)
    landings = Landings(tables | {"weight": screened(tables["weight"], "weight")}, span, tonnes)
    landings.notes += notes
    return landings


def _data_sets(
    data: Mapping[str, tuple[ByAge, float | None]],
    configuration: Configuration,
    weights: Mapping[str, Any],
) -> dict[str, DataSet]:
    for name in weights:
        look_up("data set in weights", name, data)
    found = {}
    for name, (table, timing) in data.items():
        own = {
            "measures": "ssb" if table.ages is None else "numbers",
            **configuration.by_fleet[name],
        }
        kind = "variances" if configuration.weights_are_variances[name] else "weights"
        own |= {kind: weights.get(name), "timing": timing if own["measures"] in TIMED else None}
        found[name] = DataSet(table, **own)
    if not weights and any(configuration.weights_are_variances.values()):
        problem = "$fixVarToWeight is 1, but no weights were given, so every variance is estimated."
        warn(f"{configuration.name}: {problem} SAM's script attaches them; here, give weights=.")
    return found
