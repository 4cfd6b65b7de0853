"""`read_lowestoft`: an ICES stock's input files, with its assessment's numbers and F."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, require_type
from mse.kernels.arrays import Floats, Ints, ratio
from operating_models.catch_at_age.fitting.data import Survey
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_files import (
    TuningSeries,
    read_by_age,
    read_tuning,
)
from operating_models.catch_at_age.tables.reading import read_tables
from operating_models.common.data.by_age import ByAge, require_shares
from operating_models.common.data.catches import Catches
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
_NEEDED = ("natural_mortality", "weight", "maturity", "numbers", "fishing_mortality")
_FEWEST_VALUES = 4
_ASSUMED_ERROR = (
    0.2  # only weights a biomass index's years alike; its future error comes from its residuals
)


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
    paths = _find(place, files, settings)
    given: dict[str, Any] = {
        name: _table(path) for name, path in paths.items() if name not in ("surveys", "covariance")
    }
    counted, fraction, landed_weight = (
        given.pop(n, None) for n in ("catch_numbers", "landed_fraction", "landed_weight")
    )
    given |= {"covariance": paths.get("covariance"), **settings}
    estimates = Estimates(given["numbers"], given["fishing_mortality"])
    weight = ByAge.of("catch_weight", given.get("catch_weight", given["weight"]))
    notes = [
        f"Read from the Lowestoft-format files in {place.resolve().name!r}: "
        f"{', '.join(p.name for p in paths.values())}."
    ]
    if fraction and "landed_share" not in given:
        given["landed_share"] = _landed_share(fraction, landed_weight or weight, weight, estimates)
    if counted and not {"catches", "numbers_in", "weight_unit"} & set(given):
        given["catches"] = _catches(counted, weight, estimates)
    if "surveys" in paths and "surveys" not in given:
        series = {
            each.name: _survey(each, estimates, given) for each in read_tuning(paths["surveys"])
        }
        given["surveys"] = {name: survey for name, survey in series.items() if survey}
        notes.append(
            "Each survey's ages were added up by stock weight, with the catchabilities that "
            "match the numbers. Years with a gap were left out."
        )
        if left_out := [name for name, survey in series.items() if not survey]:
            notes.append(
                "These surveys have too few whole years within the model, and were left out: "
                f"{', '.join(left_out)}."
            )
    given["notes"] = (*given.get("notes", ()), *notes)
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
        if files and name in files:
            matches = [] if files[name] is None else [folder / as_path(name, files[name])]
        else:
            matches = [] if name in settings else _named(present, pattern, name)
        if len(matches) > 1:
            listed = " and ".join(path.name for path in matches)
            raise InputError(
                f"{listed} could each hold the {name}. Choose with files={{{name!r}: ...}}."
            )
        if not matches and name in _NEEDED and name not in settings:
            fit = (
                " It comes from the assessment's fit, as a table by year and age."
                if name in _NEEDED[3:]
                else ""
            )
            raise InputError(
                f"{folder} has no file of {name}.{fit} Name it with files={{{name!r}: ...}}."
            )
        if matches:
            found[name] = matches[0]
    return found


def _named(paths: list[Path], pattern: str, name: str) -> list[Path]:
    """A stock's code may come first, as in COD4NM.DAT; before a single letter it needs a break."""
    prefix = r".*[\W_]" if name in _NEEDED[3:] else ".*"
    if name not in (*_NEEDED[3:], "covariance"):
        paths = [path for path in paths if path.suffix.lower() in (".dat", ".txt", "")]
    for form in (f"(?:{pattern})", f"{prefix}(?:{pattern})"):
        if matches := [path for path in paths if re.fullmatch(form, path.stem.lower())]:
            return matches
    return []


def _table(path: Path) -> ByAge:
    return (
        read_by_age(path)
        if path.suffix.lower() in (".dat", "") or _is_lowestoft(path)
        else ByAge.read(path)
    )


def _is_lowestoft(path: Path) -> bool:
    """Its third line is two years, which no table by age has."""
    if path.suffix.lower() != ".txt" or not path.is_file():
        return False
    return bool(
        re.match(r"(?:.*\n\s*){2}\d{4}[\s,;]+\d{4}[ \t,;]*(?:[^\d\s.].*)?\n", read_text(path))
    )


def _own_years(table: ByAge, estimates: Estimates) -> Ints:
    return (
        estimates.years
        if table.years is None
        else estimates.years[estimates.years <= table.years[-1]]
    )


def _landed_share(fraction: ByAge, landed: ByAge, caught: ByAge, estimates: Estimates) -> ByAge:
    """By weight, from the fraction of the numbers that are landed."""
    years, ages = _own_years(fraction, estimates), estimates.ages
    numbers, weight, overall = (
        each.over(each.name, years, ages) for each in (fraction, landed, caught)
    )
    share = np.where(
        overall > 0, ratio(require_shares(fraction.name, numbers) * weight, overall), numbers
    )
    share = np.where((numbers == 1) | (share > 1 - 1e-4), 1.0, share)
    return ByAge(fraction.name, years, ages, np.broadcast_to(share, (len(years), len(ages), 1)))


def _catches(counted: ByAge, weight: ByAge, estimates: Estimates) -> Catches | None:
    """Thousands times kg. Years with a gap are left to the model."""
    years, ages = _own_years(counted, estimates), estimates.ages
    gaps = replace(counted, values=np.isnan(counted.values) * 1.0).over(counted.name, years, ages)
    numbers = replace(counted, values=np.nan_to_num(counted.values)).over(counted.name, years, ages)
    tonnes = (numbers * weight.over("catch_weight", years, ages)).sum(axis=(1, 2))
    whole = ~gaps.any(axis=(1, 2))
    return (
        Catches(years[whole], tonnes[whole], np.zeros(whole.sum())) if tonnes[whole].any() else None
    )


def _survey(series: TuningSeries, estimates: Estimates, given: Mapping[str, Any]) -> Survey | None:
    years, ages = estimates.years, estimates.ages
    columns = np.ones(1, bool) if series.ages is None else np.isin(series.ages, ages)
    values = series.values[:, columns]
    kept = (
        np.isin(series.years, years)
        & np.isfinite(values).all(axis=1)
        & (np.nansum(values, axis=1) > 0)
    )
    if kept.sum() < _FEWEST_VALUES:
        return None
    values, rows = values[kept], series.years[kept] - years[0]

    def by_year(name: str) -> Floats:
        table = ByAge.of(name, given[name]).over(name, years, ages)
        return np.broadcast_to(table.mean(axis=-1), (len(years), len(ages)))[rows]

    fields: dict[str, Any] = {"counts": "spawners"}
    total, error = values[:, 0], _ASSUMED_ERROR
    if series.ages is not None:
        at = series.ages[columns] - ages[0]
        deaths = by_year("natural_mortality") + estimates.f[rows].sum(axis=1).mean(axis=-1)
        present = (estimates.numbers[rows].mean(axis=-1) * np.exp(-series.timing * deaths))[:, at]
        selectivity = np.zeros(len(ages))
        selectivity[at] = ratio(values, present).mean(axis=0)
        weights = by_year("weight")[:, at] if len(at) > 1 else np.ones((len(rows), 1))
        total, expected = (
            (values * weights).sum(axis=1),
            (present * selectivity[at] * weights).sum(axis=1),
        )
        error = max(float(np.log(total / expected).std()), 0.01)
        counts = "biomass" if len(at) > 1 else "numbers"
        fields = {
            "counts": counts,
            "selectivity": selectivity / selectivity.max(),
            "timing": min(series.timing, 1.0),
        }
    zeros = np.zeros(len(rows))
    return Survey(years[rows], total, zeros, zeros.astype(int), process_error=error, **fields)
