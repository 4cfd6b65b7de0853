"""`read_lowestoft`: an ICES stock's input files, with its assessment's numbers and F."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.data.files import as_path
from mse.errors import InputError, look_up, require_type
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables import lowestoft_data
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_files import read_by_age, read_tuning
from operating_models.catch_at_age.tables.reading import TONNES_PER, read_tables
from operating_models.catch_at_age.tables.stock import weights_in_one_unit
from operating_models.common.data.by_age import ByAge, is_one_table
from operating_models.common.data.screening import screened
from operating_models.common.data.text_files import read_text

# How each file's name ends, in SAM's convention and in the VPA suite's. Plain names come first.
_NAMES = {
    "natural_mortality": "nm|natmor",
    "weight": "sw|west",
    "maturity": "mo|matprop",
    "catch_numbers": "cn|canum",
    "catch_weight": "cw|weca",
    "landed_fraction": "lf",
    "landed_weight": "lw",
    "f_before_spawning": "pf|fprop",
    "m_before_spawning": "pm|mprop",
    "surveys": "survey|fleet|tun|tuning",
    "numbers": r"n|numbers|ntable|stock[._]n",
    "fishing_mortality": "f|faytable|harvest",
    "covariance": "cov|covariance",
}
_FIT = ("numbers", "fishing_mortality")
_NEEDED = ("natural_mortality", "weight", "maturity", *_FIT)
_WEIGHTS = ("weight", "catch_weight", "landed_weight")
_MAKES = {"landed_fraction": "landed_share", "landed_weight": "landed_share"}


def read_lowestoft(
    folder: str | os.PathLike[str], *, files: Mapping[str, Any] | None = None, **settings: Any
) -> CatchAtAgeModel:
    """An operating model from a folder of Lowestoft-format files and the fitted N and F.

    Files are found by their usual names, such as nm.dat or natmor.txt, and the fit's by names
    that end in N, F and cov, such as fit_N.csv. Each survey becomes one index.

    Args:
        files: other names for any of them, as in {"maturity": "mo_raw.dat"}, or None to go without.
        settings: any of `read_tables`'s, which take the place of what the files give.
    """
    place = as_path("folder", folder)
    for name in settings:
        look_up("setting", name, inspect.signature(read_tables).parameters)
    paths = _find(place, files, settings)
    tables = {n: _table(path) for n, path in paths.items() if n not in ("surveys", "covariance")}
    fit: dict[str, Any] = {name: settings.get(name, tables.pop(name, None)) for name in _FIT}
    estimates = Estimates(**fit)
    # The catch and the surveys are added up by weight, so the weights are put right first.
    own = {name: each for name, each in settings.items() if name in _WEIGHTS and each is not None}
    if any(isinstance(each, Mapping) and not is_one_table(each) for each in own.values()):
        raise InputError("Lowestoft files have no weights by fleet. For those, use read_tables.")
    tonnes = look_up("weight_unit", settings.get("weight_unit", "kg"), TONNES_PER)
    weights = {name: tables[name] for name in _WEIGHTS if name in tables} | own
    tables = {
        name: screened(table, name, name) for name, table in tables.items() if name not in weights
    }
    tables |= weights_in_one_unit(weights, estimates, tonnes)
    data = lowestoft_data.Data(tables, estimates, settings.get("plus_group", True))
    given = {**settings, **fit, **data.biology()}
    given.setdefault("covariance", paths.get("covariance"))
    if "catch_numbers" in paths and "catches" not in given:
        given["catches"] = data.catches(settings.get("numbers_in", 1000), tonnes)
    elif "catch_numbers" in paths:
        data.notes.append(f"The given catches take the place of {paths['catch_numbers'].name}'s.")
    if "surveys" in paths:
        given["surveys"] = data.surveys(read_tuning(paths["surveys"]), given["natural_mortality"])
    origin = f"Read from the Lowestoft-format files in {place.resolve().name!r}: "
    origin += f"{', '.join(path.name for path in paths.values())}."
    offered = {*place.iterdir(), *(place / path for path in (files or {}).values() if path)}
    if unread := sorted(path.name for path in offered - set(paths.values()) if not path.is_dir()):
        origin += f" Not read: {', '.join(unread)}."
    given["notes"] = (*given.get("notes", ()), origin, *data.notes)
    return read_tables(**given)


def _find(
    folder: Path, files: Mapping[str, Any] | None, settings: Mapping[str, Any]
) -> dict[str, Path]:
    require_type(files, Mapping | None, "files", "a dict such as {'maturity': 'mo_raw.dat'}")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    for name in files or ():
        look_up("kind of file", name, _NAMES)
    present = [path for path in sorted(folder.iterdir()) if path.is_file()]
    found: dict[str, Path] = {}
    for name, pattern in _NAMES.items():
        if {name, _MAKES.get(name)} & set(settings):
            continue
        if files and name in files:
            matches = [] if files[name] is None else [folder / as_path(name, files[name])]
        else:
            matches = _named(present, pattern, name)
        if len(matches) > 1:
            listed = " and ".join(path.name for path in matches)
            raise InputError(
                f"{listed} could each hold the {name}. Choose with files={{{name!r}: ...}}."
            )
        if not matches and name in _NEEDED:
            fit = " It comes from the assessment's fit, as a table by year and age."
            fit = fit if name in _FIT else ""
            raise InputError(
                f"{folder} has no file of {name}.{fit} Name it with files={{{name!r}: ...}}."
            )
        if matches:
            found[name] = matches[0]
    if "landed_fraction" not in found:
        found.pop("landed_weight", None)  # it says nothing without the numbers landed
    return found


def _named(paths: list[Path], pattern: str, name: str) -> list[Path]:
    """A stock's code may come first, as in COD4NM.DAT; before a single letter it needs a break."""
    prefix = r".*[\W_]" if name in _FIT else ".*"
    if name not in (*_FIT, "covariance"):
        paths = [path for path in paths if path.suffix.lower() in (".dat", ".txt", "")]
    for form in (f"(?:{pattern})", f"{prefix}(?:{pattern})"):
        if matches := [path for path in paths if re.fullmatch(form, path.stem.lower())]:
            return matches
    return []


def _table(path: Path) -> ByAge:
    is_lowestoft = path.suffix.lower() in (".dat", "")
    if path.suffix.lower() == ".txt" and path.is_file():  # no table has two years as its third line
        third_line = r"(?:.*\n\s*){2}\d{4}[\s,;]+\d{4}[ \t,;]*(?:[^\d\s.].*)?\n"
        is_lowestoft = bool(re.match(third_line, read_text(path)))
    return read_by_age(path) if is_lowestoft else ByAge.read(path)
