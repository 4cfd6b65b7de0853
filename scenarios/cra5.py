"""CRA 5 rock lobster (Canterbury and Marlborough), as assessed in 2003."""

from __future__ import annotations

from typing import Any

import mse
from harvest_rules import ChangeLimits, ConstantCatch, NoFishing, NSSRule, PlateauStep, TriggerRule
from mse import Comparison
from operating_models import lobster
from scenarios import DATA, _kim2004

LIMIT_2003 = 350  # tonnes, commercial

STOCK = lobster.Stock(
    natural_mortality=0.127,
    male=_kim2004.males(lobster.Growth(small_increment=1.89, large_increment=1.03, cv=0.538)),
    female=_kim2004.females(lobster.Growth(small_increment=3.35, large_increment=0.91, cv=0.826)),
    maturity_size=55.25,
    maturity_width=18.349,
    selectivity={
        1945: lobster.Selectivity(
            male_full=53.7, female_full=61.4, male_left=6.49, female_left=8.59
        ),
        1993: lobster.Selectivity(
            male_full=53.3, female_full=61.3, male_left=2.32, female_left=4.49
        ),
    },
    vulnerability=lobster.Vulnerability(
        male_aw=0.845, male_ss=0.592, immature_ss=0.828, mature_aw=0.836
    ),
    size_limits=_kim2004.SIZE_LIMITS,
)


def assessment(**changes: Any) -> lobster.Assessment:
    """The stock and its data, with any parameter changed by name."""
    published = lobster.Assessment(
        stock=STOCK,
        log_r0=14.05,
        deviations=mse.Deviations(1945, 1999, sd=0.4, carry_last=True),
        catches=lobster.Catches.read(DATA / "cra5_catch.csv"),
        **_kim2004.indices("cra5", cpue=-6.668, catch_rate=-3.897),
        future=lobster.Future(current_limit=LIMIT_2003),
        recruitment=mse.ResampledRecruitment(1989, 1998),
        reference_years=(1979, 1988),
        notes=_kim2004.NOTES,
    )
    return mse.change(published, **changes)


def operating_model(**changes: Any) -> mse.OperatingModel:
    """The stock conditioned on its data, for example `operating_model(natural_mortality=0.15)`."""
    return mse.condition(assessment(**changes))


def scenario() -> mse.Scenario:
    """Example rules, each setting a limit from the data of two years before."""
    steps = PlateauStep(closing=0.3, start=1.2, end=1.6, plateau=LIMIT_2003, width=0.2, height=0.05)
    return mse.Scenario(
        title="CRA 5 rock lobster: example harvest rules",
        operating_models={"base": operating_model()},
        rules={
            "closed from 2004": NoFishing(),
            "status quo": ConstantCatch(LIMIT_2003),
            "NSS": NSSRule(target=1.2),
            "plateau": ChangeLimits(steps, minimum=0.05),
            "trigger": TriggerRule(base_year=1998, decrease=0.1, increase=0.02),
        },
        data_lag=2,
        agreed_limits={2003: LIMIT_2003},
        statistics=mse.statistics.defaults(under_rule=True),
    )


def reproduce() -> list[Comparison]:
    """Kim et al. (2004): the best fit and the projections."""
    return [
        *_kim2004.compare_best_fit(assessment(), [539, 1077, 3870, 30.0, 9.8]),
        *_kim2004.compare_projection(operating_model(), [84, 45, 139, 69]),
    ]
