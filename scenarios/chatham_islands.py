"""Chatham Islands rock lobster in 2003, on a surplus-production model of catch and CPUE alone."""

from __future__ import annotations

from typing import Any

import numpy as np

import mse
from harvest_rules import ChangeLimits, ConstantCatch, IndexSlope, IndexTarget, ProductionModelRule
from mse import Comparison
from operating_models import production
from scenarios import DATA


def assessment(**changes: Any) -> production.Assessment:
    """Schaefer's model from 1979, when the stock had already been fished."""
    table = mse.read_table(DATA / "nz_lobster_substocks.csv").query("stock == 'CHI'")
    error = mse.Estimate(0.1, 0.01, 1)
    cpue = mse.Index.read(table, "cpue_kg_per_potlift", process_error=error, unit="kg per potlift")
    bundled = production.Assessment(
        catches=production.Catches.read(table),
        indices={"cpue": cpue},
        growth_rate=mse.Estimate(0.2, 0.02, 1, prior=mse.Lognormal(0.2, 0.5)),
        capacity=mse.Estimate(7000, 1000, 40_000),
        initial_depletion=mse.Estimate(0.6, 0.1, 1, prior=mse.Normal(0.6, 0.15)),
        notes=(
            "Catch and unstandardised CPUE are from Sullivan (2004), Report from the Mid-Year "
            "Fishery Assessment Plenary. Its own assessment used a longer series.",
            "Assumed, since 25 years of decline say little about them: priors on r (around 0.2) "
            "and on biomass in 1979 (around 60% of unfished).",
        ),
    )
    return mse.change(bundled, **changes)


def operating_model(**changes: Any) -> mse.OperatingModel:
    return mse.condition(assessment(**changes))


def scenario() -> mse.Scenario:
    """Example rules, among them one that refits the model at each review."""
    refitting = ProductionModelRule(fraction=0.8, initial_depletion=0.6, r_median=0.2, r_sd=0.5)
    return mse.Scenario(
        title="Chatham Islands rock lobster: example rules on a surplus-production model",
        operating_models={"Schaefer": operating_model()},
        rules={
            "340 t": ConstantCatch(340),
            "index target": ChangeLimits(IndexTarget(target=1.3), maximum=0.2),
            "index slope": IndexSlope(gain=2),
            "refit": ChangeLimits(refitting, maximum=0.2),
        },
        interval=2,
        statistics=mse.statistics.defaults(under_rule=True),
    )


def reproduce() -> list[Comparison]:
    """Sullivan (2004): MSY was put at 300-380 t."""
    low, median, high = np.quantile(operating_model().past.references["msy"], [0.05, 0.5, 0.95])
    section = "MSY in tonnes (no tolerance: the published range is from a longer series)"
    reason = "Only catch and CPUE are fitted, under assumed priors on r and the first biomass."
    figures = {
        "Low end, beside our 5th percentile": (300, low),
        "Middle of the range, beside our median": (340, median),
        "High end, beside our 95th percentile": (380, high),
    }
    return [
        Comparison(section, name, *pair, independent=True, reason=reason)
        for name, pair in figures.items()
    ]
