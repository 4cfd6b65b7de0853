"""Plots. Each returns a Matplotlib figure, to show, change or `savefig`."""

from mse.plots.comparisons import distributions, scorecard, trade_off
from mse.plots.fits import fit_to_data, residuals
from mse.plots.posteriors import prior_and_posterior, traces
from mse.plots.rules import estimates, rule_shape
from mse.plots.stock_status import kobe, kobe_by_year, status
from mse.plots.through_time import projections

__all__ = [
    "distributions",
    "estimates",
    "fit_to_data",
    "kobe",
    "kobe_by_year",
    "prior_and_posterior",
    "projections",
    "residuals",
    "rule_shape",
    "scorecard",
    "status",
    "traces",
    "trade_off",
]
