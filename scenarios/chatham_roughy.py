"""Chatham Rise orange roughy, as assessed in 1994. The year 1979 is the 1978-79 fishing year."""

from __future__ import annotations

import math
from typing import Any

import mse
from harvest_rules import ConstantCatch, CPUEMultiplier, ExploitationRate, HockeyStick
from mse import Comparison, statistics
from operating_models import age_structured
from scenarios import DATA, _francis1995

OVERRUN = 0.1
DATA_ASSUMPTIONS = (1, 2, 3, 4)

CATCH_OPTIONS = (9000, 7500, 6000, 5000, 4000, 0)  # Table 27
SAFETY, TARGET = statistics.above_probability(0.2), statistics.above_probability(0.3)
CRITERIA = {"safety": (SAFETY, 0.9), "target": (TARGET, 0.5)}
MEASURES = {
    "improve_on_1994": statistics.improvement_probability(1994, or_above=0.3),
    "improve_on_1993": statistics.improvement_probability(1993, or_above=0.3),
    "above_20_percent_b0": SAFETY,
    "above_30_percent_b0": TARGET,
}

STOCK = age_structured.Stock(
    male=age_structured.Sex(
        recruitment_age=33,
        recruitment_width=9,
        asymptotic_length=36.4,
        growth_rate=0.070,
        age_at_zero_length=-0.4,
    ),
    female=age_structured.Sex(
        recruitment_age=34,
        recruitment_width=8,
        asymptotic_length=38.0,
        growth_rate=0.061,
        age_at_zero_length=-0.6,
    ),
    natural_mortality=0.045,
    weight_scale=0.0921,
    weight_power=2.71,
    steepness=0.75,
    recruitment_sd=1.1,
    plus_group=70,
    max_exploitation=0.67,
)

NOTES = (
    "Data and parameters are from Francis, Clark, Coburn, Field & Grimes (1995), NZ Fisheries "
    "Assessment Research Document 95/4.",
    "Assumed, because the paper does not print them: a plus group at 70, a maximum exploitation "
    "rate of 0.67, and a CV of 0.007 for mean length. That CV was chosen because it recovers the "
    "published biomass, so data assumption 3, which uses no lengths, is the independent test.",
)


def assessment(data_assumption: int = 1, **changes: Any) -> age_structured.Assessment:
    """The stock and its data under one of the paper's assumptions (Table 20).

    1 uses everything. 2 drops one very large catch from the 1994 survey. 3 also drops the mean
    lengths. 4 drops the 1992 and 1994 surveys.
    """
    if data_assumption not in DATA_ASSUMPTIONS:
        raise mse.InputError(f"data_assumption is 1, 2, 3 or 4, not {data_assumption!r}.")
    surveys = mse.read_table(DATA / "chatham_roughy_surveys.csv")
    if data_assumption in (2, 3):
        surveys.loc[surveys["year"] == 1994, ["biomass_index_t", "cv"]] = 28_263, 0.45
    if data_assumption == 4:
        surveys = surveys[surveys["year"] <= 1990]
    lengths = mse.Index.read(surveys, "mean_length_cm", sd=0.007, unit="cm")
    catches = mse.read_table(DATA / "chatham_roughy_catch.csv", year_named_for="last")
    published = age_structured.Assessment(
        stock=STOCK,
        catches=age_structured.Catches.read(catches),
        surveys={"survey": mse.Index.read(surveys, "biomass_index_t", cv="cv", unit="t")},
        mean_lengths={} if data_assumption == 3 else {"survey_length": lengths},
        b0=mse.Estimate(430_000, 250_000, 700_000),
        future_overrun=OVERRUN,
        notes=NOTES,
    )
    return mse.change(published, **changes)


def operating_model(data_assumption: int = 1, **changes: Any) -> mse.OperatingModel:
    """The stock by stock reduction, for example `operating_model(2, natural_mortality=0.05)`."""
    return age_structured.condition(assessment(data_assumption, **changes))


def operating_models() -> dict[str, mse.OperatingModel]:
    return {f"assumption {number}": operating_model(number) for number in DATA_ASSUMPTIONS}


def scenario() -> mse.Scenario:
    """Feedback rules beside the published yields, with the four assumptions weighted equally."""
    cay_share = 0.069 * math.exp(-STOCK.natural_mortality) / (1 + OVERRUN)  # E_CAY as published
    hockey_stick = HockeyStick(cay_share, closing=40_000, full_at=130_000, index="biomass_estimate")
    return mse.Scenario(
        title="Chatham Rise orange roughy: constant catches and example feedback rules",
        operating_models=operating_models(),
        rules={
            "9,000 t": ConstantCatch(9000),
            "MCY": ConstantCatch(6300),  # the mean long-term MCY of Table 24
            "CAY": ExploitationRate(cay_share, index="biomass_estimate"),
            "hockey stick": hockey_stick,
            "survey": CPUEMultiplier(0.08, index="survey", average_of=2),
        },
        years=30,
        observation={"survey": mse.Observation(sd=0.3, autocorrelation=0, every=3)},
        statistics=[
            statistics.mean_catch(),
            statistics.catch_variation(first_step=True),
            statistics.shortfall_probability(),
            statistics.final_depletion(),
            statistics.risk("unfished", 0.2),
        ],
    )


def decision_analysis(
    models: Any = None, catches: Any = CATCH_OPTIONS, years: int = 8
) -> mse.Scenario:
    """Table 28: constant catches, with one replicate for each run of the importance sample."""
    return mse.Scenario(
        title="Chatham Rise orange roughy: the 1994 decision analysis",
        operating_models=models or operating_models(),
        rules=mse.grid(ConstantCatch, tonnes=catches),
        years=years,
        replicates=5000,
        statistics=[measure.named(name) for name, measure in MEASURES.items()],
    )


def reproduce() -> list[Comparison]:
    """Francis et al. (1995), Tables 22-25 and 28-32."""
    return _francis1995.compare(assessment(), decision_analysis(), CRITERIA)
