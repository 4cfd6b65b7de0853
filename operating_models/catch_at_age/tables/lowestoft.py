"""`read_lowestoft`: an ICES stock's input files, with its assessment's numbers and F."""

import inspect
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.data.files import as_path
from mse.errors import InputError, look_up, require_type
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables import lowestoft_files
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.reading import read_tables
from operating_models.catch_at_age.tables.stock import TONNES_PER, weights_in_one_unit
from operating_models.common.data.by_age import ByAge, is_one_table, require_shares, spans
from operating_models.common.data.catches import Catches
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
_FEWEST_VALUES = 4
_ASSUMED_SD = 0.2  # only weights a biomass index's years alike; its residuals give its future sd
_THOUSANDS = 1000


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
    tables = {n: screened(table, n, n) for n, table in tables.items() if n not in weights}
    tables |= weights_in_one_unit(weights, estimates, tonnes)
    data = _Data(tables, estimates, settings.get("plus_group", True))
    given = {**settings, **fit, **data.biology()}
    given.setdefault("covariance", paths.get("covariance"))
    if "catch_numbers" in paths and "catches" not in given:
        given["catches"] = data.catches(settings.get("numbers_in", 1000), tonnes)
    elif "catch_numbers" in paths:
        data.notes.append(f"The given catches take the place of {paths['catch_numbers'].name}'s.")
    if "surveys" in paths:
        given["surveys"] = data.surveys(paths["surveys"], given["natural_mortality"])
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
        argument = f"files={{{name!r}: ...}}"
        if len(matches) > 1:
            listed = " and ".join(path.name for path in matches)
            raise InputError(f"{listed} could each hold the {name}. Choose with {argument}.")
        if not matches and name in _NEEDED:
            fit = " It comes from the assessment's fit, as a table by year and age."
            fit = fit if name in _FIT else ""
            raise InputError(f"{folder} has no file of {name}.{fit} Name it with {argument}.")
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
    return lowestoft_files.read_by_age(path) if is_lowestoft else ByAge.read(path)


class _Data:
    """`tables`, by their names in `files`, as biology, catches and surveys of the fit's ages."""

    def __init__(self, tables: Mapping[str, ByAge], estimates: Estimates, plus_group: bool) -> None:
        self.estimates, self.years, self.ages = estimates, estimates.years, estimates.ages
        self.plus_group, self.counted = plus_group, tables.get("catch_numbers")
        self.notes: list[str] = []
        self.tables = {n: self._averaged(t, n) for n, t in tables.items() if t is not self.counted}
        self.catch_weight = self.tables.get("catch_weight", self.tables["weight"])

    def _summed(self, table: ByAge, label: str) -> ByAge:
        """Counts of older fish join the plus group."""
        oldest = int(self.ages[-1])
        if table.ages is None or not self.plus_group or oldest not in table.ages[:-1]:
            return table
        older = table.ages >= oldest
        added = spans(table.ages[older])
        self.notes.append(f"{label}: the ages {added} were added up as the plus group.")
        # Files often mark an old age with no fish as a gap.
        total = table.values[:, older][:, 0] + np.nansum(table.values[:, older][:, 1:], axis=1)
        return _ending_in(table, oldest, table.values, total)

    def _averaged(self, table: ByAge, kind: str) -> ByAge:
        """The plus group is fished alike at all its ages, so the catch shows their proportions."""
        counted, oldest = self.counted, int(self.ages[-1])
        if not self.plus_group or counted is None or counted.ages is None or table.ages is None:
            return table
        older = table.ages[table.ages >= oldest]
        if len(older) < 2 or table.may_be_rows or not np.isin([oldest, *older], counted.ages).all():
            return table
        years = self.years if table.years is None else table.years
        known = years if counted.years is None else years.clip(min=counted.years[0])
        numbers = _without_gaps(counted).over(counted.name, known, counted.ages)
        numbers = np.add.reduceat(numbers, np.searchsorted(counted.ages, older), axis=1)
        values = np.broadcast_to(table.values, (len(years), *table.values.shape[1:]))
        cells = values[:, -len(older) :]
        numbers = numbers * (cells > 0 if kind.endswith("weight") else np.isfinite(cells))
        mean = ratio((numbers * np.nan_to_num(cells)).sum(axis=1), numbers.sum(axis=1))
        mean = np.where(numbers.any(axis=1), mean, cells[:, 0])
        self.notes.append(
            f"{table.name}: the plus group has the mean of the ages {spans(older)}, weighted by "
            "the numbers caught."
        )
        return _ending_in(replace(table, years=years), oldest, values, mean)

    def biology(self) -> dict[str, ByAge]:
        """As `read_tables` takes it."""
        tables = dict(self.tables)
        landed = tables.pop("landed_weight", self.catch_weight)
        if fraction := tables.pop("landed_fraction", None):
            tables["landed_share"] = self._landed_share(fraction, landed)
        return tables

    def _landed_share(self, fraction: ByAge, landed: ByAge) -> ByAge:
        """By weight, from the fraction of the numbers that are landed."""
        last = self.years[-1] if fraction.years is None else fraction.years[-1]
        years = self.years[self.years <= last]
        parts = (fraction, landed, self.catch_weight)
        numbers, weight, overall = (each.over(each.name, years, self.ages) for each in parts)
        share = ratio(require_shares(fraction.name, numbers) * weight, overall)
        share = np.where(share > 0, share, numbers)
        share = np.where((numbers == 1) | (share > 1 - 1e-4), 1.0, share)
        warnings = fraction.warnings_over("landed_fraction", self.ages)
        self.notes += fraction.notes_over("landed_fraction", years, self.ages)
        if landed is not self.catch_weight:  # it is often zero where nothing was landed
            self.notes += landed.notes_over("landed_weight", years, self.ages)
            self.notes += landed.warnings_over("landed_weight", self.ages)
            self.notes.append(f"{landed.name} is used only where some fish were discarded.")
        share = np.broadcast_to(share, (len(years), *share.shape[1:]))
        return ByAge(fraction.name, years, self.ages, share, warnings=tuple(warnings))

    def catches(self, numbers_in: float, tonnes: float) -> Catches | None:
        """Years with a gap, or with no fish at all, are left to the model."""
        assert self.counted is not None
        name, estimates = self.counted.name, self.estimates
        counted = replace(self._summed(self.counted, name), plus_group=False)
        within = np.isin(self.years, self.years if counted.years is None else counted.years)
        years = self.years[within]
        gaps = replace(counted, values=np.isnan(counted.values) * 1.0).over(name, years, self.ages)
        numbers = _without_gaps(counted).over(name, years, self.ages)
        weights = self.catch_weight.over("catch_weight", years, self.ages)
        caught = (numbers * weights).sum(axis=(1, 2))
        whole = ~gaps.any(axis=(1, 2)) & (caught > 0)
        self.notes += replace(counted, years=None).notes_over(name, years, self.ages)
        if len(left := np.setdiff1d(self.years, years[whole])):
            self.notes.append(f"{name} has no whole catch for {spans(left)}; the fit's stands in.")
        if counted.years is not None and len(outside := np.setdiff1d(counted.years, years)):
            self.notes.append(f"{name}: the years {spans(outside)} are outside the model, unused.")
        if not whole.any():
            return None
        # The format counts in thousands, but a stock's files may all share the fit's unit.
        fitted = (estimates.numbers[: len(self.years)] * estimates.f.sum(axis=1))[within][whole]
        scale = numbers_in * fitted.mean() / numbers.mean()
        unit = min(_THOUSANDS, numbers_in, key=lambda each: abs(np.log(each / scale)))
        warnings = tuple(counted.warnings_over(name, self.ages))
        reported = caught[whole] * unit * tonnes
        return Catches(years[whole], reported, 0 * reported, warnings=warnings)

    def surveys(self, path: Path, mortality: Any) -> dict[str, Survey]:
        self.notes.append(
            "Each survey's ages were added up by stock weight, with the catchabilities that match "
            "the numbers."
        )
        series = lowestoft_files.read_tuning(path)
        mortality = ByAge.of("natural_mortality", mortality)
        found = {name: self._survey(name, *each, mortality) for name, each in series.items()}
        return {name: survey for name, survey in found.items() if survey}

    def _survey(self, name: str, table: ByAge, timing: float, mortality: ByAge) -> Survey | None:
        table = self._summed(screened(table, name), name)
        assert table.years is not None
        columns = np.ones(1, bool) if table.ages is None else np.isin(table.ages, self.ages)
        values = table.values[:, columns, 0]
        kept = np.isin(table.years, self.years) & (values.sum(axis=1) > 0)
        if kept.sum() < _FEWEST_VALUES:
            self.notes.append(f"{name} has too few whole years within the model, and was left out.")
            return None
        if not kept.all():
            self.notes.append(
                f"{name}: the years {spans(table.years[~kept])} have a gap or are outside the "
                "model, and were left out."
            )
        values, years = values[kept], table.years[kept]
        rows, zeros = years - self.years[0], np.zeros(len(years))
        total, sd = values[:, 0], _ASSUMED_SD
        fields: dict[str, Any] = {"counts": "spawners"}

        def at_survey(by_year: Floats) -> Floats:
            return by_year.mean(axis=-1)[rows if len(by_year) > 1 else 0 * rows]

        if table.ages is not None:
            if not columns.all():
                self.notes.append(f"{name}: the ages {spans(table.ages[~columns])} were left out.")
            at, estimates = table.ages[columns] - self.ages[0], self.estimates
            deaths = estimates.f.sum(axis=1) + mortality.over(mortality.name, self.years, self.ages)
            alive = at_survey(estimates.numbers) * np.exp(-timing * at_survey(deaths))
            present = alive[:, at]
            selectivity = np.zeros(len(self.ages))
            selectivity[at] = ratio(values, present).mean(axis=0)
            weight = at_survey(self.tables["weight"].over("weight", self.years, self.ages))
            weight = weight[:, at] if len(at) > 1 else np.ones(1)
            total = (values * weight).sum(axis=1)
            expected = (present * selectivity[at] * weight).sum(axis=1)
            sd = max(float(np.log(total / expected).std()), 0.01)
            fields = {
                "counts": "biomass" if len(at) > 1 else "numbers",
                "selectivity": selectivity / selectivity.max(),
                "timing": min(timing, 1.0),
            }
        fields |= {"process_error": sd, "warnings": table.warnings}
        return Survey(years, total, zeros, zeros.astype(int), **fields)


def _without_gaps(counted: ByAge) -> ByAge:
    return replace(counted, values=np.nan_to_num(counted.values))


def _ending_in(table: ByAge, oldest: int, values: Floats, plus_group: Floats) -> ByAge:
    assert table.ages is not None
    younger = table.ages < oldest
    values = np.concatenate([values[:, younger], plus_group[:, None]], axis=1)
    return replace(table, ages=np.r_[table.ages[younger], oldest], values=values)
