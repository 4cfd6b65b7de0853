"""A SIMULATED finfish with two fleets, on the catch-at-age model. It stands for no real stock."""

from __future__ import annotations

from typing import Any

import mse
from harvest_rules import ChangeLimits, ConstantCatch, ConstantF, IndexTarget
from mse import statistics
from operating_models import catch_at_age as ca
from scenarios import DATA


def assessment(**changes: Any) -> ca.Assessment:
    """Catches, a survey and age samples from 1990 to 2024. The trawl discards its smallest fish."""
    yearly = mse.read_table(DATA / "simulated_finfish.csv")
    ages = mse.read_table(DATA / "simulated_finfish_ages.csv")

    def catches(column: str) -> ca.Catches:
        return ca.Catches.read(yearly[["year", column]], columns={column: "catch_t"})

    def ogive() -> ca.Logistic:
        return ca.Logistic(half=mse.Estimate(3, 0, 10), width=mse.Estimate(2, 0.2, 8))

    bundled = ca.Assessment(
        stock=ca.Stock(
            ages=(1, 12),
            natural_mortality=0.2,
            weight=[0.06, 0.31, 0.75, 1.29, 1.86, 2.4, 2.89, 3.31, 3.67, 3.96, 4.2, 4.39],
            maturity=ca.AtAge({2: 0.1, 3: 0.5, 4: 0.9, 5: 1}),
            curve=ca.BevertonHolt(steepness=0.75),
            recruitment_sd=0.4,
        ),
        fleets={
            "trawl": ca.Fleet(
                catches("trawl_t"), ogive(), retention=ca.Logistic(2, 1), discard_survival=0.2
            ),
            "longline": ca.Fleet(catches("longline_t"), ogive()),
        },
        surveys={
            "survey": ca.Survey.read(yearly, "survey", sd=0.15, selectivity=ogive(), timing=0.5)
        },
        samples={
            f"{name}_ages": ca.AgeSamples.read(rows, of=str(name), sample_size=100)
            for name, rows in ages.groupby("source", sort=False)
        },
        f_ages=(4, 8),
        notes=(
            "SIMULATED: this stock and all its data are made up, to show how the model is used.",
        ),
    )
    return mse.change(bundled, **changes)


def operating_model(**changes: Any) -> mse.OperatingModel:
    return mse.condition(assessment(**changes), uncertainty="normal", draws=1000)


def shift_to_longline(history: mse.History) -> dict[str, Any]:
    """A limit for each fleet: both follow the survey, and the longline gets the larger part."""
    survey = history.latest("survey", 3)
    return {"trawl": 50 * survey, "longline": 100 * survey}


def scenario() -> mse.Scenario:
    """Example rules, scored as the tuna commissions score them."""
    return mse.Scenario(
        title="A simulated finfish: example rules for two fleets",
        operating_models={"simulated": operating_model()},
        rules={
            "4,500 t": ConstantCatch(4500),
            "F of 0.2": ConstantF(0.2),
            "survey target": ChangeLimits(IndexTarget(target=30, index="survey"), maximum=0.15),
            "shift to longline": shift_to_longline,
        },
        implementation=mse.Implementation(sd=0.05, banking=0.1, borrowing=0.1),
        statistics=[
            statistics.mean_catch(),
            statistics.mean_discards(),
            statistics.catch_variation(),
            statistics.b_over_bmsy(),
            statistics.f_over_fmsy(),
            statistics.kobe_probability(),
            statistics.below_limit("bmsy", 0.5),
        ],
    )
