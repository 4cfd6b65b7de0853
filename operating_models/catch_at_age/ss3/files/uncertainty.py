"""Draws of a run's estimates: from its MCMC, its covariance, or its standard errors alone."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.ss3.files import what_to_run
from operating_models.catch_at_age.ss3.files.covariance import (
    normals_in_two_stages,
    read_covariance,
)
from operating_models.catch_at_age.ss3.files.report import Report, as_table, plain_label
from operating_models.common.data.text_files import read_text

Uncertainty = Literal["auto", "mcmc", "normal", "standard_errors", "none"]
_DERIVED = r"^(?:SSB|Recr)_(?:\d+|Virgin)$"
REFERENCE_POINTS = (
    *("SSB_unfished", "SSB_MSY", "Dead_Catch_MSY", "Ret_Catch_MSY", "annF_MSY"),
    *("SSB_Btgt", "annF_Btgt", "Dead_Catch_Btgt", "SSB_SPR", "annF_SPR", "Dead_Catch_SPR"),
)
_PRELIMINARY = (
    "Report.sso was written before the Hessian, benchmarks and forecast, as it is under -mcmc or "
    "when a run stops early"
)
_FEW_DRAWS = 100
_MANY_AT_A_BOUND = 0.05
_ASSUMED_CORRELATION = 0.5


class Draws(NamedTuple):
    """`table` has a row for each draw and a column for each label that varies."""

    table: pd.DataFrame | None
    source: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class _Unusable(InputError):
    """The files are there, and cannot be used."""


class _Absent(InputError):
    """The run did not make them."""


class _NoChain(_Absent):
    """Some versions add a row to the posterior files at every run, which looks like a draw."""


class _NotEvaluated(_Unusable):
    """-mcmc was run, and -mceval was not."""


def draws_of(
    report: Report, uncertainty: Uncertainty, parameters: list[str], count: int, seed: int
) -> Draws:
    """`parameters` are the labels wanted besides SSB, recruits and `REFERENCE_POINTS`."""
    draws = _first_usable(report, uncertainty, parameters, count, seed)
    if not report.is_preliminary:
        return draws
    note = (
        f"{_PRELIMINARY}. So the last fitted year's biology, selectivity and mix of fleets stand "
        "in for those of the benchmarks and forecast. To use the run's own, "
        f"{what_to_run.FOR_A_FULL_REPORT}."
    )
    return draws._replace(notes=(*draws.notes, note))


def most_draws(report: Report, uncertainty: Uncertainty) -> float:
    """How many draws the run can give, however many are asked for."""
    if uncertainty in ("auto", "mcmc"):
        with contextlib.suppress(InputError):
            _from_posterior(report, [], 1, 0)  # which fails unless both its files can be used
            return len(_derived_chain(report))
    has_errors = uncertainty not in ("none", "mcmc") and (report.derived["StdDev"] > 0).any()
    return np.inf if has_errors else 1


def _first_usable(
    report: Report, uncertainty: Uncertainty, parameters: list[str], count: int, seed: int
) -> Draws:
    ways = {
        "mcmc": _from_posterior,
        "normal": _from_covariance,
        "standard_errors": _from_standard_errors,
    }
    if uncertainty in ways:
        return ways[uncertainty](report, parameters, count, seed)
    passed_over: list[str] = []
    notes: tuple[str, ...] = ()
    for way in ways.values() if uncertainty == "auto" else ():
        try:
            found = way(report, parameters, count, seed)
            warnings, notes = (*passed_over, *found.warnings), (*notes, *found.notes)
            return Draws(found.table, found.source, warnings, notes)
        except _Unusable as problem:
            if report.is_preliminary and isinstance(problem, _NotEvaluated):
                raise  # such a folder has no other uncertainty to fall back on
            passed_over.append(f"{problem} So it was not used.")
        except _NoChain as problem:
            notes = (f"{problem} So it was not used.",)
        except _Absent:
            continue
    if uncertainty == "auto":
        passed_over.append(
            "The run has no posterior, covariance or standard errors, so every future starts from "
            "its best fit and risks are understated. Pass uncertainty='none' to accept that."
        )
    return Draws(None, "", tuple(passed_over), notes)


def _derived_chain(report: Report) -> pd.DataFrame:
    path, folder = report.beside("derived_posteriors.sso"), report.path.parent
    saved = what_to_run.saved_chain(folder)
    try:
        table = _chain(path) if path else None
    except _NoChain:
        if not saved:
            raise
        table = None
    if table is None and saved:
        raise _NotEvaluated(
            f"The run {folder.resolve().name!r} has an MCMC's saved parameters, {saved}, but no "
            f"draws in a derived_posteriors.sso. To make them, {what_to_run.FOR_DRAWS}."
        )
    if table is None:
        raise _Absent(
            f"{folder} has no MCMC draws in a derived_posteriors.sso. To make them, "
            f"{what_to_run.FOR_A_CHAIN}."
        )
    unfished = table["SSB_Virgin"].median() if "SSB_Virgin" in table else 0
    if not 1 / 3 < unfished / report.derived["Value"]["SSB_Virgin"] < 3:
        raise _Unusable(
            "derived_posteriors.sso is far from the best fit, and seems to be another model's."
        )
    return table


def _from_posterior(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    chain, warnings = _derived_chain(report), []
    levels = chain.filter(items=REFERENCE_POINTS)
    is_whole, varies = np.isfinite(levels).all(), levels.nunique() > 1
    table = pd.concat([chain.filter(regex=_DERIVED), levels.loc[:, is_whole & varies]], axis=1)
    notes = []
    if failed := ", ".join(levels.columns[varies & ~is_whole]):
        notes.append(f"Some of the MCMC's draws of {failed} are not numbers, so none were taken.")
    others = _chain(path) if (path := report.beside("posteriors.sso")) else None
    if others is not None and others.index.equals(table.index):
        table = table.join(others[[label for label in parameters if label in others]])
    elif others is not None:
        warnings.append("posteriors.sso is not the chain in derived_posteriors.sso, so is unused.")
    elif (report.parameters["Phase"].reindex(parameters) > 0).any():
        warnings.append(
            "posteriors.sso is missing or has no draws, so M and the stock-recruit curve stay at "
            f"the best fit. To make it, {what_to_run.FOR_DRAWS}."
        )
    if len(table) < _FEW_DRAWS:
        warnings.append(f"The posterior has only {len(table)} draws, too few for small risks.")
    # Shuffled, so that a study with few replicates still spans the whole chain.
    chosen = np.random.default_rng(seed).permutation(len(table))[:count]
    source = f"{len(chosen):,} draws from its MCMC, whose convergence was not checked here"
    return Draws(table.iloc[chosen].reset_index(drop=True), source, tuple(warnings), tuple(notes))


def _chain(path: Path) -> pd.DataFrame | None:
    """The latest MCMC in a file to which each run of SS3 may have added, by iteration."""
    text = read_text(path)
    blocks = [block.partition("\n") for block in re.split(r"(?m)^ *(?=Iter\b)", text)[1:]]
    for header, _, rows in reversed(blocks):
        if re.search(r"(?m)^ *[1-9]\d* ", rows):
            width = len(rows.split("\n", 1)[0].split())
            names = [plain_label(name) for name in header.split()[:width]]
            table = as_table(rows, names)
            for name in table.select_dtypes(exclude="number"):
                table[name] = pd.to_numeric(table[name], errors="coerce")
            has_gaps = table.filter(regex=_DERIVED).isna().any(axis=None)
            if has_gaps or not text.rstrip(" ").endswith("\n"):
                raise _Unusable(
                    f"{path.name} is truncated, or has values that are not numbers. To write it "
                    f"again, {what_to_run.FOR_DRAWS}."
                )
            return table[table["Iter"] > 0].set_index("Iter")
    if len(blocks) > 1 and path.name.lower().startswith("derived"):
        raise _NoChain(
            f"{path.name} holds no MCMC draws, only the best fits of {len(blocks)} separate runs: "
            "each row has its own header, and is iteration 0."
        )
    return None


def _from_covariance(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    text = report.text_of("covar.sso")
    has_rows = re.search(r"active-i.*\s+\d", text)
    if report.is_preliminary:
        problem = _Unusable if has_rows else _Absent
        raise problem(
            f"{_PRELIMINARY}, so no covar.sso belongs to it. To make one, "
            f"{what_to_run.FOR_A_FULL_REPORT}."
        )
    if not has_rows:
        raise _Absent(f"{report.path.parent} has no covariance in a covar.sso.")
    derived = report.derived
    values, errors = (dict(zip(derived.index.tolist(), derived[c], strict=True)) for c in derived)
    levels = [label for label in REFERENCE_POINTS if values.get(label, 0) > 0]

    def is_wanted(label: str) -> bool:
        return bool(re.match(_DERIVED, label)) or label in levels or label in parameters

    sds, correlation = read_covariance(text, is_wanted)
    printed = {label: sd for label, sd in errors.items() if sd > 0 and is_wanted(label)}
    is_whole = text[-200:].rstrip(" ").endswith("\n") and not np.isnan(correlation).any()
    if not (is_whole and printed.keys() - levels and printed.keys() <= sds.keys()):
        raise _Unusable("covar.sso is truncated, or belongs to another run than Report.sso.")
    if not np.allclose([sds[label] for label in printed], list(printed.values()), rtol=0.01):
        raise _Unusable("covar.sso belongs to another run: its errors are not Report.sso's.")
    normals = normals_in_two_stages(correlation, [label in levels for label in sds], count, seed)
    table = _spread(report, values, sds, normals)
    notes = tuple(
        f"{share:.0%} of the draws of {label} fell beyond a bound, and were put on it."
        for label in sds
        if label in parameters
        and (share := (table[label].duplicated(keep=False)).mean()) > _MANY_AT_A_BOUND
    )
    source = f"{count:,} draws from its covariance, taken as normal in logarithms"
    return Draws(table, source, notes=notes)


def _spread(
    report: Report, quantities: dict[str, float], sds: dict[str, float], normals: Floats
) -> pd.DataFrame:
    """Medians are the best fit. Quantities are lognormal, and parameters keep their bounds."""
    columns = []
    for (label, sd), normal in zip(sds.items(), normals.T, strict=True):
        if label in quantities:
            value = quantities[label]
            columns.append(value * np.exp(sd / value * normal) if value > 0 else 0 * normal)
        else:
            value, low, high = report.parameters.loc[label, ["Value", "Min", "Max"]]
            low = max(low, value / 5) if value > 0 else low
            columns.append(np.clip(value + sd * normal, low, high))
    return pd.DataFrame(np.transpose(columns), columns=list(sds))


def _from_standard_errors(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    """Correlations are not printed, so they are assumed, and no parameter is drawn."""
    table = report.derived[report.derived["StdDev"] > 0]
    cv = (table["StdDev"] / table["Value"]).replace(np.inf, np.nan).dropna()
    ssb, recruits = cv.filter(regex=r"^SSB_\d+$"), cv.filter(regex=r"^Recr_\d+$")
    if report.is_preliminary:
        raise _Absent(
            f"{_PRELIMINARY}, so it has no standard errors. To get them, "
            f"{what_to_run.FOR_A_FULL_REPORT}."
        )
    if ssb.empty:
        raise _Absent(f"{report.path} has no standard errors: the run was made without a Hessian.")
    # A stream for each use, so that more draws begin with the same ones.
    size, scale, own = (np.random.default_rng([seed, stream]) for stream in range(3))
    common = size.standard_normal(count)
    columns = {label: each * common for label, each in ssb.items()}
    normals = own.standard_normal((count, len(recruits))).T
    for (label, each), normal in zip(recruits.items(), normals, strict=True):
        shared = min(each, ssb.get(label.replace("Recr", "SSB"), 0))
        columns[label] = shared * common + np.sqrt(each**2 - shared**2) * normal
    if "SSB_Virgin" in cv:
        link = _link_to_unfished(report, cv)
        normal = link * common + np.sqrt(1 - link**2) * scale.standard_normal(count)
        columns["SSB_Virgin"] = columns["Recr_Virgin"] = cv["SSB_Virgin"] * normal
    drawn = np.exp(pd.DataFrame(columns)) * report.derived["Value"][list(columns)]
    source = (
        f"{count:,} lognormal draws from the standard errors in Report.sso. Their correlations are "
        "assumed: one error runs through every year's spawning biomass, and partly through recruits"
    )
    return Draws(drawn, source)


def _link_to_unfished(report: Report, cv: pd.Series) -> float:
    """The correlation of recent and unfished biomass that gives their ratio its printed error."""
    last = report.table("TIME_SERIES", "Area +Y").query("Era == 'TIME'")["Yr"].max()
    if not {f"SSB_{last}", f"Bratio_{last}"} <= set(cv.index):
        return _ASSUMED_CORRELATION
    recent, unfished, ratio = cv[[f"SSB_{last}", "SSB_Virgin", f"Bratio_{last}"]]
    return float(np.clip((recent**2 + unfished**2 - ratio**2) / (2 * recent * unfished), -1, 1))
