"""A study of a long-lived stock. Run it with `mse run study.py`, and then make it your own.

The spreadsheets hold EXAMPLE data: Chatham Rise orange roughy up to 1994 (Francis et al. 1995).
"""

from pathlib import Path

import mse
from harvest_rules import ConstantCatch, CPUEMultiplier, HockeyStick
from mse import statistics
from operating_models import age_structured
from operating_models.age_structured import Sex

HERE = Path(__file__).parent

stock = age_structured.Stock(
    # Fish join the fishery as they mature. Lengths are in cm, and weights in grams.
    male=Sex(
        recruitment_age=33,
        recruitment_width=9,
        asymptotic_length=36.4,
        growth_rate=0.070,
        age_at_zero_length=-0.4,
    ),
    female=Sex(
        recruitment_age=34,
        recruitment_width=8,
        asymptotic_length=38.0,
        growth_rate=0.061,
        age_at_zero_length=-0.6,
    ),
    weight_scale=0.0921,
    weight_power=2.71,
    natural_mortality=0.045,
    steepness=0.75,
    recruitment_sd=1.1,
)
assessment = age_structured.Assessment(
    stock=stock,
    catches=age_structured.Catches.read(HERE / "catch.csv"),  # from the start of fishing
    # A relative survey, with a row for each year that had one. Give an absolute one log_q=0.
    surveys={"survey": mse.Index.read(HERE / "surveys.csv", "biomass_index_t", cv="cv", unit="t")},
    b0=mse.Estimate(430_000, 250_000, 700_000),  # tonnes: a start, and two bounds
    future_overrun=0.1,  # unreported catch, as a share of the TAC
    notes=(
        "EXAMPLE data and biology: Chatham Rise orange roughy, from Francis et al. (1995). "
        "Its mean lengths are not used, and the rules and future surveys are made up.",
    ),
)

# Surveys are few and noisy, so each rule averages the last two. Levels are in the survey's tonnes.
share = CPUEMultiplier(0.08, index="survey", average_of=2)
ramp = HockeyStick(0.08, closing=20_000, full_at=80_000, index="survey", average_of=2)
scenario = mse.Scenario(
    title="An example study of a long-lived stock, on orange roughy data",
    operating_models={"base": age_structured.condition(assessment)},  # by stock reduction
    rules={
        "status quo": ConstantCatch(14_000),
        "6,000 t": ConstantCatch(6000),
        "8% of the survey": share,
        "hockey stick": ramp,
    },
    years=60,  # fish spawned today join the fishery in about 33 years
    interval=3,  # a new TAC after each survey
    observation={"survey": mse.Observation(sd=0.3, autocorrelation=0, every=3)},
    statistics=[
        statistics.mean_catch(),
        statistics.catch_variation(),
        statistics.final_depletion(),
        statistics.risk("unfished", 0.2),
    ],
    at_most={"risk": 0.1},  # the standard that a rule must meet
)
