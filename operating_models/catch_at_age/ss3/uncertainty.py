"""Draws of a run's estimates: from its MCMC, its covariance, or its standard errors alone."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.importing import correlated_normals
from operating_models.catch_at_age.ss3.report import Report, as_table, plain_label
from operating_models.common.data.text_files import read_text

Uncertainty = Literal["auto", "mcmc", "normal", "standard_errors", "none"]
_DERIVED = r"^(?:SSB|Recr)_(?:\d+|Virgin)$"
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


def draws_of(
    report: Report, uncertainty: Uncertainty, parameters: list[str], count: int, seed: int
) -> Draws:
    """`parameters` are the labels wanted besides spawning biomass and recruits."""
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


def _from_posterior(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    path = report.beside("derived_posteriors.sso")
    if path is None or (table := _chain(path)) is None:
        raise _Absent(f"{report.path.parent} has no MCMC draws in a derived_posteriors.sso.")
    table, warnings = table.filter(regex=_DERIVED), []
    unfished = table["SSB_Virgin"].median() if "SSB_Virgin" in table else 0
    if not 1 / 3 < unfished / report.derived["Value"]["SSB_Virgin"] < 3:
        raise _Unusable(f"{path.name} is far from the best fit, and seems to be another model's.")
    others = _chain(path) if (path := report.beside("posteriors.sso")) else None
    if others is not None and others.index.equals(table.index):
        table = table.join(others[[label for label in parameters if label in others]])
    elif others is not None:
        warnings.append("posteriors.sso is not the chain in derived_posteriors.sso, so is unused.")
    if len(table) < _FEW_DRAWS:
        warnings.append(f"The posterior has only {len(table)} draws, too few for small risks.")
    # Shuffled, so that a study with few replicates still spans the whole chain.
    chosen = np.random.default_rng(seed).permutation(len(table))[:count]
    source = f"{len(chosen):,} draws from its MCMC, whose convergence was not checked here"
    return Draws(table.iloc[chosen].reset_index(drop=True), source, tuple(warnings))


def _chain(path: Path) -> pd.DataFrame | None:
    """The latest MCMC in a file to which each run of SS3 may have added, by iteration."""
    text = read_text(path)
    blocks = [block.partition("\n") for block in re.split(r"(?m)^ *(?=Iter\b)", text)[1:]]
    for header, _, rows in reversed(blocks):
        if re.search(r"(?m)^ *[1-9]\d* ", rows):
            width = len(rows.split("\n", 1)[0].split())
            names = [plain_label(name) for name in header.split()[:width]]
            table = as_table(rows, names).apply(pd.to_numeric, errors="coerce")
            has_gaps = table.filter(regex=_DERIVED).isna().any(axis=None)
            if has_gaps or not text.rstrip(" ").endswith("\n"):
                raise _Unusable(f"{path.name} is truncated, or has values that are not numbers.")
            return table[table["Iter"] > 0].set_index("Iter")
    if len(blocks) > 1 and path.name.lower().startswith("derived"):
        raise _NoChain(
            f"{path.name} holds no MCMC draws, only the best fits of {len(blocks)} separate runs: "
            "each row has its own header, and is iteration 0."
        )
    return None


def _from_covariance(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    text = report.text_of("covar.sso")
    header = re.search(r"active-i.*", text)
    if not (header and text[header.end() :].strip()[:1].isdigit()):
        raise _Absent(f"{report.path.parent} has no covariance in a covar.sso.")
    rows = as_table(text[header.end() :], header[0].split()).iloc[:, 5:9]
    rows.columns = ["kind", "first", "second", "value"]
    labels = {label: plain_label(label) for label in rows["first"].dropna().unique()}
    labels = {old: n for old, n in labels.items() if re.match(_DERIVED, n) or n in parameters}
    rows = rows[rows["first"].isin(labels)].replace({"first": labels, "second": labels})
    rows["value"] = pd.to_numeric(rows["value"], errors="coerce")
    sds = rows[rows["kind"] == "Std"].drop_duplicates("first").set_index("first")["value"]
    printed = report.derived["StdDev"].filter(regex=_DERIVED)
    printed, sds = printed[printed > 0], sds[sds > 0]
    is_whole = text.rstrip(" ").endswith("\n") and printed.index.isin(sds.index).all()
    if not (is_whole and len(printed)):
        raise _Unusable("covar.sso is truncated, or belongs to another run than Report.sso.")
    if not np.allclose(sds[printed.index], printed, rtol=0.01):
        raise _Unusable("covar.sso belongs to another run: its errors are not Report.sso's.")
    pairs = rows[rows["second"].isin(sds.index) & rows["first"].isin(sds.index)]
    correlation = np.eye(len(sds))
    first, second = (sds.index.get_indexer(pairs[side]) for side in ("first", "second"))
    correlation[first, second] = correlation[second, first] = pairs["value"].fillna(0)
    table = _spread(report, sds, correlated_normals(correlation, count, seed))
    notes = tuple(
        f"{share:.0%} of the draws of {label} fell beyond a bound, and were put on it."
        for label in table.columns.intersection(parameters)
        if (share := (table[label].duplicated(keep=False)).mean()) > _MANY_AT_A_BOUND
    )
    source = f"{count:,} draws from its covariance, taken as normal in logarithms"
    return Draws(table, source, notes=notes)


def _spread(report: Report, sds: pd.Series, normals: Floats) -> pd.DataFrame:
    """Medians are the best fit. Quantities are lognormal, and parameters keep their bounds."""
    columns = {}
    for (label, sd), normal in zip(sds.items(), normals.T, strict=True):
        if label in report.derived.index:
            value = report.derived["Value"][label]
            columns[label] = value * np.exp(sd / value * normal) if value > 0 else 0 * normal
        else:
            value, low, high = report.parameters.loc[label, ["Value", "Min", "Max"]]
            low = max(low, value / 5) if value > 0 else low
            columns[label] = np.clip(value + sd * normal, low, high)
    return pd.DataFrame(columns)


def _from_standard_errors(report: Report, parameters: list[str], count: int, seed: int) -> Draws:
    """Correlations are not printed, so they are assumed, and no parameter is drawn."""
    table = report.derived[report.derived["StdDev"] > 0]
    cv = (table["StdDev"] / table["Value"]).replace(np.inf, np.nan).dropna()
    ssb, recruits = cv.filter(regex=r"^SSB_\d+$"), cv.filter(regex=r"^Recr_\d+$")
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
