"""A tuna study on SIMULATED data. Run it with `mse run study.py`, and then make it your own."""

from dataclasses import replace
from pathlib import Path

import mse
from harvest_rules import ChangeLimits, ConstantCatch, IndexSlope, IndexTarget, WithCombinedIndex
from mse.statistics import below_limit, catch_variation, kobe_probability, mean_catch
from operating_models import catch_at_age as ca

FISHERY = Path(__file__).parent / "simulated_fishery.csv"
BIOLOGY = mse.read_table(Path(__file__).parent / "simulated_biology.csv").set_index("age")
CPUE = {"cpue_north": 2, "cpue_south": 1}  # weights in the combined index


def fitted(steepness, m):
    weight, maturity = BIOLOGY["weight"], BIOLOGY["maturity"]  # kg, and the share mature
    assumed = {"natural_mortality": m, "curve": ca.BevertonHolt(steepness), "recruitment_sd": 0.4}
    stock = ca.Stock(ages=(1, 12), weight=weight, maturity=maturity, **assumed)
    fleets = {"longline": ca.Fleet(ca.Catches.read(FISHERY), selectivity=ca.Logistic(3, 1.5))}
    indices = {name: ca.Survey.read(FISHERY, name, sd=0.2, fleet="longline") for name in CPUE}
    assessment = ca.Assessment(stock=stock, fleets=fleets, indices=indices)
    return mse.condition(assessment, uncertainty="normal", draws=200)  # a quick approximation


def index_ratio(history, tonnes=15_000):
    """The TAC is in proportion to the combined index, averaged over the last three years."""
    return tonnes * history.latest("combined", 3)


def procedure(rule):
    return WithCombinedIndex(ChangeLimits(rule, maximum=0.15), CPUE, base_years=(2020, 2024))


STEEPNESS = {0.7: 1, 0.8: 2, 0.9: 1}  # each value, and its weight in the grid
M = {0.25: 1, 0.3: 2, 0.35: 2, 0.4: 1}
trials = mse.robustness_trials(fitted(steepness=0.8, m=0.3), slower_growth=None)
scenario = mse.Scenario(
    title="An example tuna study, on a simulated stock",
    operating_models=mse.model_grid(fitted, steepness=STEEPNESS, m=M) | trials,
    rules={"status quo": ConstantCatch(18_000)},
    replicates=200,  # for each model, over 20 years
    interval=3,  # the TAC for 2026-2028 is set in 2025, from data up to 2024
    data_lag=2,
    agreed_limits={2025: 18_000},
    statistics=[kobe_probability(), below_limit("bmsy", 0.4), mean_catch(), catch_variation()],
    at_least={"kobe_green": 0.6},  # the standard that a procedure must meet
)

# Tuning follows the data. Once a procedure is adopted, put its tuned value in, and tune no more.
rules = {
    "ratio": procedure(index_ratio),
    "target": procedure(IndexTarget(target=1, index="combined", average_of=3)),
    "slope": procedure(IndexSlope(index="combined")),
}
varied = {"ratio": "tonnes", "target": "target", "slope": "target_slope"}
ranges = {"ratio": (5000, 25_000), "target": (0.5, 2.5), "slope": (-0.1, 0.2)}
tuned = mse.tune(scenario, rules, varied, ranges, statistic="kobe_green", target=0.6)
scenario = replace(scenario, rules={**scenario.rules, **tuned.rules})
