"""CRA 7 and CRA 8 rock lobster as two regions: what does CRA 7 lose by following CRA 8's index?

The NSS rule moves both limits by CRA 8's CPUE. Each region has only 14 years of catch and 9 of
CPUE, so the biology is borrowed and the answer is an illustration.
"""

from __future__ import annotations

from typing import Any

import mse
from harvest_rules import ByRegion, ConstantCatch, NSSRule
from mse import statistics
from operating_models import lobster
from scenarios import DATA, nss

LIMITS_2004 = {"CRA 7": 94.9, "CRA 8": 603.4}  # tonnes
CORRELATION = 0.7  # assumed
CRA8_TARGET = {1997: 0.7306, 2015: 1.965}
CRA7_TARGET = {year: cpue * 0.23 / 0.72 for year, cpue in CRA8_TARGET.items()}  # as in 1997

NOTES = (
    "Catches, limits and unstandardised CPUE are from Sullivan (2004), Report from the Mid-Year "
    "Fishery Assessment Plenary. These models are illustrations, and not its assessment.",
    "Borrowed from CRA 5, for both regions: growth, maturity, selectivity, vulnerability and size "
    "limits. Natural mortality and weights are those of the two regions together.",
    "Assumed: half the catch in each season, no non-commercial catch, an error of 0.1 in log "
    "CPUE, and equilibrium with an estimated exploitation rate before 1990.",
    "Assumed: CRA 8's published target, which is in standardised CPUE, serves for this series. "
    "CRA 7 has no target, so it is given CRA 8's, scaled by their CPUE in 1997.",
)


def assessment(region: str, **changes: Any) -> lobster.Assessment:
    table = mse.read_table(DATA / "cra7_cra8.csv").query("stock == @region and year <= 2003")
    bundled = lobster.Assessment(
        stock=mse.change(nss.assessment().stock, todays_regulations=True),
        log_r0=mse.Estimate(14.5, 11, 17),
        deviations=mse.Deviations(1990, 2001, sd=0.4),
        catches=lobster.Catches.read(table, autumn_share=0.5),
        cpue=mse.Index.read(table, "cpue_kg_per_potlift", sd=0.1, unit="kg per potlift"),
        recruitment=mse.ResampledRecruitment(1990, 2001),
        notes=NOTES,
    )
    return mse.change(bundled, **changes)


def operating_model(correlation: float = CORRELATION, **changes: Any) -> mse.Regions:
    models = {region: mse.condition(assessment(region, **changes)) for region in LIMITS_2004}
    return mse.Regions(models, correlation)


def scenario() -> mse.Scenario:
    """The adopted rule, against the same rule on each region's own CPUE."""
    together = operating_model()
    apart = mse.change(together, correlation=0.0)
    catch, risk = statistics.mean_catch().under_rule(), statistics.risk("current", 0.5).under_rule()
    own = {"CRA 7": NSSRule(CRA7_TARGET), "CRA 8": NSSRule(CRA8_TARGET)}
    return mse.Scenario(
        title="CRA 7 and CRA 8 rock lobster: one index or two, on models with borrowed growth",
        operating_models={
            "linked recruitment": together,
            "separate recruitment": mse.Case(apart, robustness=True),
        },
        rules={
            "status quo": ConstantCatch(sum(LIMITS_2004.values())),
            "CRA 8's index": NSSRule(CRA8_TARGET, index="cpue_CRA 8"),
            "own indices": ByRegion(own),
        },
        data_lag=2,
        agreed_limits={2004: sum(LIMITS_2004.values())},
        implementation=mse.Implementation(shares=LIMITS_2004),
        statistics=[
            catch,
            catch.in_region("CRA 7"),
            risk.in_region("CRA 7"),
            statistics.shortfall_probability().under_rule().in_region("CRA 7"),
            statistics.catch_variation(first_step=True).under_rule(),
            risk.worst_region(),
        ],
    )
