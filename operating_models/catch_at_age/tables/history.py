"""From the arguments of `read_tables` to the tables of the fitted years, and of later ones."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.parameters.changes import walk
from operating_models.catch_at_age import importing, packing
from operating_models.catch_at_age.future.later_rows import LaterRows, last_years, with_later_rows
from operating_models.catch_at_age.one_recruit import unfished_ssb_per_recruit
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.tables.curve_mixes import fit_curves, give_draws
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.stock import LaterStock, TabledStock
from operating_models.catch_at_age.tables.stock_recruit import FittedCurve
from operating_models.common.data.by_age import ByAge, spans
from operating_models.common.data.catches import check_span
from operating_models.common.data.indices import check_indices

_FLAT = 0.985  # of the recruits at the highest SSB


def settings_of(given: Mapping[str, Any]) -> importing.Settings:
    names = (each.name for each in fields(importing.Settings))
    return importing.Settings(**{name: given[name] for name in names})


def history_of(given: Mapping[str, Any]) -> tuple[TabledStock, Population, FittedCurve]:
    settings, surveys = settings_of(given), given["surveys"] or {}
    estimates = Estimates(given["numbers"], given["fishing_mortality"])
    if (stated := estimates.stated_unit) and stated != given["numbers_in"]:
        raise InputError(f"The numbers are in {stated:,.0f}s, so give numbers_in={stated:g}.")
    if given["covariance"]:
        estimates.draw_from(given["covariance"], settings.draws, settings.seed)
    give_draws(estimates, given["curve"], settings.draws)
    stock = TabledStock(estimates, given)
    recruited = estimates.years[0] + np.arange(len(stock.recruits_and_parents(0)[0]))
    check_span("recruitment_years", given["recruitment_years"], recruited)
    check_indices(list(surveys.items()), estimates.years, packing.TOTALS)
    layout = stock.layout(given["f_ages"], given["recruitment_lag"], settings.counts_discards)
    past = stock.population(layout, surveys)
    return stock, *_with_fitted_curve(stock, past, slice(-settings.recent_years, None), given)


def with_later_tables(
    recent: Population, stock: TabledStock, given: Mapping[str, Any]
) -> Population | None:
    """The `recent` means, with any rows that were given for the years to come."""
    years = stock.estimates.years
    others = {n: each for n, each in given.items() if n not in ("numbers", "fishing_mortality")}
    tables = [node for _, node in walk(others) if isinstance(node, ByAge)]
    if not (rows := LaterRows(years, given["recent_years"], last_years(tables, years))):
        return None
    laid = LaterStock(stock.estimates, given, rows).population(
        recent.layout, given["surveys"] or {}
    )
    return with_later_rows(recent, laid)


def _with_fitted_curve(
    stock: TabledStock, past: Population, recent: slice, given: Mapping[str, Any]
) -> tuple[Population, FittedCurve]:
    """It also fills in any unknown recruits, and says if the data do not bend the curve."""
    estimates, lag, curve = stock.estimates, past.layout.recruitment_lag, given["curve"]
    years = estimates.years
    first, last = given["recruitment_years"] or (years[0], years[-1])
    last = min(last, years[-1] - 1) if estimates.lacks_recruits else last
    rows = np.arange(max(first - years[0], lag), last - years[0] + 1)
    recruits, ssb = (each[rows - lag] for each in stock.recruits_and_parents(lag))
    if len(empty := years[0] + rows[~recruits.all(axis=-1)]):
        raise InputError(
            f"numbers has no recruits in {spans(empty)}, and a curve cannot be fitted to zeros. "
            "Fill them in, or leave them out of recruitment_years."
        )
    per_recruit = unfished_ssb_per_recruit(past.averaged(recent))
    seed = given["seed"] if given.get("curve_uncertainty", True) else None
    fitted = fit_curves(curve, ssb, recruits, per_recruit, estimates.lanes, seed)
    past = past.with_curve(fitted.curve, fitted.unfished_recruits, fitted.unfished_ssb)
    expected = past.expected_recruits(stock.ssb)
    if estimates.lacks_recruits:
        stock.numbers[-1, 0] = expected[-1 - lag]
        estimates.warnings.append(
            f"numbers has no recruits for {estimates.years[-1]}, so they were taken from the "
            "stock-recruit curve, with no recruitment deviation."
        )
    if not callable(curve) and np.median(expected.min(axis=0) / expected.max(axis=0)) > _FLAT:
        estimates.notes.append(
            "Recruitment does not fall even at the lowest SSB seen, so the curve's bend is at the "
            "lower bound of its search, and is not fixed by the data."
        )
    return past, fitted
